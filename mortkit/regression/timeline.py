"""Who is at risk when: each stratum's times laid end to end, and each row's place among them."""

from dataclasses import dataclass

import numpy as np

from mortkit.core.arrays import Floats, Integers
from mortkit.regression.records import Records


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row i is in the risk set of each time k with first[i] <= k < stop[i]."""

    time: Floats
    stratum: Integers
    first: Integers
    stop: Integers

    @classmethod
    def of_deaths(cls, records: Records) -> "Timeline":
        """The times at which somebody dies."""
        died = records.deaths > 0
        return cls._through(records, records.exit[died], records.stratum[died])

    @classmethod
    def of_changes(cls, records: Records) -> "Timeline":
        """Every entry and exit. The risk set of a time has held since the time before."""
        times = np.concatenate([np.maximum(records.entry, 0), records.exit])
        return cls._through(records, times, np.tile(records.stratum, 2))

    @classmethod
    def _through(cls, records: Records, times: Floats, strata: Integers) -> "Timeline":
        distinct = np.unique(times)
        first, stop = (_count_up_to(distinct, ends) for ends in (records.entry, records.exit))
        if not records.stratum.any():
            return cls(distinct, np.zeros(len(distinct), dtype=np.int64), first, stop)
        room = len(distinct) + 1  # so that stratum·room + count sorts by stratum, then by time
        keys = np.unique(strata * room + _count_up_to(distinct, times))
        first, stop = (_count_up_to(keys, records.stratum * room + ends) for ends in (first, stop))
        return cls(distinct[keys % room - 1], keys // room, first, stop)

    def at_risk(self, values: Floats) -> Floats:
        """The total of each row's value over each risk set."""
        size = len(self.time) + 1
        change = np.bincount(self.first, values, size) - np.bincount(self.stop, values, size)
        return np.cumsum(change, dtype=float)[:-1]

    def at_exit(self, values: Floats) -> Floats:
        """The total, at each time, of a value that is 0 unless the row exits at one of them."""
        return np.bincount(self.stop, values, len(self.time) + 1)[1:].astype(float)

    def while_at_risk(self, increments: Floats) -> Floats:
        """For each row, the sum of the increments over the times at which it is at risk."""
        total = np.cumsum(np.insert(increments, 0, 0, axis=0), axis=0)
        return total[self.stop] - total[self.first]

    def periods(self, deaths: Floats, count: int) -> Integers:
        """Each time's period, when all strata are cut into `count` of about equal deaths."""
        _, which = np.unique(self.time, return_inverse=True)
        totals = np.bincount(which, deaths)
        # A time with no deaths joins the period of the next one, or the last period.
        share = (np.cumsum(totals) - totals) / totals.sum()
        return np.minimum(count * share, count * share[totals > 0].max()).astype(np.int64)[which]

    def of_stratum(self, stratum: int) -> slice:
        """Where one stratum's times lie."""
        return slice(*np.searchsorted(self.stratum, [stratum, stratum + 1]))


def _count_up_to(known: np.ndarray, values: np.ndarray) -> Integers:
    """How many known values are at most each value. Searching in order is kind to the cache."""
    counts = np.zeros(len(values), dtype=np.int64)
    if values.max() >= known[0]:
        order = np.argsort(values)
        counts[order] = np.searchsorted(known, values[order], side="right")
    return counts
