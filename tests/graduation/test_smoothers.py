import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mortkit as mk
from tests.reference import r_answers

MEN = mk.datasets.load("M.dk").query("sex == 'male' and year == 2012 and 50 <= age <= 98")
MGCV = r_answers("smoothers").groupby(["method", "order", "smoothing"])
LAW = mk.Gompertz(2e-5, 1.106)
SMOOTHERS = {
    "poisson": mk.whittaker_henderson,
    "least squares": lambda *a, **k: mk.whittaker_henderson(*a, method="least-squares", **k),
    "p-spline": mk.p_spline,
}


@pytest.mark.parametrize("case", list(MGCV.groups))
def test_agrees_with_mgcv_at_a_matched_penalty(case):
    (method, order, smoothing), r = case, MGCV.get_group(case)
    fit = getattr(mk, method.split()[0])(MEN, smoothing, int(order))
    assert_allclose(np.log(fit.table["mu"]), r["log_mu"], rtol=1e-8)
    assert_allclose([fit.edf, fit.deviance], r[["edf", "deviance"]].iloc[0], rtol=1e-7)
    assert_allclose(np.log(fit.table.eval("upper / mu")), 1.959963985 * r["log_mu_se"], rtol=1e-6)


def test_aic_chooses_the_smoothing_that_mgcv_does():
    (smoothing,) = (h for method, _, h in MGCV.groups if method.endswith("aic"))
    assert mk.p_spline(MEN).smoothing == pytest.approx(smoothing, rel=1e-2)


def test_three_ages_by_hand():
    # With w = h = 1 and first differences, (I + D'D)q = crude gives (5, 2, 1)/8 of the first rate.
    experience = pd.DataFrame({"age": [60, 61, 62], "deaths": [8, 0, 0], "initial_exposure": 100})
    fit = mk.whittaker_henderson(experience, 1, 1, "least-squares")
    assert_allclose(fit.table["q"], [0.05, 0.02, 0.01])
    assert fit.edf == pytest.approx(5 / 8 + 4 / 8 + 5 / 8)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_least_squares_matches_the_stacked_problem(order):
    data = MEN.assign(initial_exposure=MEN["exposure"], w=np.arange(49) % 5)
    crude, root = data.eval("deaths / exposure").to_numpy(), np.sqrt(data["w"].to_numpy())
    stacked = np.vstack([np.diag(root), np.sqrt(30) * np.diff(np.eye(49), order, axis=0)])
    smoother = np.linalg.pinv(stacked)[:, :49] * root
    fit = mk.whittaker_henderson(data, 30, order, "least-squares", weights="w")
    q = fit.table["q"].to_numpy()
    assert_allclose(q, smoother @ crude, rtol=1e-8)
    assert fit.edf == pytest.approx(np.trace(smoother))
    assert fit.gcv == pytest.approx(39 * np.sum((root * (crude - q)) ** 2) / (39 - fit.edf) ** 2)
    se = np.sqrt(smoother**2 @ (q * (1 - q) / data["exposure"]))
    assert_allclose(-np.expm1(-fit.table["upper"]) - q, 1.959964 * se, rtol=1e-6)


@pytest.mark.parametrize("name", ["poisson", "p-spline"])
def test_endless_smoothing_of_order_two_is_gompertz(name):
    fit = SMOOTHERS[name](MEN, 1e20, 2)
    assert_allclose(fit.table["mu"], mk.fit_law(MEN, mk.Gompertz).table["mu"], rtol=1e-7)
    assert fit.edf == pytest.approx(2)


def test_no_smoothing_is_the_crude_rates():
    fit = mk.whittaker_henderson(MEN, 1e-9)
    assert_allclose(fit.table["mu"], fit.table["crude"], rtol=1e-9)
    assert fit.edf == pytest.approx(49)


@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize("criterion", ["aic", "bic", "gcv"])
def test_the_chosen_smoothing_beats_its_neighbours(name, criterion):
    fit = SMOOTHERS[name](MEN, criterion)
    for factor in (0.1, 0.9, 1.1, 10):
        with mk.collect_warnings():
            other = SMOOTHERS[name](MEN, fit.smoothing * factor)
        assert not getattr(other, criterion) < getattr(fit, criterion)


