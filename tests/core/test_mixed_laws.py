import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mortkit as mk

LAW, AGES = mk.Gompertz(2e-5, 1.1), np.array([60.0, 75, 90, 105])


@pytest.mark.parametrize("variance", [0.1, 1, 3])
def test_gamma_frailty_averages_survival_over_the_gamma_distribution(variance):
    gamma, people = stats.gamma(1 / variance, scale=variance), mk.GammaFrailty(LAW, variance, 50)
    for age in AGES:
        alive = gamma.expect(lambda z, age=age: LAW.survival(age, 50) ** z)
        frailty = gamma.expect(lambda z, age=age: z * LAW.survival(age, 50) ** z) / alive
        assert people.survival(age, 50) == pytest.approx(alive, rel=1e-7)
        assert people.hazard(age) == pytest.approx(frailty * LAW.hazard(age), rel=1e-7)


def test_gamma_gompertz_levels_off_and_no_variance_is_the_law():
    assert mk.GammaFrailty(LAW, 0.25).hazard(400) == pytest.approx(np.log(1.1) / 0.25)
    assert_allclose(
        mk.GammaFrailty(LAW, 0, 70).cumulative_hazard(AGES), LAW.cumulative_hazard(AGES)
    )


@given(st.floats(0, 1), st.floats(1, 20), st.floats(0, 59))
def test_a_mixture_averages_survival_and_its_hazard_is_the_slope(share, ratio, start):
    frail = mk.Gompertz(ratio * 2e-5, 1.1)
    people = mk.Mixture([LAW, frail], [1 - share, share], start)
    alive = (1 - share) * LAW.survival(AGES, start) + share * frail.survival(AGES, start)
    assert_allclose(people.survival(AGES, start), alive)
    ages = np.append(AGES, start / 2 + 100)
    assert_allclose(people.hazard(ages), people.average_force(ages - 1e-4, ages + 1e-4), rtol=1e-6)


def test_the_strongest_group_is_all_that_is_left_and_life_tables_work():
    people = mk.Mixture([LAW, mk.Gompertz(1e-4, 1.1)], [0.1, 0.9])
    assert people.hazard(200) == pytest.approx(LAW.hazard(200))
    parts = [mk.life_table(law).annuity(0, 0.03) for law in people.laws]
    assert mk.life_table(people).annuity(0, 0.03) == pytest.approx(np.dot(parts, people.shares))


def test_bad_parts_are_refused():
    with pytest.raises(ValueError, match="add up to 1"):
        mk.Mixture([LAW, LAW], [50, 50])
    with pytest.raises(TypeError, match="has no values"):
        mk.GammaFrailty(mk.Gompertz, 1)
    with pytest.raises(ValueError, match="variance"):
        mk.GammaFrailty(LAW, -1)
