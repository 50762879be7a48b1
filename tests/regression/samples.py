"""Lives for the tests of regression."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

SIX = pd.DataFrame(
    {"exit": [1, 1, 6, 6, 8, 9], "event": [1, 0, 1, 1, 0, 1], "x": [1, 1, 1, 0, 0, 0]}
)
seeds = st.integers(0, 10_000)


def coarse_lives(seed, size=60):
    """Simulated lives with late entry, many ties, two covariates and two strata."""
    rng = np.random.default_rng(seed)
    x, y, entry = rng.normal(size=size), rng.integers(0, 2, size), rng.integers(0, 4, size)
    stay = np.ceil(rng.exponential(4 * np.exp(-0.4 * x - 0.3 * y)))
    outcome = {"exit": entry + stay, "event": (rng.random(size) < 0.8) * 1}
    return pd.DataFrame({"entry": entry, **outcome, "x": x, "y": y, "s": rng.integers(0, 2, size)})


def cells_and_lives():
    """An invented experience, and one life for each of its years of exposure."""
    cells = pd.DataFrame(
        {
            "age": [60, 61, 63] * 3,
            "group": np.repeat(list("abc"), 3),
            "deaths": [9, 14, 20, 3, 0, 11, 1, 2, 1],
            "exposure": [200, 180, 150, 30, 45, 60, 40, 12, 1],
        }
    )
    lives = cells.loc[cells.index.repeat(cells["exposure"])]
    died = lives.groupby(level=0).cumcount() < lives["deaths"]
    return cells, lives[["group"]].assign(entry=lives["age"], exit=lives["age"] + 1, event=died)
