"""Set-up shared by the tests and the examples in the docstrings."""

import os

# The tests run side by side, so threads in the linear algebra would only fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib as mpl
import pytest
from hypothesis import settings

from mortkit.course import keys

mpl.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _leave_nothing_behind():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
    keys._declared.clear()
