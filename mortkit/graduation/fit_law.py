"""Fitting a law of mortality by maximum likelihood."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortkit.core import columns
from mortkit.core.arrays import Floats
from mortkit.core.confidence import normal_quantile, tail_probability
from mortkit.core.errors import DataError, counted, listing
from mortkit.core.fit import Fit, warn_about
from mortkit.core.laws import Law, YearlyLaw
from mortkit.core.optimise import Optimum, finish, search
from mortkit.core.unfitted import Unfitted, free_parameters
from mortkit.graduation.cells import Cells, read_cells
from mortkit.graduation.result import Graduation
from mortkit.survival.lives import Lives
from mortkit.survival.prepare import prepare


def fit_law(
    data: pd.DataFrame,
    law: type[Law] | Law,
    model: str = "poisson",
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, float] | None = None,
    level: float = 0.95,
    **names: Any,
) -> "LawFit":
    """Fit a law to an experience, or to individual lives (lesson 04).

        Poisson     Σ d·ln μ − E·μ, with μ at the middle of each rate interval
        binomial    Σ d·ln q + (E − d)·ln(1 − q), with q from the integral of μ, and E initial
        lives       Σ event·ln μ(exit) − (H(exit) − H(entry))

    Parameters
    ----------
    data
        An experience (`age`, `deaths`, `exposure`), or lives (`exit`, `event` and any `entry`).
    law
        A class such as `mk.Makeham`, to estimate it. An instance is scored as it stands.
    model
        "poisson" or "binomial", for an experience.
    fixed
        Values at which to hold some parameters.
    start
        Starting values to try, besides those that the law takes from the data.
    names
        For an experience: `width`, `age_definition` and column names, as in `crude_rates`.
        For lives: `weights`, `death` and column names, as in `kaplan_meier`.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and year == 2012 and 50 <= age <= 98")
    >>> fit = mk.fit_law(men, mk.Gompertz)
    >>> print(f"{fit.params['B']:.4g} {fit.params['c']:.4f} {fit.deviance:.2f}")
    2.04e-05 1.1061 124.70
    """
    columns.require_frame(data, "data")
    tail_probability(level)
    if "by" in names:
        raise DataError("A law is fitted to one group at a time. Select its rows, and drop by=.")
    has_lives = "exit" in names or ("exit" in data.columns and "deaths" not in data.columns)
    if not has_lives:
        return fit_cells(read_cells(data, model, **names), law, fixed, start, level)
    if model != "poisson":
        raise ValueError(f"model={model!r} is for an experience. Lives have one likelihood.")
    prepared = prepare(data, **names)
    lives = prepared.groups[()]
    cells = dataclasses.replace(_by_age(lives), notes=prepared.notes)
    return fit_cells(cells, law, fixed, start, level, lives)


class Candidate(Unfitted):
    """A law that is to be fitted to cells."""

    @classmethod
    def for_cells(
        cls,
        cells: Cells,
        law: type[Law] | Law,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, float] | None = None,
    ) -> "Candidate":
        free = free_parameters(law, fixed or {}, start or {})
        if (ages := int(cells.used.sum())) < len(free):
            raise DataError(
                f"{counted(ages, 'age')} cannot determine the {len(free)} parameters of "
                f"{getattr(law, '__name__', law)}. Use more ages or a simpler law."
            )
        return cls.from_rates(cells.rates, law, fixed, start)

    def best_point(self, cells: Cells, tolerance: float = 1e-8) -> Floats:
        """The point of least deviance, without the cost of standard errors."""

        def residuals(point: Floats) -> Floats:
            return cells.deviance_residuals(force_in(cells, self.at(point)))

        return search(self.space, self.starts, residuals, tolerance)


def force_in(cells: Cells, law: Law) -> Floats:
    """The law's force in each cell, as the cells' likelihood needs it."""
    with np.errstate(invalid="ignore"):
        if cells.binomial and (cells.high - cells.low <= 1).all():
            return law.average_force(cells.low, cells.high)
        return law.central_rate(cells.low, cells.high)


def _by_age(lives: Lives) -> Cells:
    """Lives tabulated by year of age, or by a round unit that suits their clock."""
    if not lives.died.any():
        raise DataError(
            "None of these lives died, so no rate can be fitted. Check the event column."
        )
    span = lives.end - lives.start
    if span == 0:
        raise DataError("Every exit is at time 0, so nothing was lived. Check the exit column.")
    unit = 10.0 ** np.ceil(np.log10(span / 125))
    edges = unit * np.arange(lives.start // unit, lives.end // unit + 2)
    deaths = np.histogram(lives.exit, edges, weights=lives.weight * lives.died)[0]
    labels = edges[:-1].astype(np.int64) if unit >= 1 else edges[:-1].round(12)
    return Cells(labels, edges[:-1], edges[1:], deaths, np.diff(lives.time_lived_by(edges)))


def lives_loglik(lives: Lives, law: Law) -> float:
    """The log-likelihood of lives that may enter late and be censored."""
    at_deaths = law.hazard(lives.exit[lives.died]) * np.ones(lives.died.sum())
    endured = law.cumulative_hazard(lives.exit) - law.cumulative_hazard(np.maximum(lives.entry, 0))
    return float(lives.weight[lives.died] @ np.log(at_deaths) - lives.weight @ endured)


def _require_cover(cells: Cells, candidate: Candidate) -> None:
    """A law built on a table has no usable rate before that table begins, or where it closes."""
    first = candidate.space.inward(np.array(list(candidate.starts[0].values())))
    if (
        isinstance(law := candidate.at(first), YearlyLaw)
        and (outside := cells.used & ~np.isfinite(force_in(cells, law))).any()
    ):
        raise DataError(
            f"{type(law).__name__} has no rate below 1 at age {listing(cells.age[outside])}. "
            "Select the ages that its table covers."
        )


def fit_cells(
    cells: Cells,
    law: type[Law] | Law,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, float] | None = None,
    level: float = 0.95,
    lives: Lives | None = None,
) -> "LawFit":
    """`fit_law` on checked data. Lives are searched in their cells, and finished exactly."""
    candidate = Candidate.for_cells(cells, law, fixed, start)

    _require_cover(cells, candidate)

    def loglik(point: Floats) -> float:
        if lives is not None:
            return lives_loglik(lives, candidate.at(point))
        return -cells.deviance(force_in(cells, candidate.at(point))) / 2

    point = candidate.best_point(cells)
    with np.errstate(all="ignore"):
        if not np.isfinite(loglik(point)):
            raise DataError(
                f"{candidate.at(point)} has no finite, positive force at some exit. If lives die "
                "at time 0, move those exits a little later; otherwise try another law."
            )
    optimum = finish(candidate.space, point, loglik)
    force = force_in(cells, candidate.at(optimum.point))
    value = cells.loglik(force) if lives is None else loglik(optimum.point)
    notes = (*cells.notes, *warn_about(optimum))
    return LawFit(candidate, optimum, cells, lives, value, level, notes)


@dataclass(frozen=True, repr=False, eq=False)
class LawFit(Fit, Graduation):
    """A fitted law. `.law` has the values, and `.table` sets them beside the crude rates."""

    _candidate: Candidate
    _optimum: Optimum
    _cells: Cells
    _lives: Lives | None
    loglik: float
    level: float = 0.95
    notes: tuple[str, ...] = ()

    @cached_property
    def law(self) -> Law:
        return self._candidate.at(self._optimum.point)

    @property
    def name(self) -> str:
        held = self._candidate.fixed.items()
        values = [f"{name} = {value:g}" for name, value in held if isinstance(value, int | float)]
        return ", ".join([type(self.law).__name__, *values])

    @property
    def n(self) -> int:
        """The number of ages with exposure or, for lives, the number of deaths."""
        return super().n if self._lives is None else max(round(self._cells.deaths.sum()), 1)

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood lost against a perfect fit; NaN for lives, which have none."""
        return super().deviance if self._lives is None else np.nan

    @property
    def title(self) -> str:
        if self._lives is not None:
            data = (
                f"{counted(self._lives.weight.sum(), 'life', 'lives')}, {counted(self.n, 'death')}"
            )
            return f"{self.name}, on {data}: log-likelihood {self.loglik:,.2f}, AIC {self.aic:,.1f}"
        return (
            f"{self.name}, ages {self._cells.age[0]} to {self._cells.age[-1]}, {self._cells.model} "
            f"model: deviance {self.deviance:,.2f} on {self.n - self.edf:g} df, AIC {self.aic:,.1f}"
        )

    def at(self, ages: ArrayLike) -> pd.DataFrame:
        """The force at any exact ages, with a band that allows for error in the parameters only."""
        exact = np.atleast_1d(np.asarray(ages, dtype=float))
        force, se, lower, upper = self._with_band(lambda law: law.hazard(exact) + 0 * exact)
        columns = {"mu": force, "se": se, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(exact, name="age"))

    def derived(self, quantity: Callable[[Law], float]) -> pd.Series:
        """Any function of the law, such as an annuity, with its error by the delta method."""
        estimate = quantity(self.law)
        (se,) = self._standard_errors(lambda point: np.array([quantity(self._candidate.at(point))]))
        margin = normal_quantile(self.level) * se
        return pd.Series(
            {"estimate": estimate, "se": se, "lower": estimate - margin, "upper": estimate + margin}
        )

    def yearly_rates(self) -> Law:
        return self.law

    def contains(self, other: Any) -> bool | None:
        if not isinstance(other, LawFit):
            return None
        mine, theirs = self._candidate.fixed, other._candidate.fixed
        if other.edf >= self.edf or not isinstance(self._candidate.law, type):
            return None
        if type(other.law) is not type(self.law):
            return None if mine else self.law.special_cases.get(type(other.law))
        if any(name in other.params or getattr(other.law, name) != mine[name] for name in mine):
            return None
        freed = [name for name in self.params.index if name in theirs or name not in other.params]
        return any(getattr(other.law, name) in self.law.bounds.get(name, ()) for name in freed)

    @cached_property
    def _force(self) -> Floats:
        return force_in(self._cells, self.law)

    def _with_band(
        self, force_of: Callable[[Law], Floats]
    ) -> tuple[Floats, Floats, Floats, Floats]:
        with np.errstate(all="ignore"):
            force = force_of(self.law)
            se = self._standard_errors(lambda point: force_of(self._candidate.at(point)))
            factor = np.exp(normal_quantile(self.level) * se / force)
            return force, se, force / factor, force * factor

    def _band(self) -> tuple[Floats, Floats]:
        return self._with_band(lambda law: force_in(self._cells, law))[2:]

    def _hat(self) -> Floats:
        cells = self._cells[self._cells.used]
        slopes = self._optimum.slopes(
            lambda at: cells.expected(force_in(cells, self._candidate.at(at)))
        )
        design = (
            slopes[:, ~self._optimum.on_bound]
            / np.sqrt(cells.variance(force_in(cells, self.law)))[:, None]
        )
        return design @ np.linalg.pinv(design, rcond=1e-8)
