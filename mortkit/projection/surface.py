"""Mortality by age and calendar year, as checked matrices."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortkit.core import columns
from mortkit.core.arrays import Flags, Floats, Integers
from mortkit.core.errors import DataError, counted, listing, warn
from mortkit.experience.pooling import read_by_age_and_year


@dataclass(frozen=True, eq=False)
class Surface:
    """A row for each age and a column for each year. A cell with no exposure has no weight.

    Rates that come without exposures are held as deaths on an exposure of 1, and not `counted`.
    """

    ages: Integers
    years: Integers
    deaths: Floats
    exposure: Floats
    weights: Floats
    counted: bool = True
    notes: tuple[str, ...] = ()

    @property
    def crude(self) -> Floats:
        return self.deaths / np.where(self.exposure > 0, self.exposure, np.nan)

    @property
    def used(self) -> Flags:
        return self.weights > 0

    @property
    def born(self) -> Integers:
        """Every year of birth on the surface, from the earliest."""
        return np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1)

    @property
    def cohort_of(self) -> Integers:
        """Each cell's place in `born`."""
        return np.arange(len(self.years)) + np.arange(len(self.ages))[::-1, None]

    def within(self, first: int, last: int, youngest: int = 0, oldest: int = 999) -> "Surface":
        """The part from year `first` to `last`, and between two ages."""
        rows = (self.ages >= youngest) & (self.ages <= oldest)
        kept = (self.years >= first) & (self.years <= last)
        parts = (values[rows][:, kept] for values in (self.deaths, self.exposure, self.weights))
        return Surface(self.ages[rows], self.years[kept], *parts, self.counted)  # type: ignore[call-arg, arg-type]

    def describe(self, chosen: Flags) -> str:
        """'2 cells (age 108 in 1950, age 109 in 1950)'."""
        places = [f"age {self.ages[i]} in {self.years[j]}" for i, j in np.argwhere(chosen)[:5]]
        more = ", ..." if chosen.sum() > 5 else ""
        return f"{counted(int(chosen.sum()), 'cell')} ({', '.join(places)}{more})"

    def refuse(self, at_fault: Flags, problem: str, cure: str) -> None:
        """Name any cells at fault, and the ages that would avoid them."""
        if not at_fault.any():
            return
        edges = np.concatenate([[-1], np.flatnonzero(at_fault.any(axis=1)), [len(self.ages)]])
        longest = np.argmax(np.diff(edges))
        clear = self.ages[edges[longest] + 1 : edges[longest + 1]]
        avoid = f" Ages {clear[0]} to {clear[-1]} have no such cell." if len(clear) > 2 else ""
        raise DataError(f"{problem} in {self.describe(at_fault)}. {cure}{avoid}")

    def require_counts(self, cure: str) -> None:
        if not self.counted:
            raise DataError(f"These are rates, with no 'deaths' or 'exposure'. {cure}")


def read_surface(
    experience: pd.DataFrame,
    *,
    year: str = "year",
    weights: str | None = None,
    m: str | None = None,
    **names: Any,
) -> Surface:
    """From deaths and exposure; or, if there are none or `m` is named, from central rates."""
    columns.require_frame(experience, "experience")
    if unknown := names.keys() - {"age", "deaths", "exposure", "age_definition"}:
        raise TypeError(f"{listing(sorted(unknown))} is not an option of this call.")
    if m is None and "m" in experience and names.get("deaths", "deaths") not in experience:
        m = "m"
    if m is not None:
        rates = columns.amounts(experience, m, "m")
        experience, names = experience.assign(_m=rates, _one=1), names | {"deaths": "_m"}
        names["exposure"] = "_one"
    rows, notes = read_by_age_and_year(experience, year, **names)
    labels = {"ages": rows["age"].to_numpy(), "years": rows["year"].to_numpy()}
    ages, years = (_consecutive(values, name) for name, values in labels.items())
    cell = (labels["ages"] - ages[0]) * len(years) + labels["years"] - years[0]
    given = (
        np.ones(len(cell)) if weights is None else columns.amounts(experience, weights, "weights")
    )
    count, deaths, exposure, weight = (
        np.bincount(cell, values, len(ages) * len(years)).reshape(len(ages), -1)
        for values in (None, rows["deaths"], rows["central"], given)
    )
    weight = np.where(exposure > 0, weight / np.maximum(count, 1), 0)
    surface = Surface(ages, years, deaths, exposure, weight, m is None)  # type: ignore[arg-type]
    if (surface.crude > 1).sum() > surface.used.sum() / 2:
        raise DataError(
            "Most of the rates are above 1. Give rates for one life, and not for 1,000; and check "
            "that deaths and exposure have not changed places."
        )
    if (count > 1).any():
        if m is not None or weights is not None:
            raise DataError(
                f"There are several rows for {surface.describe(count > 1)}. Select one sex."
            )
        notes.append(warn("Rows of one age and year were added. To fit one sex, select it."))
    if (lost := (exposure == 0) & (deaths > 0)).any():
        notes.append(
            warn(f"No weight goes to deaths without exposure, in {surface.describe(lost)}.")
        )
    if (empty := (exposure == 0) & (deaths == 0)).any():
        notes.append(f"There is no exposure, and so no weight, in {surface.describe(empty)}.")
    return replace(surface, notes=tuple(notes))


def _consecutive(labels: Integers, name: str) -> Integers:
    distinct = np.unique(labels)
    if len(distinct) < 3:
        raise DataError(f"The only {name} are {listing(distinct)}. Use at least three.")
    if (gaps := np.diff(distinct) > 1).any():
        raise DataError(
            f"The {name} jump from {distinct[:-1][gaps][0]} to {distinct[1:][gaps][0]}. Use single "
            f"{name} with no gaps."
        )
    return distinct
