"""How often each test of a graduation fails at the 5% level, when the model is true.

python -m benchmarks.rejection_rates
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

import mortkit as mk
from mortkit.graduation.result import Graduation

TRUTH = mk.Gompertz(2e-5, 1.106)
AGES = np.arange(50, 99)

METHODS: dict[str, tuple[float, Callable[[pd.DataFrame], Graduation]]] = {
    "true rates": (500_000, lambda experience: mk.fit_law(experience, TRUTH)),
    "Gompertz": (500_000, lambda experience: mk.fit_law(experience, mk.Gompertz)),
    "Gompertz, thin": (10_000, lambda experience: mk.fit_law(experience, mk.Gompertz)),
    "smoother, 8 edf": (500_000, lambda experience: mk.whittaker_henderson(experience, 1e5)),
    "smoother, AIC": (500_000, mk.p_spline),
}


def rejection_rates(method: str, studies: int) -> pd.Series:
    """The share of simulated studies that fails each test."""
    years, graduate = METHODS[method]
    alive = TRUTH.survival(AGES + 0.5, start=50)
    exposures = pd.DataFrame({"age": AGES, "exposure": years * alive / alive.sum()})
    rng = np.random.default_rng(1)
    reports = (
        graduate(mk.simulate_experience(exposures, TRUTH, seed=rng)).tests() for _ in range(studies)
    )
    return pd.DataFrame([report.table["verdict"] == "fail" for report in reports]).mean()


if __name__ == "__main__":
    rates = pd.DataFrame({method: rejection_rates(method, 4000) for method in METHODS})
    print("Per cent of 4,000 simulated studies that fail; the standard error at 5% is 0.35.")
    print((100 * rates).round(1).to_string())