@pytest.mark.parametrize("name", SMOOTHERS)
@given(seed=st.integers(0, 999), order=st.integers(1, 4), power=st.integers(-1, 9))
def test_thin_data_keep_their_moments(name, seed, order, power):
    exposures = pd.DataFrame({"age": range(40, 95), "exposure": np.resize([60, 0, 90, 30], 55)})
    with mk.collect_warnings():
        fit = SMOOTHERS[name](
            mk.simulate_experience(exposures, LAW, seed=seed), 10.0**power, order=order
        )
    table, x = fit.table, np.linspace(0, 1, 55)
    expected = (
        table.eval("q * initial_exposure") if "initial_exposure" in table else table["expected"]
    )
    assert fit.converged
    assert order - 1e-6 < fit.edf < fit.n
    for k in range(order):
        assert expected @ x**k == pytest.approx(table["deaths"] @ x**k, rel=1e-6)


@pytest.mark.parametrize("name", ["poisson", "p-spline"])
@pytest.mark.parametrize("definition", ["last", "nearest", "next"])
def test_a_missing_row_is_an_age_with_no_exposure(name, definition):
    men = MEN.assign(age_definition=definition)
    gap = men["age"].isin([60, 61, 80])
    absent = SMOOTHERS[name](men[~gap], 100)
    empty = SMOOTHERS[name](
        men.assign(deaths=men["deaths"] * ~gap, exposure=men["exposure"] * ~gap), 100
    )
    pd.testing.assert_frame_equal(absent.table, empty.table)
    assert "no row for age 60, 61, 80" in absent.notes[0]


@pytest.mark.parametrize(
    ("definition", "width"), [("last", 1), ("nearest", 1), ("next", 1), ("last", 5)]
)
def test_the_life_table_is_on_true_age(definition, width):
    ages, shift = np.arange(60, 100, width), {"last": 0, "nearest": -0.5, "next": -1}[definition]
    deaths = 1e6 * LAW.hazard(ages + shift + width / 2)
    experience = pd.DataFrame(
        {"age": ages, "deaths": deaths, "exposure": 1e6, "age_definition": definition}
    )
    q = mk.whittaker_henderson(experience, 10, width=width).life_table().table.loc[60:98, "q"]
    assert_allclose(q, -np.expm1(-LAW.hazard(q.index + 0.5)), rtol=1e-9)


def test_least_squares_says_when_it_goes_negative():
    with pytest.warns(mk.DataWarning, match="not between 0 and 1 at age 50, 51"):
        fit = mk.whittaker_henderson(MEN, 1e9, 2, "least-squares")
    assert fit.table.loc[50, "q"] < 0
    for use in (fit.tests, fit.life_table):
        with pytest.raises(mk.DataError, match=r"not positive|not between"):
            use()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (MEN, {"smoothing": 0}, "above 0"),
        (MEN, {"smoothing": "reml"}, "'gcv'"),
        (MEN, {"order": 2.5}, "whole number"),
        (MEN.head(3), {}, "below the 3 coefficients"),
        (MEN, {"weights": "exposure"}, "least-squares"),
        (MEN.assign(deaths=(MEN["age"] == 70) * 1), {}, "Only 1 age"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        mk.whittaker_henderson(data, **options)


def small_portfolio(seed):
    return mk.simulate_experience(
        pd.DataFrame({"age": range(20, 91), "exposure": 20}), LAW, seed=seed
    )


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("seed", range(8))
def test_a_rate_never_dives_to_nothing_in_silence(seed, order):
    with mk.collect_warnings() as messages:
        table = mk.whittaker_henderson(small_portfolio(seed), order=order).table
    absurd = ~(table["upper"] > LAW.hazard(table["mu_age"]) / 30)
    assert bool(messages) == absurd.any()
    assert table["upper"][absurd].isna().all()


def test_too_little_smoothing_for_the_deaths_is_reported():
    with pytest.warns(mk.DataWarning, match="too few deaths near age 20, 21"):
        mk.whittaker_henderson(small_portfolio(1), 1)
