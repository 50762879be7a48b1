"""Fitting the cohort models of care to deaths and exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortkit.core import limits
from mortkit.core.arrays import Floats
from mortkit.core.confidence import tail_probability
from mortkit.core.errors import DataError, counted, listing, warn
from mortkit.core.fit import Comparable, Fit
from mortkit.core.optimise import Optimum, Space
from mortkit.graduation.cells import Cells
from mortkit.ltc.cells import CohortCells
from mortkit.ltc.cohort_model import CohortModel, require_values
from mortkit.ltc.grid import grid_of
from mortkit.ltc.layout import HEALTHY_KNOTS, NO_CARE_KNOTS, ONSET_KNOTS, Layout
from mortkit.ltc.likelihood import Likelihood, Pull, read_prevalence
from mortkit.ltc.profile import Profile, profile
from mortkit.ltc.quantities import EXPECTATIONS, quantity_of
from mortkit.ltc.sampler import FactorPaths, sample_factor
from mortkit.ltc.search import Peak, Search, box, find_peaks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CARE_MORTALITY = "care_mortality"


def fit_ltc(
    experience: pd.DataFrame,
    model: str = "markov",
    *,
    onset_knots: Sequence[int] = ONSET_KNOTS,
    healthy_knots: Sequence[int] | None = None,
    first_cohort: int = 1900,
    fixed: Mapping[str, float] | None = None,
    caps: Mapping[str, float] | None = None,
    prevalence: pd.DataFrame | None = None,
    starts: int = 12,
    level: float = 0.95,
    **names: Any,
) -> "LtcFit":
    """Infer a hidden state of care from deaths and exposure by age and year (lesson 12).

    Deaths are Poisson, with mean the exposure times the model's central rate. "Care" is whatever
    state best explains those deaths, and need not be care as anybody else defines it.

    Parameters
    ----------
    experience
        `age` last birthday, `year`, `deaths` and `exposure`. Leave out an open last age.
    model
        "markov" (17 parameters); "semi-markov" (19), where mortality in care has a slope in
        duration and another in age at entry; "frailty" (20), which also has a random factor; or
        "no-care" (17), a rival with one state and more knots.
    onset_knots, healthy_knots
        The ages at which the slopes change. Nobody enters care before the first onset knot.
    fixed, caps
        Values at which to hold parameters, and upper limits on them, by name. A cap on
        "care_mortality" limits that rate at age 90 for the first cohort, whose rate is highest.
    prevalence
        Surveys to add to the likelihood: `age`, `year`, the `prevalence` of care, and the number of
        `lives` asked.
    starts
        How many starting values to search from.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and age <= 98")
    >>> with mk.collect_warnings():
    ...     print(round(mk.fit_ltc(men).deviance))
    5528
    """
    tail_probability(level)
    if healthy_knots is None:
        healthy_knots = NO_CARE_KNOTS if model == "no-care" else HEALTHY_KNOTS
    layout = Layout(model, tuple(onset_knots), tuple(healthy_knots), first_cohort)
    starts = limits.require_count("starts", starts, limits.STARTS, cure="Use fewer.")
    if model == "no-care" and (prevalence is not None or CARE_MORTALITY in (caps or {})):
        raise ValueError('The "no-care" model has no care to survey or to cap.')
    cells, notes = CohortCells.read(experience, first_cohort, **names)
    if len(cells.age) <= len(layout.names) or len(cells.cohorts) < 3:
        raise DataError(
            f"{counted(len(cells.age), 'cell')} of {counted(len(cells.cohorts), 'cohort')} cannot "
            f"determine {len(layout.names)} parameters. Use more ages and years."
        )
    if len(np.unique(cells.year)) < 3:
        raise DataError("Age and cohort cannot be told apart in under three years. Use more years.")
    surveys = None if prevalence is None else read_prevalence(prevalence, layout)
    search = search_for(layout, cells, fixed, caps, surveys)
    if not (peaks := find_peaks(search, starts)):
        raise DataError("No start gives a positive rate in every cell. Check fixed= and caps=.")
    fit = LtcFit(search, tuple(peaks), level, ())
    return replace(fit, notes=(*notes, *fit._cautions()))


def search_for(
    layout: Layout,
    cells: CohortCells,
    fixed: Mapping[str, float] | None = None,
    caps: Mapping[str, float] | None = None,
    surveys: CohortCells | None = None,
) -> Search:
    grid, caps, pulls = grid_of(layout), dict(caps or {}), []
    if (most := caps.pop(CARE_MORTALITY, None)) is not None:
        if not most > 0:
            raise ValueError(f"The cap on mortality in care must be above 0, and not {most!r}.")
        rate = quantity_of(grid, CARE_MORTALITY, layout.first_cohort)
        pulls.append(Pull(rate, most, 1e-3 * most, one_sided=True))
    bounds = box(layout, require_values(layout, fixed or {}), require_values(layout, caps))
    return Search(Likelihood(grid, cells, surveys, pulls), *bounds)


@dataclass(frozen=True, repr=False, eq=False)
class LtcFit(Fit, Comparable):
    """The best peak that was found. Standard errors are widened for any overdispersion."""

    _search: Search
    _peaks: tuple[Peak, ...]
    level: float
    notes: tuple[str, ...]

    @cached_property
    def model(self) -> CohortModel:
        return self._model_at(self._peaks[0])

    @property
    def name(self) -> str:
        return self._layout.model

    @property
    def title(self) -> str:
        return (
            f"The {self.name} model of care, on {self.n:,} cells: deviance {self.deviance:,.1f} on "
            f"{self.n - self.edf:,} df"
        )

    @property
    def n(self) -> int:
        return len(self._cells.age)

    @cached_property
    def deviance(self) -> float:
        """Of the deaths. Any surveys have their own, in the notes."""
        return self._cells.deviance(self._rates)

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        """Of the deaths. For the frailty model it is composite: it treats cells as independent."""
        return self._as_cells.loglik(self._rates)

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its df, which is about 1 if the model is right."""
        expected = self._cells.exposure * self._rates
        return float(np.sum((self._cells.deaths - expected) ** 2 / expected) / (self.n - self.edf))

    @property
    def table(self) -> pd.DataFrame:
        """Each cell, with its crude and fitted rates and its deviance residual."""
        cells = self._cells
        values: dict[str, Any] = {
            "age": cells.age,
            "year": cells.year,
            "cohort": cells.year - cells.age,
        }
        values |= {
            "deaths": cells.deaths,
            "exposure": cells.exposure,
            "crude": cells.deaths / cells.exposure,
        }  # type: ignore[dict-item]
        return pd.DataFrame(values).assign(
            fitted=self._rates, residual=self._as_cells.deviance_residuals(self._rates)
        )

    def optima(self, born: int = 1960) -> pd.DataFrame:
        """Each distinct peak: how many starts reached it, and what it implies for one cohort."""
        likelihood, born = self._search.likelihood, max(born, self._layout.first_cohort)
        points = np.array([peak.point for peak in self._peaks])
        table = {"deviance": [self._cells.deviance(likelihood.rates(point)) for point in points]}
        implied = {name: quantity_of(likelihood.grid, name, born)(points) for name in EXPECTATIONS}
        found = {
            "starts": [p.starts for p in self._peaks],
            "converged": [p.converged for p in self._peaks],
        }
        return pd.DataFrame({**table, **found, **implied}).rename_axis("optimum")

    def profile(
        self, quantity: str, born: int, values: Sequence[float] | None = None, *, age: int = 90
    ) -> Profile:
        """The best deviance with a derived quantity held at each of some values.

        `quantity` is "chance_of_care", "life_expectancy", "healthy_years" or "years_in_care", for a
        healthy life of 50; or "prevalence" or "care_mortality", at `age`.
        """
        if self._layout.model in ("frailty", "no-care"):
            raise ValueError(
                'Profile the "markov" or "semi-markov" model, which has a full likelihood of care.'
            )
        of = quantity_of(self._search.likelihood.grid, quantity, born, age)
        label = quantity.replace("_", " ") + f" at {age}" * (quantity not in EXPECTATIONS)
        scale = max(self.dispersion, 1)
        return profile(
            self._search, self._peaks, of, values, f"{label}, born in {born}", scale, self.level
        )

    def sample_factor(self, *, sigma: float | None = None, **options: Any) -> FactorPaths:
        """Paths of the random factor given the deaths, at the fitted parameters (lesson 13).

        `sigma` replaces the fitted σ. The options are `chains`, `draws`, `sweeps`, `progress`
        and `seed`.
        """
        if self._layout.model != "frailty":
            raise ValueError('Only the "frailty" model has a random factor. Fit that one.')
        model = self.model if sigma is None else self.model.with_values(sigma=sigma)
        return sample_factor(model, self._cells, **options)

    def plot(
        self, ax: "Axes | None" = None, *, by: str = "cohort", which: Sequence[int] | None = None
    ) -> "Axes":
        """Crude and fitted rates for some cohorts, or with by="age" for some ages."""
        from mortkit.ltc.plots import plot_fit

        return plot_fit(self.table, by, which, ax)

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """The deviance residuals, by year and age."""
        from mortkit.ltc.plots import plot_residuals

        return plot_residuals(self.table, ax)

    def contains(self, other: Any) -> bool | None:
        """With so many parameters on bounds, no chi-square test of nested models would hold."""
        return None

    def _same_data_as(self, other: Any) -> bool:
        return isinstance(other, LtcFit) and all(
            np.array_equal(getattr(self._cells, name), getattr(other._cells, name))
            for name in ("age", "year", "deaths", "exposure")
        )

    @property
    def _layout(self) -> Layout:
        return self._search.likelihood.grid.layout

    @property
    def _cells(self) -> CohortCells:
        return self._search.likelihood.cells

    @property
    def _as_cells(self) -> Cells:
        return Cells.of_single_ages(self._cells.age, self._cells.deaths, self._cells.exposure)

    @cached_property
    def _rates(self) -> Floats:
        return self._search.likelihood.rates(self._peaks[0].point)

    def _model_at(self, peak: Peak) -> CohortModel:
        values = peak.point.copy()
        if self._layout.model == "frailty":
            values[-1] **= 0.5
        return CohortModel(self._layout, values)

    @cached_property
    def _optimum(self) -> Optimum:  # type: ignore[override]
        search, peak = self._search, self._peaks[0]
        kept, size = search.low < search.high, len(peak.point)
        on_bound = (peak.point <= search.low) | (peak.point >= search.high)
        cov, weak = np.zeros((size, size)), np.zeros(size, dtype=bool)
        if self._layout.model == "frailty":
            cov[:] = np.nan
        elif (free := ~on_bound).any():
            information = search.likelihood.slope(peak.point).spread[free][:, free]
            unit = np.sqrt(np.maximum(np.diag(information), 1e-200))
            bends, axes = np.linalg.eigh(information / np.outer(unit, unit))
            flat = bends < 1e-10
            weak[free] = (np.abs(axes[:, flat]) > 0.01).any(axis=1)
            spread = axes[:, ~flat] / unit[:, None]
            cov[np.ix_(free, free)] = max(self.dispersion, 1) * spread / bends[~flat] @ spread.T
        names = tuple(np.array(self._layout.names)[kept].tolist())
        space = Space(names, np.zeros(len(names)), np.full(len(names), np.inf), np.ones(len(names)))
        return Optimum(
            space,
            self.model._values[kept],
            cov[kept][:, kept],
            peak.converged,
            on_bound[kept],
            weak[kept],
        )

    @property
    def edf(self) -> int:
        return int(np.sum(self._search.low < self._search.high))

    def _cautions(self) -> list[str]:
        optimum, likelihood, notes, problems = self._optimum, self._search.likelihood, [], []
        names = np.array(optimum.space.names, dtype=object)
        if self._layout.model != "no-care":
            notes.append('"Care" is a state implied by the deaths. It has not been observed.')
        if likelihood.surveys is not None:
            deviance = likelihood.survey_deviance(likelihood.prevalence(self._peaks[0].point))
            notes[0] = (
                f"The {counted(len(likelihood.surveys.age), 'survey')} have deviance "
                f"{deviance:.1f}."
            )
        if self._layout.model == "frailty":
            notes.append(
                "All lives share the factor, so this likelihood is composite: it gives no "
                "standard errors, and σ is weakly determined."
            )
        elif len(self._peaks) > 1:
            gap = 2 * (self._peaks[0].height - self._peaks[1].height)
            notes.append(
                f"The search found {len(self._peaks)} optima; the next is worse by {gap:,.1f}. "
                "See .optima()."
            )
        if not optimum.converged:
            problems.append(
                "The search did not converge, so there are no standard errors. Raise starts=, "
                "or fix some parameters."
            )
        if optimum.on_bound.any():
            problems.append(
                f"On a bound, with no standard error: {listing(names[optimum.on_bound], 20)}."
            )
        if optimum.unidentified.any():
            problems.append(
                f"Not identified by these data: {listing(names[optimum.unidentified], 20)}. Fix "
                "some, or move the knots."
            )
        if self.dispersion > 1 + 4 * np.sqrt(2 / (self.n - self.edf)):
            problems.append(
                f"The deaths vary {self.dispersion:.1f} times as much as the model allows, so it "
                "misses something. Errors and profiles are widened for that, and may still be "
                "too narrow."
            )
        return [*notes, *map(warn, problems)]
