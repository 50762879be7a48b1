"""Newton's method, for a concave likelihood that has its own first and second derivatives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortkit.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Point:
    """The log-likelihood and its derivatives at the coefficients `beta`."""

    beta: Floats
    loglik: float
    score: Floats
    information: Floats

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.loglik + self.score.sum() + self.information.sum()))


def newton(
    point: Point,
    at: Callable[[Floats], Point],
    step_from: Callable[[Point], Floats],
    negligible: float,
    share: Callable[[Point, Floats], float] = lambda point, step: 1.0,
) -> tuple[Point, bool]:
    """Take each step, or a `share` of it, halving it while it goes downhill.

    The climb has converged once a step promises a `negligible` rise.
    """
    for _ in range(100):
        step = step_from(point)
        converged = bool(abs(step @ point.score) < negligible)  # so this step is the last
        step = step * share(point, step)
        trials = (at(point.beta + step / 2**halvings) for halvings in range(40))
        floor = point.loglik - 1e-12 * abs(point.loglik) - negligible
        higher = next((trial for trial in trials if trial.finite and trial.loglik > floor), None)
        if converged or higher is None:
            return higher or point, converged
        point = higher
    return point, False
