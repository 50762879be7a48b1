"""Integrals over age, of functions that may have a corner at every birthday."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mortkit.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# Panels halve towards birth, where a hazard may be infinite, and widen beyond any human age.
_EDGES = np.concatenate(
    [0.5 ** np.arange(50, 0, -1), np.arange(1, 200), 200 * 1.02 ** np.arange(2000)]
)


def integral_from(start: float, function: Callable[[Floats], Floats], ages: ArrayLike) -> Floats:
    """The integral of a function from `start` to each of `ages`, by Gauss-Legendre on panels."""
    ends = np.maximum(np.asarray(ages, dtype=float), start)
    inside = (start < _EDGES) & (np.nanmax(ends, initial=start) > _EDGES)
    edges = np.append(start, _EDGES[inside])
    panel = np.searchsorted(edges, ends.ravel(), side="right") - 1
    low, high = np.append(edges[:-1], edges[panel]), np.append(edges[1:], ends)
    half = (high - low) / 2
    points = low[:, None] + half[:, None] * (1 + _NODES)
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = function(points.ravel()) * np.ones(points.size)
        areas = np.where(half == 0, 0.0, half * (heights.reshape(points.shape) @ _WEIGHTS))
    whole, part = np.split(areas, [len(edges) - 1])
    return (np.append(0.0, np.cumsum(whole))[panel] + part).reshape(ends.shape)
