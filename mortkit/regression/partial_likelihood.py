"""Cox's partial likelihood, its derivatives, and its maximum.

With r = exp(β′x), let S0 = Σ r over the risk set of a time at which d lives die. That time adds
Σ β′x over the dead to the log-likelihood, less the logarithm of a denominator:

    breslow   S0^d
    efron     Π (S0 − (j/d)·Σ r over the dead), for j = 0, ..., d − 1
    exact     Σ Π r, over every set of d lives at risk

The score is the x of the dead less its mean over the risk set, weighted by r. The information is
the variance of x under the same weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mortkit.core.arrays import Flags, Floats
from mortkit.core.optimise import Point, newton
from mortkit.regression.exact_ties import sum_over_sets
from mortkit.regression.records import Records
from mortkit.regression.timeline import Timeline

TIES = ("efron", "breslow", "exact")


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended. `running` is 1 or −1 for a coefficient on its way to infinity."""

    point: Point
    converged: bool
    running: Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """What happens at each death time, to a life whose β′x is `reference`.

    `hazard` is the jump in its cumulative hazard, `noise` the variance of that jump for known β,
    and `drift` the jump times `mean`, the x to be expected of a death. Under Efron's rule those
    who die are at risk for only part of the jump, and are spared the rest.
    """

    reference: float
    hazard: Floats
    spared_hazard: Floats
    noise: Floats
    mean: Floats
    drift: Floats
    spared_drift: Floats


