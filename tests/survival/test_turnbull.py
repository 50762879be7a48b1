import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import isotonic_regression, minimize

import mortkit as mk

LAW = mk.Gompertz(2e-5, 1.106)


def test_three_lives_by_hand():
    # The likelihood is p(p + q)q, for (1, 2] and (2, 3]. Closing both ends would put all at 2.
    fit = mk.turnbull(pd.DataFrame({"left": [0, 1, 2], "right": [2, 3, 4]}))
    assert_allclose(fit.table, [[1, 2, 0.5, 0.5], [2, 3, 0.5, 0]], atol=1e-10)
    assert fit.loglik == pytest.approx(np.log(1 / 4))
    assert_allclose(fit.at([1, 1.5, 2]), [[1, 1, 1], [np.nan, 0.5, 1], [0.5, 0.5, 0.5]], atol=1e-10)


def test_exact_deaths_with_late_entry_give_kaplan_meier():
    lives = mk.datasets.load("channing").query("sex == 'female' and exit > entry")
    expected = mk.kaplan_meier(lives).table["survival"]
    fit = mk.turnbull(
        lives.assign(left=lives["exit"], right=lives["exit"].where(lives["event"] == 1))
    )
    assert_allclose(fit.at(expected.index)["survival"], expected, atol=1e-9)


def test_one_look_at_each_life_gives_isotonic_regression():
    rng = np.random.default_rng(3)
    look = np.sort(rng.uniform(0, 3, 200))
    dead = rng.exponential(size=200) < look
    lives = pd.DataFrame(
        {"left": np.where(dead, np.nan, look), "right": np.where(dead, look, None)}
    )
    fit = mk.turnbull(lives)
    assert_allclose(1 - fit.at(look)["survival"], isotonic_regression(dead * 1.0).x, atol=1e-8)
    assert fit.summary()["left_censored"].item() == dead.sum()


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 5) | st.just(np.inf)), min_size=1))
def test_no_point_could_raise_the_likelihood_and_order_never_matters(rows):
    lives = pd.DataFrame([(a, a + b) for a, b in rows], columns=["left", "right"])
    table = mk.turnbull(lives).table

    def holds(times):
        return (lives[["left"]].to_numpy() < times) & (times <= lives[["right"]].to_numpy())

    chance = holds(table["right"].to_numpy()) @ table["probability"]
    slope = (1 / chance) @ holds(np.arange(0.5, 15)) / len(lives)
    assert slope.max() == pytest.approx(1, abs=1e-8)
    assert_frame_equal(table, mk.turnbull(lives[::-1]).table, atol=1e-9)


def test_late_entry_with_visits_matches_a_general_optimiser():
    lives = mk.simulate_lives(
        60, mk.Constant(0.2), entry=(0, 4), follow_up=8, visit_every=2, seed=1
    )
    lives = np.floor(lives[["entry", "left", "right"]])
    entry, left, right = (lives[name].clip(upper=13).astype(int) for name in lives)

    def minus_loglik(hazard):
        survival = np.concatenate([[1], np.exp(-np.cumsum(hazard)), [0]])
        return -np.log((survival[left] - survival[right]) / survival[entry]).sum()

    best = minimize(minus_loglik, np.full(12, 0.2), bounds=[(1e-10, 30)] * 12, tol=1e-14)
    assert mk.turnbull(lives).loglik == pytest.approx(-best.fun, abs=1e-6)


def test_recovers_a_known_truth():
    lives = mk.simulate_lives(
        4000, LAW, start=60, entry=(60, 75), first_visit=(0.5, 3), visit_every=3, seed=5
    )
    fit, ages = mk.turnbull(lives), np.array([70, 80, 90])
    assert fit.converged
    assert_allclose(fit.at(ages)["most"], LAW.survival(ages, 60), atol=0.04)


def test_a_weight_is_a_repeat():
    lives = mk.datasets.load("bcdeter")
    counted = lives.groupby(["left", "right"], dropna=False).size().reset_index(name="n")
    assert_frame_equal(mk.turnbull(counted, weights="n").table, mk.turnbull(lives).table, atol=1e-9)


def test_an_early_risk_set_that_dies_out_is_reported():
    with pytest.warns(mk.DataWarning, match="falls to 0 by 2"):
        mk.turnbull(pd.DataFrame({"entry": [0, 3], "left": [1, 4], "right": [2, 6]}))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"left": 3, "right": 2}, "'right' is before column 'left'"),
        ({"left": None, "right": None}, "both empty"),
        ({"entry": 4, "left": 3, "right": 5}, "does not follow column 'entry'"),
    ],
)
def test_refusals(row, message):
    with pytest.raises(mk.DataError, match=message):
        mk.turnbull(pd.DataFrame([row]))
