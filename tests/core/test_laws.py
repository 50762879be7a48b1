import numpy as np
import pytest
from scipy.integrate import quad

import mortkit as mk
from mortkit.explore.survival import AfterSurgery

LAWS = [
    mk.Constant(0.02),
    mk.Gompertz(2e-5, 1.1),
    mk.Gompertz(0.01, 1),
    mk.Gompertz(0.01, 0.99),
    mk.Makeham(2e-4, 3e-6, 1.12),
    mk.Weibull(0.8, 50),
    AfterSurgery(),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
@pytest.mark.parametrize("age", [3, 80])
def test_the_cumulative_hazard_is_the_integral_and_can_be_inverted(law, age):
    total = quad(law.hazard, 0, age, limit=200)[0]
    assert law.cumulative_hazard(age) == pytest.approx(total, rel=1e-8)
    assert law.age_at(total) == pytest.approx(age, rel=1e-8)


def test_a_hazard_that_fades_leaves_some_alive_for_ever():
    assert mk.Gompertz(0.01, 0.9).age_at(1) == np.inf


def test_impossible_parameters_are_refused():
    with pytest.raises(ValueError, match="Gompertz has B=-1"):
        mk.Gompertz(-1, 1.1)
