import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import kstest

import mortkit as mk

LAW = mk.Gompertz(2e-5, 1.106)


@pytest.mark.parametrize("law", [LAW, mk.Makeham(0.01, 2e-5, 1.1), mk.Weibull(7, 85)])
def test_lifetimes_follow_the_law(law):
    lives = mk.simulate_lives(20_000, law, start=60, seed=1)
    assert lives["event"].all()
    assert kstest(lives["exit"], lambda age: 1 - law.survival(age, 60)).pvalue > 0.01


def test_withdrawal_competes_with_death():
    lives = mk.simulate_lives(40_000, mk.Constant(0.1), withdrawal=0.3, seed=1)
    assert lives["event"].mean() == pytest.approx(0.1 / 0.4, abs=0.007)
    assert lives["exit"].mean() == pytest.approx(1 / 0.4, abs=0.04)


def test_truncation_hides_those_who_die_before_entry():
    everyone = mk.simulate_lives(40_000, LAW, start=60, entry=80, keep_unseen=True, seed=1)
    assert everyone["seen"].mean() == pytest.approx(LAW.survival(80, 60), abs=0.008)
    assert everyone["exit"].isna().equals(everyone["true_lifetime"] <= 80)
    seen = mk.simulate_lives(40_000, LAW, start=60, entry=80, seed=1)
    assert seen.index.equals(everyone.index[everyone["seen"]])


def test_visits_bracket_each_death_as_tightly_as_they_can():
    lives = mk.simulate_lives(2000, LAW, start=70, visit_every=2, follow_up=10, seed=1)
    dead = lives["true_lifetime"] <= 80
    assert_allclose(lives["right"][dead], 2 * np.ceil(lives["true_lifetime"][dead] / 2))
    assert_allclose(lives["left"], np.where(dead, lives["right"] - 2, 80))
    assert np.isinf(lives["right"][~dead]).all()


def test_a_late_first_look_left_censors():
    lives = mk.simulate_lives(2000, LAW, start=70, first_visit=5, seed=1)
    early = lives["true_lifetime"] < 75
    assert lives[early].eval("left == 70 and right == 75").all()
    assert lives[~early].eval("left == true_lifetime and right == true_lifetime").all()


def test_one_seed_is_one_set_of_people():
    assert_frame_equal(mk.simulate_lives(5, LAW, seed=1), mk.simulate_lives(9, LAW, seed=1).head())
    watched = mk.simulate_lives(5, LAW, withdrawal=0.5, seed=1)
    assert watched["true_lifetime"].equals(mk.simulate_lives(5, LAW, seed=1)["true_lifetime"])


@pytest.mark.parametrize(
    ("n", "law", "options", "message"),
    [
        (0, LAW, {}, "from 1 to"),
        (5, mk.Gompertz, {}, "has no values"),
        (5, LAW, {"start": 60, "entry": (50, 70)}, "no less than 60"),
        (5, LAW, {"visit_every": 0}, "above 0"),
        (5, mk.Constant(0), {}, "never die.*follow_up="),
    ],
)
def test_refusals(n, law, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mk.simulate_lives(n, law, **options)
