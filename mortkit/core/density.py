"""The shape of a set of simulations."""

import numpy as np

from mortkit.core.arrays import Floats


def density(values: Floats, grid: Floats) -> Floats:
    """A Gaussian kernel estimate with Silverman's bandwidth; NaN if the values do not vary."""
    values = values[np.isfinite(values)]
    if len(values) < 2 or values.min() == values.max():
        return np.full(len(grid), np.nan)
    width = 1.06 * values.std() * len(values) ** -0.2
    heights = np.exp(-0.5 * np.minimum(((grid[:, None] - values) / width) ** 2, 100))
    return heights.mean(axis=1) / (width * np.sqrt(2 * np.pi))
