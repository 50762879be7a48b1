"""Writes simulated_portfolio.csv from the published totals of three West African portfolios.

python data/simulate_portfolio.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import mortkit as mk

AGES = np.arange(30, 56)
SPREAD = 9  # years; the study gives only the average age
# Force is a power of the standard's. This one is what the study's hazard ratios imply, when they
# are set beside its crude ratios and average ages.
POWER = 0.7
STANDARDS = {"male": "TH00-02", "female": "TF00-02"}
TOTALS = {  # exposure, average age, deaths
    ("male", "Côte d'Ivoire"): (549_656, 43.9, 2188),
    ("male", "Mali"): (12_114, 42.5, 27),
    ("male", "Togo"): (133_779, 43.2, 565),
    ("female", "Côte d'Ivoire"): (117_199, 43.2, 223),
    ("female", "Mali"): (3_499, 41.7, 4),
    ("female", "Togo"): (22_882, 42.2, 17),
}


def exposure_by_age(total: int, average_age: float) -> np.ndarray:
    """A bell curve in whole years, with the given total and average."""

    def shares(peak: float) -> np.ndarray:
        bell = np.exp(-(((AGES - peak) / SPREAD) ** 2) / 2)
        return bell / bell.sum()

    peak = brentq(lambda peak: shares(peak) @ AGES - average_age, 30, 55)
    return np.diff(np.round(total * np.cumsum(shares(peak))), prepend=0).astype(int)


def simulate(seed: int = 1) -> pd.DataFrame:
    rng, groups = np.random.default_rng(seed), []
    for (sex, country), (total, average_age, deaths) in TOTALS.items():
        exposure = exposure_by_age(total, average_age)
        expected = exposure * mk.standard_table(STANDARDS[sex]).law.hazard(AGES) ** POWER
        cells = {"age": AGES, "deaths": rng.multinomial(deaths, expected / expected.sum())}
        groups.append(pd.DataFrame({"sex": sex, "country": country, **cells, "exposure": exposure}))
    return pd.concat(groups, ignore_index=True)


if __name__ == "__main__":
    simulate().to_csv(
        Path(__file__).with_name("simulated_portfolio.csv"), index=False, lineterminator="\n"
    )
