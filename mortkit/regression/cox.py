"""Cox's proportional hazards model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortkit.core import columns
from mortkit.core.arrays import Floats, Integers
from mortkit.core.confidence import tail_probability
from mortkit.core.design import require_separable
from mortkit.core.errors import DataError, listing, require_option, warn
from mortkit.core.fit import Scored
from mortkit.core.optimise import Optimum
from mortkit.regression import residuals
from mortkit.regression.partial_likelihood import TIES, PartialLikelihood, Steps, Summit, inverse
from mortkit.regression.prediction import Profile
from mortkit.regression.proportionality import Proportionality, grambsch_therneau
from mortkit.regression.records import Sample, is_experience, read_sample
from mortkit.regression.result import Regression, optimum_of
from mortkit.regression.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cox(
    data: pd.DataFrame,
    formula: str,
    ties: str | None = None,
    strata: columns.By = None,
    *,
    robust: bool | None = None,
    cluster: str | None = None,
    level: float = 0.95,
    **names: Any,
) -> "CoxFit":
    """Fit μ(t | x) = μ₀(t)·exp(β′x) by partial likelihood, leaving μ₀ free (lesson 06).

    Parameters
    ----------
    data
        Lives, or an experience. A covariate that changes takes one (entry, exit] row for each
        of its values; see `split_lives`. In an experience, each age is one risk set.
    formula
        The covariates, as in "sex + log(dose) + C(stage)". Text is taken as categories, with the
        first as the reference: "C(sex, contr.treatment('male'))" picks another. "1" means none.
    ties
        "efron" (the default for lives), "breslow" (the default for an experience, where it uses
        central exposure and equals Poisson regression), or "exact", Cox's discrete likelihood.
        On an experience, "efron" and "exact" count the lives at risk by the initial exposure.
    strata
        Columns whose groups each have a baseline of their own.
    robust, cluster
        Use the sandwich variance, which suits weights that are amounts, and rows that share a
        value of column `cluster` (by default `id`, if there is one). Unless you say, it is used
        with fractional weights or a `cluster`.
    names
        For lives: `weights`, `entry`, `exit`, `event` and `death`, as in `kaplan_meier`. For an
        experience: `age`, `deaths`, `exposure`, `initial_exposure`, `age_definition` and `width`,
        as in `crude_rates`.

    Examples
    --------
    >>> import mortkit as mk
    >>> fit = mk.cox(mk.datasets.load("larynx"), "C(stage) + age", ties="breslow")
    >>> fit.params.round(4).tolist()
    [0.1386, 0.6383, 1.6931, 0.0189]
    """
    tail_probability(level)
    grouped = is_experience(data, names)
    ties = ("breslow" if grouped else "efron") if ties is None else ties
    require_option("ties", ties, TIES)
    sample = read_sample(
        data, formula, strata, initial=ties != "breslow", clustered=bool(cluster), **names
    )
    weight = sample.records.weight
    if robust is None:
        robust = cluster is not None or not (grouped or (weight % 1 == 0).all())
    elif cluster is not None and not robust:
        raise ValueError("cluster= is for the robust variance. Drop it, or drop robust=False.")
    if ties == "exact":
        sample = _for_exact_ties(sample, robust)
    if robust and grouped:
        raise ValueError("The robust variance needs individual lives. Drop robust= and cluster=.")
    clusters = _clusters(data, cluster)[sample.used] if robust else None
    if clusters is not None and len(np.unique(clusters)) <= max(len(sample.design.names), 1):
        raise DataError(
            "The robust variance needs many clusters, and more than there are coefficients. "
            "Make cluster= the column that tells lives apart, or use it in strata=."
        )
    return fit_cox(sample, ties, clusters, level)


def _for_exact_ties(sample: Sample, robust: bool) -> Sample:
    records = sample.records
    if robust or not (records.grouped or (records.weight == 1).all()):
        raise DataError('Exact ties take no weights and no robust variance. Use ties="efron".')
    if (records.weight % 1 == 0).all():
        return sample
    whole = replace(records, weight=np.maximum(records.weight.round(), 1))
    note = "Exact ties need whole lives, so the initial exposures are rounded."
    return replace(sample, records=whole, notes=(*sample.notes, note))


def _clusters(data: pd.DataFrame, cluster: str | None) -> Integers:
    if cluster is None and "id" not in data.columns:
        return np.arange(len(data))
    columns.column(data, cluster or "id", "cluster")
    return columns.group_codes(data, [cluster or "id"])[0]


def fit_cox(
    sample: Sample, ties: str, clusters: Integers | None = None, level: float = 0.95
) -> "CoxFit":
    """Fit checked records. With `clusters`, the variance is the sandwich."""
    names, likelihood = sample.design.names, PartialLikelihood(sample.records, ties)
    require_separable(names, likelihood.origin.information, sample.records.deaths.sum())
    summit = likelihood.climb()
    beta, infinite = summit.point.beta, summit.running != 0
    cov = inverse(summit.point.information)
    if clusters is not None:
        scores = sample.records.weight * residuals.score(likelihood, beta).T
        influence = cov @ np.reshape(
            [np.bincount(clusters, s) for s in scores], (len(beta), clusters.max() + 1)
        )
        cov = influence @ influence.T
    cov = np.where(np.outer(~infinite, ~infinite), cov, 0)

    notes = list(sample.notes)
    if infinite.any():
        notes.append(
            warn(
                f"The coefficient of {listing(np.array(names)[infinite], 20)} runs to infinity, so "
                "it has no interval: every death comes from one end of its range, as when a "
                "category has no deaths. Merge that category, or use the likelihood ratio in "
                ".tests(), which still holds."
            )
        )
    elif not summit.converged:
        message = (
            "The search did not converge, so there are no standard errors. "
            "Look for a wild value of a covariate."
        )
        notes.append(warn(message))
    optimum = optimum_of(names, likelihood.scale, beta, cov, summit.converged, infinite)
    return CoxFit(sample, likelihood, summit, optimum, clusters is not None, level, tuple(notes))


@dataclass(frozen=True, repr=False, eq=False)
class CoxFit(Regression, Scored):
    """A fitted Cox model. `.loglik` is the log partial likelihood, and BIC's n is the deaths."""

    _sample: Sample
    _likelihood: PartialLikelihood
    _summit: Summit
    _optimum: Optimum
    robust: bool
    level: float
    notes: tuple[str, ...]

    _model = "Cox's model"

    @property
    def ties(self) -> str:
        """The rule for tied deaths, which the residuals, baseline and tests also follow."""
        return self._likelihood.ties

    @property
    def title(self) -> str:
        rule = "exact ties (baseline by Breslow's formula)"
        rule = rule if self.ties == "exact" else f"{self.ties.title()}'s ties"
        return f"Cox regression with {rule}: {self._data}"

    @property
    def loglik(self) -> float:  # type: ignore[override]
        return float(self._summit.point.loglik)

    @property
    def n(self) -> int:
        return max(round(self.deaths), 1)

    @property
    def converged(self) -> bool:
        return self._summit.converged and not self._summit.running.any()

    @property
    def params(self) -> pd.Series:
        """β: infinite where the likelihood rises for ever."""
        running = self._summit.running
        return super().params.mask(running != 0, np.where(running > 0, np.inf, -np.inf))

    @property
    def hazard_ratios(self) -> pd.DataFrame:
        """exp(β), with its interval."""
        with np.errstate(over="ignore"):
            table = np.exp(super().summary()[["estimate", "lower", "upper"]])
        return table.rename(columns={"estimate": "hazard_ratio"})

    def summary(self) -> pd.DataFrame:
        """β with its interval, Wald's p-value, and the hazard ratio exp(β)."""
        return super().summary().assign(hazard_ratio=self.hazard_ratios["hazard_ratio"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A forest plot of the hazard ratios."""
        from mortkit.regression.plots import plot_forest

        return plot_forest(self.hazard_ratios, "Hazard ratio", self.level, ax, ratios=True)

    def loglik_at(self, beta: Any) -> float:
        """The log partial likelihood at any coefficients, given in the order of `.params`."""
        values = np.ravel(np.asarray(beta, dtype=float))
        if len(values) != len(self._beta) or not np.isfinite(values).all():
            raise ValueError(
                f"Pass one finite number for each of {listing(self.params.index, 20)}."
            )
        return float(self._likelihood.at(values * self._likelihood.scale).loglik)

    @property
    def baseline(self) -> pd.DataFrame:
        """Breslow's estimator, H₀(t) = Σ d / Σ exp(β′x), for a life with every covariate 0.

        Under Efron's rule each tied death has its own denominator, as it has in the fit.
        """
        records, line = self._sample.records, self._timeline
        counts = {"at_risk": line.at_risk(records.weight), "deaths": line.at_exit(records.deaths)}
        with np.errstate(over="ignore"):
            hazard = self._steps.hazard * self._relative_risk(np.zeros(len(self._beta)))
        return self._by_time(counts | {"hazard": hazard})

    @cached_property
    def concordance(self) -> float:
        """Harrell's C: how often a life that dies has a higher β′x than one that outlives it."""
        right, tied, wrong = self._likelihood.ranked_pairs(self._beta)
        return (right + tied / 2) / (right + tied + wrong) if right + tied + wrong > 0 else np.nan

    def residuals(self, kind: str = "martingale") -> pd.Series | pd.DataFrame:
        """The "martingale" or "schoenfeld" residuals, labelled by the index of the data.

        A row's martingale residual is its deaths less those expected; NaN if it was left out.
        A death's Schoenfeld residual is its x less the mean x of its risk set, weighted by the
        hazard. There is one for each row that has deaths, with its `time`, in order of time.
        """
        require_option("kind", kind, ("martingale", "schoenfeld"))
        sample, likelihood = self._sample, self._likelihood
        if kind == "martingale":
            values = np.full(len(sample.index), np.nan)
            values[sample.used] = residuals.martingale(likelihood, self._beta)
            return pd.Series(values, sample.index, name="martingale")
        rows, gaps = residuals.schoenfeld(likelihood, self._beta)
        table = pd.DataFrame(gaps * likelihood.scale, sample.index[sample.used][rows])
        table.columns = pd.Index(sample.design.names)
        table.insert(0, "time", sample.records.exit[rows], allow_duplicates=True)
        return table

    def proportionality(self, transform: str = "km") -> Proportionality:
        """Grambsch and Therneau's test that no coefficient changes with time.

        It is the score test of θ = 0 in β(t) = β + θ·g(t). `transform` names g: "km" (one minus
        the Kaplan-Meier curve of all the rows), "rank", "identity" or "log".
        """
        if not self.converged or not len(self._beta):
            raise DataError("The test needs a fit with finite coefficients. Change the formula.")
        test = grambsch_therneau(self._likelihood, self._summit.point, self._sample, transform)
        caution = "This test takes weights as counts of independent lives, unlike the fit."
        return replace(test, clock=self._clock, notes=(warn(caution),) if self.robust else ())

    def _statistics(self, places: list[int]) -> dict[str, float]:
        wald = super()._statistics(places)
        if self.robust:  # the other two tests take every unit of weight as an independent life
            return wald
        free = ~np.isin(np.arange(len(self._beta)), places)
        null = self._likelihood.climb(free=free).point
        score = float(null.score @ inverse(null.information) @ null.score)
        return wald | {"score": score, "likelihood_ratio": max(2 * (self.loglik - null.loglik), 0)}

    @property
    def _beta(self) -> Floats:
        return self._summit.point.beta

    @property
    def _timeline(self) -> Timeline:
        return self._likelihood.timeline

    @cached_property
    def _steps(self) -> Steps:
        return self._likelihood.steps(self._beta)

    def _standard(self, x: Floats) -> Floats:
        return (x - self._likelihood.centre) / self._likelihood.scale

    def _relative_risk(self, x: Floats) -> float:
        return float(np.exp(self._standard(x) @ self._beta - self._steps.reference))

    def _profile(self, x: Floats, times: slice, start: float, end: float) -> Profile:
        steps, risk = self._steps, self._relative_risk(x)
        time, (since, share) = self._timeline.time[times], self._cells_from(start, times)
        total = np.cumsum(share * steps.hazard[times])
        drift = np.cumsum(share[:, None] * steps.drift[times], axis=0)
        slope = np.outer(total, self._standard(x)) - drift
        from_beta = np.einsum("ij,jk,ik->i", slope, self._optimum.cov, slope)
        se = risk * np.sqrt(np.cumsum(share**2 * steps.noise[times]) + from_beta)
        sound = 1 if self.converged and not self.robust else np.nan
        grouped = self._sample.records.grouped
        rate = risk * share * steps.hazard[times] / (time - since) if grouped else 0 * time
        return Profile(start, end, time, risk * total, sound * se, rate, since, not grouped)

    def _doubts(self, x: Floats, stratum: int) -> list[str]:
        return [] if self.converged else ["the curve rests on a fit with no finite maximum."]
