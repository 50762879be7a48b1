"""Leaving a core for the browser."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  It has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """Hold linear algebra to one thread.

    An explorer's matrices are too small to gain from more, and idle BLAS threads spin for a tenth
    of a second, just when the browser needs the cores to show the picture.
    """
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit
