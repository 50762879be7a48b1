"""The pieces of a confidence interval that do not depend on what is being estimated."""

from statistics import NormalDist

import numpy as np

from mortkit.core.arrays import Floats


def tail_probability(level: float) -> float:
    """What a two-sided interval leaves on each side: 0.025 at level 0.95."""
    if not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1. For 95%, pass level=0.95.")
    return (1 - level) / 2


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval: 1.96 at level 0.95."""
    return NormalDist().inv_cdf(1 - tail_probability(level))


def poisson_interval(count: Floats, level: float) -> tuple[Floats, Floats]:
    """Exact limits for the mean of a Poisson count."""
    from scipy.special import gammaincinv

    tail = tail_probability(level)
    return np.where(count > 0, gammaincinv(count, tail), 0), gammaincinv(count + 1, 1 - tail)


def positive_interval(
    estimate: Floats, se: Floats, level: float, *, log: bool
) -> tuple[Floats, Floats]:
    """A normal interval for something positive, on its own scale or on that of its logarithm."""
    margin = normal_quantile(level) * se
    if not log:
        return np.maximum(estimate - margin, 0), estimate + margin
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        factor = np.exp(margin / estimate)
        return estimate / factor, estimate * factor