class PartialLikelihood:
    """The records, sorted once so that each evaluation is a single pass."""

    def __init__(self, records: Records, ties: str) -> None:
        from mortkit.regression._kernels import sort_by

        self.records, self.ties = records, ties
        self.x, self.centre, self.scale = records.standardised()
        self.timeline = line = Timeline.of_deaths(records)
        self.dying = line.at_exit(records.dying)
        # A row that is at risk at no death plays no part.
        active = np.flatnonzero(line.first < line.stop)
        order, self._by_stop = sort_by(line.stop[active], len(line.time) + 1)
        order = active[order]
        self._first = line.first[order]
        self._leaving, self._by_first = sort_by(self._first, len(line.time) + 1)
        self._weight, self._deaths = records.weight[order], records.deaths[order]
        self._z = np.ones((len(order), 1 + len(self.scale)))
        for j, column in enumerate(self.x.T, 1):  # x is stored by column, and z by row
            self._z[:, j] = column.take(order)
        self._late = self._leaving[self._by_first[1] :]  # the rest are at risk from the first death
        self._late_z = self._z.take(self._late, axis=0)
        self._weighted_deaths = line.at_exit(records.deaths)
        self._observed = records.deaths @ self.x
        self._range = np.ptp(self.x, axis=0)

    @cached_property
    def origin(self) -> Point:
        """The point at which no covariate has any effect."""
        return self.at(np.zeros(len(self.scale)))

    def at(self, beta: Floats) -> Point:
        denominators, expected, information = self._totals(beta, np.ones(len(self.dying)))
        loglik = float(self._observed @ beta) - denominators
        return Point(beta, loglik, self._observed - expected, information)

    def information(self, beta: Floats, emphasis: Floats) -> Floats:
        """The information, with each death time's share multiplied by its `emphasis`."""
        return self._totals(beta, emphasis)[2]

    def steps(self, beta: Floats) -> Steps:
        hazards, means = np.empty((len(self.dying), 3)), np.empty((len(self.dying), 3, len(beta)))
        eta = self._eta(beta)
        self._sweep(eta, np.ones(len(self.dying)), hazards, means)
        for k, (_, mean, _) in self._exact_terms(eta):
            means[k, 0] = mean / self.dying[k]
        return Steps(eta.max(), *hazards.T, *means.transpose(1, 0, 2))

    def climb(self, start: Point | None = None, free: Flags | None = None) -> Summit:
        """Newton's method, in the standardised covariates. The surface is concave."""
        point = start or self.origin
        free = np.ones(len(point.beta), dtype=bool) if free is None else free
        deaths = self.records.deaths
        negligible = 1e-9 * (1 if self.records.grouped else deaths[deaths > 0].mean())

        def share(point: Point, step: Floats) -> float:
            # A long first step could land where the surface is too flat to show the way back.
            reach = max(5, np.abs(point.beta) @ self._range)
            return min(reach / max(np.abs(step) @ self._range, 1e-9), 1)

        step_from, converged = partial(_newton_step, free=free), True
        if free.any():
            point, converged = newton(point, self.at, step_from, negligible, share)
        step = step_from(point)
        # At a maximum the steps vanish. On an endless slope they keep their length.
        # The climb may also run out of digits on one, if it has put every death in order.
        endless = converged or self.ranked_pairs(step)[2] == 0
        running = np.sign(step) * (np.abs(step) * self._range > 1e-3) * endless
        return Summit(point, converged, running)

    def ranked_pairs(self, beta: Floats) -> tuple[float, float, float]:
        """Pairs of a death and a survivor at risk whose β′x are in order, tied, and reversed."""
        from mortkit.regression._kernels import ranked_pairs

        eta = sum(self._z[:, 1:].T * beta[:, None], np.zeros(len(self._z)))  # equal rows stay tied
        rank = np.unique(eta, return_inverse=True)[1]
        survivors = np.maximum(self._weight - self._deaths, 0)
        return ranked_pairs(
            rank, survivors, self._deaths, self._by_stop, self._leaving, self._by_first
        )

    def _eta(self, beta: Floats) -> Floats:
        return self._z @ np.append(0.0, beta)

    def _totals(self, beta: Floats, emphasis: Floats) -> tuple[float, Floats, Floats]:
        eta = self._eta(beta)
        swept = emphasis * (self.dying == 1) if self.ties == "exact" else emphasis
        total, expected, variance = self._sweep(eta, swept, np.empty((0, 3)), np.empty((0, 3, 0)))
        for k, (log_sum, mean, spread) in self._exact_terms(eta):
            total += emphasis[k] * log_sum
            expected += emphasis[k] * mean
            variance += emphasis[k] * spread
        return total, expected, variance

    def _sweep(
        self, eta: Floats, emphasis: Floats, hazards: Floats, means: Floats
    ) -> tuple[float, Floats, Floats]:
        from mortkit.regression._kernels import sweep

        top = eta.max()
        ratio = np.exp(eta - top)
        risks = self._weight * ratio
        joining = (self._z, risks, self._deaths * ratio, self._first, self._by_stop)
        leaving = (self._late_z, risks[self._late], self._by_first)
        steps = self.dying if self.ties == "efron" else np.ones(len(self.dying))
        times = (self._weighted_deaths, steps, emphasis)
        total, expected, lower = sweep(*joining, *leaving, *times, hazards, means)
        total += top * (emphasis @ self._weighted_deaths)
        return total, expected[1:], (lower + np.tril(lower, -1).T)[1:, 1:]

    def _exact_terms(self, eta: Floats) -> Iterator[tuple[int, tuple[float, Floats, Floats]]]:
        """Each time with tied deaths, if the rule is exact. For one death the rules agree."""
        if self.ties != "exact":
            return
        stratum = self.timeline.stratum
        ends = self._by_stop[np.searchsorted(stratum, stratum, side="right") + 1]
        for k in np.flatnonzero(self.dying > 1):
            begin = self._by_stop[k + 1]
            rows = begin + np.flatnonzero(self._first[begin : ends[k]] <= k)
            x = self._z.take(rows, axis=0)[:, 1:]
            yield int(k), sum_over_sets(x, eta[rows], self._weight[rows], int(self.dying[k]))


def _newton_step(point: Point, free: Flags) -> Floats:
    step = np.zeros(len(free))
    step[free] = inverse(point.information[np.ix_(free, free)]) @ point.score[free]
    return step


def inverse(information: Floats) -> Floats:
    """The inverse, even if the surface has gone quite flat on the way to infinity."""
    try:
        return np.linalg.inv(information).astype(float)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(information).astype(float)
