"""Graduation with no formula: Whittaker-Henderson and P-splines."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortkit.core import columns
from mortkit.core.arrays import Flags, Floats
from mortkit.core.confidence import normal_quantile, tail_probability
from mortkit.core.errors import DataError, counted, listing, require_option, warn
from mortkit.graduation import penalised
from mortkit.graduation.cells import Cells, read_cells
from mortkit.graduation.penalised import CRITERIA, Basis, Solution
from mortkit.graduation.result import Graduation

MOST_AGES = 500


def whittaker_henderson(
    experience: pd.DataFrame,
    smoothing: float | str = "aic",
    order: int = 3,
    method: str = "poisson",
    *,
    weights: str | None = None,
    level: float = 0.95,
    **names: Any,
) -> "Smooth":
    """Graduate by trading fit against the roughness of the rates themselves (lesson 05).

        "poisson"          minimise  deviance + h·Σ (Δ^z ln μ)²
        "least-squares"    minimise  Σ w·(q − crude q)² + h·Σ (Δ^z q)²

    An age with no deaths counts as evidence. One with no exposure, or with no row, gets a rate
    from its neighbours.

    Parameters
    ----------
    smoothing
        h, or the rule that chooses it: "aic", "bic" or "gcv".
    order
        z. Heavy smoothing tends to a polynomial of degree z − 1.
    weights
        For least squares, a column of w. By default, initial exposure over its mean.
    names
        `width`, `age_definition` and column names, as in `crude_rates`.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and year == 2012 and 50 <= age <= 98")
    >>> round(mk.whittaker_henderson(men, smoothing=1e5).edf, 1)
    8.1
    """
    require_option("method", method, ("poisson", "least-squares"))
    if method == "poisson" and weights is not None:
        raise ValueError('weights= is for method="least-squares". The likelihood has its own.')
    model = "poisson" if method == "poisson" else "binomial"
    cells = with_every_age(read_cells(experience, model, **names))
    given: np.ndarray | None = None
    if weights is not None:
        ages = columns.whole_numbers(experience, names.get("age", "age"), "age")
        rows = np.searchsorted(cells.age, ages, side="right") - 1
        given = np.bincount(rows, columns.amounts(experience, weights, "weights"), len(cells.age))
    name = f"Whittaker-Henderson, order {order}"
    return smooth(name, cells, np.eye(len(cells.age)), order, smoothing, level, given)


def p_spline(
    experience: pd.DataFrame,
    smoothing: float | str = "aic",
    order: int = 2,
    *,
    knot_spacing: float = 5,
    degree: int = 3,
    level: float = 0.95,
    **names: Any,
) -> "Smooth":
    """Graduate ln μ as a sum of B-splines, with a penalty on their coefficients (lesson 05).

        ln μ(x) = Σ θ_k B_k(x),        minimise  deviance + h·Σ (Δ^z θ)²

    The knots are even, at most `knot_spacing` years apart, and span the ages. The other
    arguments are those of `whittaker_henderson`.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and year == 2012 and 50 <= age <= 98")
    >>> round(mk.p_spline(men, smoothing=100).edf, 1)
    7.2
    """
    from scipy.interpolate import BSpline

    if not 0.5 <= knot_spacing < np.inf or degree not in range(1, 6):
        raise ValueError("knot_spacing must be half a year or more, and degree from 1 to 5.")
    cells = with_every_age(read_cells(experience, **names))
    first, span = cells.middle[0], max(np.ptp(cells.middle), 1)
    pieces = int(np.ceil(span / knot_spacing))
    knots = first + span / pieces * np.arange(-degree, pieces + degree + 1)
    functions = BSpline.design_matrix(cells.middle, knots, degree, extrapolate=True).toarray()
    return smooth(f"P-spline, order {order}", cells, functions, order, smoothing, level)


def with_every_age(cells: Cells) -> Cells:
    """Empty cells in place of missing rows, since a difference assumes even steps."""
    step = max(int(np.ceil(np.max(cells.high - cells.low))), 1)
    if np.ptp(cells.age) / step >= MOST_AGES:
        raise DataError(
            f"The ages run to {cells.age[-1]}, over {MOST_AGES} steps. Give them in years."
        )
    step = int(np.gcd.reduce(np.append(np.diff(cells.age), step)))
    ages = np.arange(cells.age[0], cells.age[-1] + 1, step)
    if len(ages) == len(cells.age):
        return cells
    present = np.isin(ages, cells.age)
    low = ages + (cells.low - cells.age)[1:].min()  # the first cell may be cut short
    arrays = np.array([low, low + step, 0 * low, 0 * low])
    arrays[:, present] = cells.low, cells.high, cells.deaths, cells.exposure
    note = (
        f"There is no row for age {listing(ages[~present])}, whose rate comes from its neighbours."
    )
    return Cells(ages, *arrays, cells.binomial, (*cells.notes, note))  # type: ignore[call-arg, arg-type]


def smooth(
    name: str,
    cells: Cells,
    functions: Floats,
    order: int,
    smoothing: float | str,
    level: float = 0.95,
    weights: Floats | None = None,
) -> "Smooth":
    """Smooth checked cells on a basis: by least squares on q if they are binomial."""
    tail_probability(level)
    if not isinstance(order, int | np.integer) or not 1 <= order < functions.shape[1]:
        raise ValueError(
            f"order={order!r} must be a whole number, 1 or more, and below the "
            f"{counted(functions.shape[1], 'coefficient')} that these ages give."
        )
    if cells.binomial:
        weights = cells.exposure / cells.exposure[cells.used].mean() if weights is None else weights
    weights = cells.used * (cells.deaths if weights is None else weights)
    if (informative := int(np.count_nonzero(weights))) < order:
        raise DataError(
            f"Only {counted(informative, 'age')} can set the level, which is too few for "
            f"order={order}. Lower the order, or use more data."
        )
    basis = Basis.with_differences(functions, order)

    def solve(h: float) -> Smooth:
        try:
            if cells.binomial:
                solution = penalised.least_squares(basis, _crude_q(cells), weights, h)
            else:
                solution = penalised.poisson(basis, cells, h)
            _ = solution.spread
        except np.linalg.LinAlgError:
            raise DataError(
                f"These data cannot determine the rates at order={order} and smoothing={h:.3g}. "
                "Use more smoothing, a lower order, or only the ages that have deaths."
            ) from None
        return Smooth(name, cells, solution, level)

    def score(h: float) -> float:
        """Every criterion rewards a dive towards 0 where there are no deaths, so that is barred."""
        try:
            trial = solve(h)
        except DataError:
            return np.inf
        value = getattr(trial, str(smoothing))
        return (
            value if trial.converged and np.isfinite(value) and not trial._adrift.any() else np.inf
        )

    if not isinstance(smoothing, str):
        if not 0 < smoothing < np.inf:
            raise ValueError(
                f"smoothing={smoothing!r} must be above 0, or one of {listing(CRITERIA)}."
            )
        fit = solve(float(smoothing))
        return replace(fit, notes=(*cells.notes, *_problems(fit)))

    require_option("smoothing", smoothing, CRITERIA)
    scores = penalised.choose_smoothing(basis, weights, score).rename(smoothing)
    if np.isinf(scores.min()) and cells.binomial:
        raise DataError(
            f"At every smoothing some q is not between 0 and 1, so {smoothing!r} cannot choose. "
            'Use method="poisson" or smoothing="gcv".'
        )
    best = len(scores) - 1 - int(np.argmin(scores.to_numpy()[::-1]))  # the smoothest, on a tie
    fit, notes = solve(float(scores.index[best])), cells.notes
    if best and np.isinf(scores.iloc[best - 1]) and np.isfinite(scores.min()):
        notes += ("Less smoothing was ruled out, as it leaves some ages without a usable rate.",)
    if fit.smoothing in (scores.index[0], scores.index[-1]):
        end = "least" if fit.smoothing == scores.index[0] else "most"
        notes += (f"{smoothing.upper()} chose the {end} smoothing that it tried.",)
    return replace(fit, _scores=scores, notes=(*notes, *_problems(fit)))


def _crude_q(cells: Cells) -> Floats:
    return np.divide(cells.deaths, cells.exposure, out=np.zeros(len(cells.age)), where=cells.used)


def _problems(fit: "Smooth") -> list[str]:
    if not fit.converged:
        return [warn("The fit did not converge. Use more smoothing, a lower order or fewer ages.")]
    if fit._adrift.any():
        message = (
            f"There are too few deaths near age {listing(fit._cells.age[fit._adrift])} to set a "
            "rate, so those rates are not to be trusted. Use more smoothing, a lower order, fewer "
            "ages or a law."
        )
        return [warn(message)]
    if (impossible := ~(fit._force > 0)).any():
        message = (
            f"The graduated q is not between 0 and 1 at age {listing(fit._cells.age[impossible])}. "
            'Least squares does not prevent that; method="poisson" does.'
        )
        return [warn(message)]
    return []


@dataclass(frozen=True, repr=False, eq=False)
class Smooth(Graduation):
    """A smoothed experience. Its band takes the smoothing as given.

    For a Poisson fit the band is the Bayesian one, which allows for the bias of smoothing on
    average over the ages. For least squares it shows sampling error alone.
    """

    _name: str
    _cells: Cells
    _solution: Solution
    level: float = 0.95
    _scores: pd.Series | None = None
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self._name

    @property
    def smoothing(self) -> float:
        """The h that was given or chosen."""
        return self._solution.smoothing

    @property
    def scores(self) -> pd.Series | None:
        """The criterion at each smoothing tried; None if the smoothing was given."""
        return None if self._scores is None else self._scores.copy()

    @property
    def converged(self) -> bool:
        return self._solution.converged

    @property
    def edf(self) -> float:
        return self._solution.edf

    @property
    def loglik(self) -> float:  # type: ignore[override]
        return self._cells.loglik(self._force)

    @property
    def gcv(self) -> float:
        """n·misfit/(n − edf)², where misfit is the deviance, or the weighted sum of squares."""
        misfit, weights, n = self.deviance, self._solution.weights, self.n
        if self._cells.binomial:
            misfit = float(weights @ (_crude_q(self._cells) - self._solution.curve) ** 2)
            n = int(np.count_nonzero(weights))
        return n * misfit / max(n - self.edf, 1e-9) ** 2

    @property
    def title(self) -> str:
        how = "least squares on q" if self._cells.binomial else "penalised Poisson likelihood"
        return f"{self.name}, ages {self._cells.age[0]} to {self._cells.age[-1]}, by {how}"

    @property
    def table(self) -> pd.DataFrame:
        table = super().table
        return table.assign(q=self._solution.curve) if self._cells.binomial else table

    def summary(self) -> pd.DataFrame:
        chosen_by = "user" if self._scores is None else str(self._scores.name).upper()
        measures = {name: getattr(self, name) for name in ("edf", "deviance", "aic", "bic", "gcv")}
        return pd.DataFrame([{"smoothing": self.smoothing, "chosen_by": chosen_by, **measures}])

    def yearly_rates(self) -> pd.DataFrame:
        """q at whole ages, with ln μ taken as straight between the middles of the cells."""
        from scipy.interpolate import make_interp_spline

        cells = self._cells
        if not (self._force > 0).all():
            raise DataError('Some graduated q is not between 0 and 1. Use method="poisson".')
        ages = np.arange(self.first_age, np.floor(cells.high[-1]))
        force = np.exp(make_interp_spline(cells.middle, np.log(self._force), k=1)(ages + 0.5))
        rates = pd.DataFrame({"age": ages, "q": -np.expm1(-force)})
        rates.attrs["name"] = self.name
        return rates

    @cached_property
    def _force(self) -> Floats:
        curve = self._solution.curve
        return _force_of(curve) if self._cells.binomial else penalised.force_from_log(curve)

    @property
    def _adrift(self) -> Flags:
        """The ages with exposure at which ln μ has a standard error over 2, a factor of 7."""
        variance = np.diag(self._solution.spread)
        return self._cells.used & ~((variance >= 0) & (variance < 4)) & (not self._cells.binomial)

    def _sampling_sd(self) -> Floats:
        q = np.clip(self._solution.curve, 0, 1)
        return np.sqrt(q * (1 - q) / np.where(self._cells.used, self._cells.exposure, np.inf))

    def _band(self) -> tuple[Floats, Floats]:
        solution, z = self._solution, normal_quantile(self.level)
        if not self._cells.binomial:
            margin = np.minimum(z * np.sqrt(np.abs(np.diag(solution.spread))), 50)
            margin[self._adrift] = np.nan
            return self._force * np.exp(-margin), self._force * np.exp(margin)
        margin = z * np.linalg.norm(
            solution.spread * solution.weights * self._sampling_sd(), axis=1
        )
        return _force_of(np.maximum(solution.curve - margin, 0)), _force_of(solution.curve + margin)

    def _hat(self) -> Floats:
        used, solution = self._cells.used, self._solution
        hat = (solution.spread * solution.weights)[np.ix_(used, used)]
        with np.errstate(divide="ignore", invalid="ignore"):
            sd = (self._sampling_sd() if self._cells.binomial else solution.weights**-0.5)[used]
            return np.nan_to_num(hat * sd / sd[:, None])


def _force_of(q: Floats) -> Floats:
    return -np.log1p(-np.where((q >= 0) & (q < 1), q, np.nan))
