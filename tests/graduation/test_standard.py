import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import mortkit as mk

DENMARK = mk.datasets.load("M.dk").query("sex == 'male' and year == 2012")
MEN = DENMARK.query("50 <= age <= 98")
AM92 = mk.standard_table("AM92")
Q = AM92.table.loc[50:98, "q"].to_numpy()


def test_a_multiple_is_actual_over_expected():
    fit, expected = mk.multiple_of(MEN, "AM92"), MEN["exposure"] @ -np.log1p(-Q)
    actual = MEN["deaths"].sum()
    assert_allclose(
        [fit.params["k"], fit.se["k"]], [actual / expected, actual**0.5 / expected], rtol=1e-6
    )
    assert fit.life_table().table.loc[110, "q"] == pytest.approx(
        1 - (1 - AM92.table.loc[110, "q"]) ** fit.params["k"]
    )


def test_binomial_brass_is_logistic_regression():
    design = np.column_stack([np.ones(49), logit(Q)])
    deaths, initial = MEN["deaths"].to_numpy(), MEN.eval("exposure + deaths / 2").to_numpy()
    b = np.array([0.0, 1.0])
    for _ in range(20):
        q = expit(design @ b)
        information = design.T * initial * q * (1 - q) @ design
        b += np.linalg.solve(information, design.T @ (deaths - initial * q))
    fit = mk.brass(MEN, AM92, "binomial")
    assert_allclose(fit.params, b, rtol=1e-6)
    assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-5)
    assert_allclose(fit.life_table().table.loc[50:98, "q"], q, rtol=1e-7)


def test_a_table_can_be_tested_as_it_stands_and_against_its_multiple():
    as_it_stands = mk.fit_law(MEN, AM92.law)
    assert_allclose(as_it_stands.table["q"], Q)
    fits = [mk.multiple_of(MEN, AM92, fixed={"k": 1}), mk.multiple_of(MEN, "AM92")]
    assert mk.compare_fits(fits)["lr"].iloc[1] == pytest.approx(
        as_it_stands.deviance - fits[1].deviance
    )


def test_lives_can_be_simulated_from_a_table_and_fitted_against_it():
    lives = mk.simulate_lives(20_000, AM92.law, start=60, entry=(60, 80), follow_up=20, seed=1)
    fit = mk.multiple_of(lives, AM92)
    assert fit.params["k"] == pytest.approx(1, abs=3 * fit.se["k"])


def test_ages_outside_the_standard_are_refused():
    with pytest.raises(mk.DataError, match=r"at age 0, 1.*Select the ages"):
        mk.brass(DENMARK, "AM92")


@pytest.mark.parametrize("graduate", [mk.multiple_of, mk.brass])
def test_the_life_table_closes_where_the_standard_does(graduate):
    life = graduate(MEN, "TH00-02").life_table()
    assert (life.start, life.end, life.table.loc[110, "q"]) == (50, 110, 1)


@pytest.mark.parametrize("width", [5, 10])
def test_bands_do_not_bias_a_multiple(width):
    stationary = AM92.table.loc[50:89].reset_index().eval("exposure = L")
    stationary["deaths"] = stationary["exposure"] * AM92.law.hazard(stationary["age"])
    assert mk.multiple_of(stationary, AM92, width=width).params["k"] == pytest.approx(1, abs=1e-3)
