"""Fisher scoring inside bounds, for a likelihood whose expected information is cheap."""

from collections.abc import Callable

import numpy as np

from mortkit.core.arrays import Floats
from mortkit.core.optimise.space import Slope


def score_within(
    point: Floats,
    low: Floats,
    high: Floats,
    height: Callable[[Floats], float],
    slope: Callable[[Floats], Slope],
    tolerance: float = 1e-4,
    most_steps: int = 600,
) -> tuple[Floats, float, bool]:
    """Levenberg and Marquardt's method: the point, its log-likelihood, and whether it converged.

    It stops when an undamped step promises a rise of less than `tolerance`.
    """
    point = np.clip(point, low, high)
    here, damping, scale = slope(point), 1e-3, np.full(len(point), 1e-300)
    if not here.finite:
        return point, -np.inf, False
    for _ in range(most_steps):
        scale = np.maximum(np.sqrt(np.diag(here.spread)), 0.5 * scale)
        unit = np.where(scale > 1e-100, scale, 1)
        score, curvature = here.score / unit, here.spread / np.outer(unit, unit)
        room = (low - point) * unit, (high - point) * unit
        for _ in range(40):
            step, promise = _best_step(score, curvature, damping, *room)
            if (
                promise < tolerance
                and _best_step(score, curvature, 1e-11, *room)[1] < 30 * tolerance
            ):
                return point, here.loglik, True
            trial = np.clip(point + step / unit, low, high)
            trial = np.where(step == room[0], low, np.where(step == room[1], high, trial))
            if (rise := height(trial) - here.loglik) > 0:
                break
            damping *= 4
        else:  # no step of any length goes up, so this is as near the top as rounding allows
            return point, here.loglik, bool(promise < tolerance)
        damping = max(damping * max(1 / 5, 1 - (2 * rise / max(promise, rise) - 1) ** 3), 1e-12)
        point, here = trial, slope(trial)
    return point, here.loglik, False


def _best_step(
    score: Floats, curvature: Floats, damping: float, below: Floats, above: Floats
) -> tuple[Floats, float]:
    """The top of a damped quadratic within a box, by an active set; and the rise it promises."""
    damped, step = curvature + damping * np.eye(len(score)), np.zeros(len(score))
    held = ((below == 0) & (score <= 0)) | ((above == 0) & (score >= 0))
    for _ in range(4 * len(score)):
        free, goal = ~held, step.copy()
        goal[free] += np.linalg.solve(damped[free][:, free], (score - damped @ step)[free])
        wall = np.clip(goal, below, above)
        if (crossed := wall != goal).any():
            shares = np.where(crossed, wall - step, 1) / np.where(crossed, goal - step, 1e-300)
            first = np.argmin(shares)
            step = step + shares[first] * (goal - step)
            step[first], held[first] = wall[first], True
            continue
        step = goal
        pull = (score - damped @ step) * np.where(step == below, 1, -1) * (held & (below < above))
        if pull.max() <= 1e-9:
            break
        held[np.argmax(pull)] = False
    return step, float(step @ (score - curvature @ step / 2))
