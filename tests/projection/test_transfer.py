import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mortkit as mk
from mortkit.projection.book import risk_of

FIT = mk.lee_carter(mk.datasets.load("M.dk").query("sex == 'male' and 60 <= age <= 95"))
SCENARIOS = FIT.simulate(55, 4000, seed=1)
CONTRACTS = {
    "bond": mk.longevity_bond(SCENARIOS, 65, 25, 0.03),
    "swap": mk.survivor_swap(SCENARIOS, 65, 25, 0.03),
    "forward": mk.q_forward(SCENARIOS, 75, 10, 0.03),
    "stop-loss": mk.stop_loss(SCENARIOS, 65, 25, 0.03, 1.01, 1.04),
}


def test_value_at_risk_and_tail_expectation_by_hand():
    risk = risk_of(np.arange(1.0, 101), 0.95)
    assert (risk["value_at_risk"], risk["cte"]) == pytest.approx((95, 98))


def test_a_books_variance_splits_as_its_drawn_deaths_do():
    lives = pd.DataFrame({"age": [65, 65, 80], "lives": [300, 20, 200], "amount": [1, 10, 2]})
    book = mk.annuity_book(lives, SCENARIOS, 0.03, seed=1)
    table, sd = book.table, book.summary()["sd"]
    assert_allclose(
        table["expected"], 500 * SCENARIOS.annuity(65, 0.03) + 400 * SCENARIOS.annuity(80, 0.03)
    )
    luck = table["cost"] - table["expected"]
    assert abs(luck.mean()) < 4 * luck.sem()
    assert_allclose([luck.std(), table["cost"].std()], sd[["diversifiable", "total"]], rtol=0.04)
    book.plot().figure.canvas.draw()


def test_wang_shifts_a_normal_and_a_lognormal_as_it_should():
    normal = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    found = mk.wang_mean(np.column_stack([3 + 2 * normal, np.exp(0.2 * normal)]), 0.4)
    assert_allclose(found, [3.8, np.exp(0.2 * 0.4 + 0.02)], rtol=1e-4)


def test_a_price_of_risk_lowers_the_drift_by_that_many_sds():
    shift = SCENARIOS.with_price_of_risk(0.3).table - SCENARIOS.table
    assert_allclose(shift.loc[7, "k"], -0.3 * FIT.period["k"].diff().std() * np.arange(1, 56))


def test_payments_are_as_defined():
    coupons = SCENARIOS.annuity(65, 0.03, 25, due=False)
    assert_allclose(CONTRACTS["bond"].values, coupons)
    assert_allclose(CONTRACTS["swap"].values, coupons - coupons.mean(), atol=1e-12)
    layer = (coupons - 1.01 * coupons.mean()).clip(0, 0.03 * coupons.mean())
    assert_allclose(CONTRACTS["stop-loss"].values, layer, atol=1e-12)
    q = 1 - np.exp(-SCENARIOS.rates(75)[2022])
    assert_allclose(CONTRACTS["forward"].values, (q.mean() - q) / 1.03**10, atol=1e-12)
    CONTRACTS["swap"].plot().figure.canvas.draw()


@settings(max_examples=20, deadline=None)
@given(st.sampled_from(list(CONTRACTS)), st.sampled_from(["wang", "drift"]), st.floats(0.01, 0.5))
def test_fair_terms_are_worth_nothing_and_calibration_returns_its_price(
    name, method, price_of_risk
):
    contract = CONTRACTS[name]
    price, fair = contract.price(price_of_risk, method), contract.fair(price_of_risk, method)
    assert price > contract.price()
    assert fair.price(price_of_risk, method) == pytest.approx(0, abs=1e-12)
    assert contract.price(contract.calibrate(price, method), method) == pytest.approx(
        price, rel=1e-9
    )
    assert fair.calibrate(method=method) == pytest.approx(price_of_risk)


def test_wangs_price_transforms_each_years_payment():
    coupons = mk.wang_mean(SCENARIOS.survival(65, 25), 0.3)[1:]
    assert CONTRACTS["bond"].price(0.3) == pytest.approx(coupons @ 1.03 ** -np.arange(1, 26))
    for method in ("wang", "drift"):
        assert CONTRACTS["bond"].price(0, method) == pytest.approx(CONTRACTS["bond"].values.mean())


def test_a_matching_swap_removes_the_systematic_risk_and_basis_risk_remains():
    swap = mk.survivor_swap(SCENARIOS, 65, 55, 0.03)
    book = mk.annuity_book({65: 2000}, SCENARIOS, 0.03, seed=1)
    sd, hedge = book.summary()["sd"], book.hedge(swap, 2000)
    assert hedge.effectiveness == pytest.approx((sd["systematic"] / sd["total"]) ** 2, abs=0.015)
    other = mk.annuity_book({65: 2000}, SCENARIOS.with_basis(0.02, seed=1), 0.03, seed=1)
    best = other.hedge(swap)
    assert best.effectiveness == pytest.approx(other.table["cost"].corr(swap.values) ** 2)
    assert best.effectiveness < hedge.effectiveness - 0.2
    assert best.units == pytest.approx(2000, rel=0.06)  # the basis is independent, despite the seed
    hedge.plot().figure.canvas.draw()


def test_the_basis_has_its_stated_size():
    ratio = np.log(
        SCENARIOS.with_basis(0.02, multiple=0.8, seed=1).rates(70) / SCENARIOS.rates(70)
    )[2022]
    assert ratio.mean() == pytest.approx(np.log(0.8), abs=0.004)
    assert ratio.std() == pytest.approx(0.02 * np.sqrt((1 - 0.95**20) / (1 - 0.95**2)), rel=0.04)


def test_faults_are_named():
    with pytest.raises(ValueError, match="different scenarios"):
        mk.annuity_book({65: 9}, FIT.simulate(55, 4000), 0.03).hedge(CONTRACTS["swap"])
    with pytest.raises(ValueError, match="within reach"):
        CONTRACTS["bond"].calibrate(1000)
    with pytest.raises(ValueError, match="one number"):
        CONTRACTS["bond"].price([0.1, 0.2])
    with pytest.raises(ValueError, match="drift"):
        CONTRACTS["bond"].fair(0.1, "esscher")
    with pytest.raises(mk.DataError, match="not a whole number"):
        mk.annuity_book({65.5: 9}, SCENARIOS, 0.03)
    with pytest.warns(mk.DataWarning, match="Use more paths"):
        mk.annuity_book({65: 9}, FIT.simulate(55, 200), 0.03)
    with pytest.warns(mk.DataWarning, match="'pension' is not used"):
        mk.annuity_book(pd.DataFrame({"age": [65], "pension": [1e4]}), SCENARIOS, 0.03)
    with pytest.raises(TypeError, match="simulate"):
        mk.survivor_swap(FIT.forecast(30), 65, 25, 0.03)
    with pytest.raises(ValueError, match="rising multiples"):
        mk.stop_loss(SCENARIOS, 65, 25, 0.03, 102, 106)
