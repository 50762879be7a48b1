"""The log-rank test of whether groups share one hazard."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortkit.core.arrays import Floats, all_whole
from mortkit.core.columns import By
from mortkit.core.errors import DataError
from mortkit.core.result import Result
from mortkit.survival.prepare import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def logrank(
    lives: pd.DataFrame,
    by: By,
    start: float | None = None,
    *,
    weights: str | None = None,
    entry: str | None = "entry",
    exit: str = "exit",
    event: str = "event",
    death: object = None,
) -> "LogRank":
    """Test whether the groups of `by` have the same hazard (lesson 02).

    At each death time a group with n_g of the n lives at risk expects d·n_g/n of the d deaths.
    The statistic, (O − E)' V⁻¹ (O − E), is chi-square on one degree of freedom fewer than there
    are groups. With two groups, and w = n_g/n, V = Σ d·w(1 − w)(n − d)/(n − 1).

    Weights must be counts of lives. The other arguments are those of `kaplan_meier`.

    Examples
    --------
    >>> import mortkit as mk
    >>> round(mk.logrank(mk.datasets.load("drug6mp"), by="treatment").statistic, 2)
    16.79
    """
    data = prepare(
        lives, start=start, by=by, weights=weights, entry=entry, exit=exit, event=event, death=death
    )
    groups = list(data.groups.values())
    if len(groups) < 2:
        raise DataError(f"by={by!r} gives one group. Name a column with two values or more.")
    if not all(all_whole(group.weight) for group in groups):
        raise DataError(
            f"Column {weights!r} is not whole numbers. The log-rank test needs weights that "
            "count lives; leave weights= out to test by lives."
        )
    times = np.unique(np.concatenate([group.risk_sets.time for group in groups]))
    if len(times) == 0:
        raise DataError(f"There are no deaths to compare. Check column {event!r}, and any start=.")
    at_risk = np.array([group.at_risk(times) for group in groups])
    deaths = np.zeros_like(at_risk)
    for row, group in zip(deaths, groups, strict=True):
        row[np.searchsorted(times, group.risk_sets.time)] = group.risk_sets.deaths
    _require_comparable(at_risk, deaths, data.by)

    expected = at_risk @ (deaths.sum(axis=0) / at_risk.sum(axis=0))
    table = pd.DataFrame(
        {
            "lives": [int(group.weight.sum()) for group in groups],
            "observed": deaths.sum(axis=1).astype(int),
            "expected": expected,
            "ratio": deaths.sum(axis=1) / expected,
        },
        index=pd.Index(list(data.groups)).set_names(list(data.by)),
    )
    statistic, p_value = _test_with_lifelines(at_risk, deaths)
    return LogRank(statistic, len(groups) - 1, p_value, table, data.notes)


def _require_comparable(at_risk: Floats, deaths: Floats, by: tuple[str, ...]) -> None:
    """Every group must be linked to the rest by deaths at which both were at risk."""
    informative = at_risk.sum(axis=0) > deaths.sum(axis=0)
    present = (at_risk[:, informative] > 0).astype(float)
    together = present @ present.T
    if np.linalg.matrix_rank(np.diag(together.sum(axis=1)) - together) < len(at_risk) - 1:
        raise DataError(
            f"The groups of {' and '.join(map(repr, by))} cannot be compared: some are never at "
            "risk alongside the others when a death occurs. Merge those groups or leave them out."
        )


def _test_with_lifelines(at_risk: Floats, deaths: Floats) -> tuple[float, float]:
    from lifelines.statistics import multivariate_logrank_test

    # lifelines takes no entry times. It does take weights, so each risk set is handed over as
    # its deaths and its net withdrawals, which are negative when more lives enter than leave.
    next_at_risk = np.pad(at_risk[:, 1:], ((0, 0), (0, 1)))
    weights = np.stack([at_risk - deaths - next_at_risk, deaths])
    died, group, time = (index.ravel() for index in np.indices(weights.shape))
    test = multivariate_logrank_test(time + 1.0, group, died, weights=weights.ravel())
    return float(test.test_statistic), float(test.p_value)


@dataclass(frozen=True, repr=False, eq=False)
class LogRank(Result):
    """A log-rank test. `.table` has each group's observed and expected deaths."""

    statistic: float
    df: int
    p_value: float
    _table: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        outcome = f"chi-square {self.statistic:.2f} on {self.df} df, p = {self.p_value:.2g}"
        return f"Log-rank test: {outcome}"

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def summary(self) -> pd.DataFrame:
        """Each group's observed and expected deaths, and their ratio."""
        return self.table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's observed deaths beside those expected."""
        from mortkit.survival.plots import plot_observed_and_expected

        return plot_observed_and_expected(self._table, self.title, ax)
