"""The kinds of array that the package passes around, and how to tell counts from amounts."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def all_whole(values: Floats) -> bool:
    """Whether these finite numbers could be counts. `floor` is much quicker than `% 1`."""
    return bool((values == np.floor(values)).all())
