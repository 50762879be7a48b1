import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mortkit as mk
from tests.reference import r_answers

CELL = pd.DataFrame({"age": [60], "deaths": 25, "exposure": 1000})


@pytest.mark.parametrize(("model", "rate"), [("poisson", "mu"), ("binomial", "q")])
def test_exact_intervals_agree_with_r(model, rate):
    r = r_answers("crude")
    table = mk.crude_rates(
        r.assign(age=r.index, initial_exposure=r["exposure"]), model, level=0.9
    ).table
    limits = [f"{rate}_lower", f"{rate}_upper"]
    assert_allclose(table[limits], r[limits], rtol=1e-8)


def test_normal_intervals_by_hand():
    poisson = mk.crude_rates(CELL, interval="normal").table.loc[60]
    assert_allclose(poisson[["mu", "mu_se", "mu_upper"]], [0.025, 0.005, 0.025 + 1.959964 * 0.005])
    assert poisson["q"] == pytest.approx(1 - np.exp(-0.025))
    binomial = mk.crude_rates(CELL, "binomial", "normal")
    q = 25 / 1012.5
    assert_allclose(binomial.table.loc[60, ["q", "q_se"]], [q, np.sqrt(q * (1 - q) / 1012.5)])
    assert "half the deaths" in binomial.notes[0]


@pytest.mark.parametrize(
    ("definition", "ages"), [("last", [60.5, 60]), ("nearest", [60, 59.5]), ("next", [59.5, 59])]
)
def test_each_rate_is_placed_and_drawn_at_the_age_that_it_estimates(definition, ages):
    rates = mk.crude_rates(CELL.assign(age_definition=definition))
    assert rates.table.loc[60, ["mu_age", "q_age"]].tolist() == ages
    assert [rates.plot(rate=rate).lines[0].get_xdata()[0] for rate in ("mu", "q")] == ages


@pytest.mark.parametrize("definition", ["last", "nearest", "next"])
def test_from_dates_to_rates_recovers_a_known_law(definition):
    law = mk.Gompertz(2e-5, 1.106)
    lives = mk.simulate_lives(200_000, law, start=75, follow_up=15, seed=1)
    birth = pd.Timestamp("1900-01-01") + pd.to_timedelta(lives.index % 1461, "D")
    dates = {k: birth + pd.to_timedelta(lives[k] * 365.25, "D") for k in ("entry", "exit")}
    experience = mk.exposure(lives.assign(birth=birth, **dates), definition).query(
        "77 <= age <= 88"
    )
    poisson, binomial = (mk.crude_rates(experience, m).table for m in ("poisson", "binomial"))
    # Half a year's error in the age would be 5%.
    assert (poisson["mu"] / law.hazard(poisson["mu_age"])).mean() == pytest.approx(1, abs=0.01)
    true_q = 1 - law.survival(binomial["q_age"] + 1, binomial["q_age"])
    assert (binomial["q"] / true_q).mean() == pytest.approx(1, abs=0.01)


def test_bands_add_their_ages():
    ages = pd.DataFrame({"age": range(60, 70), "deaths": range(10), "exposure": 100})
    table = mk.crude_rates(ages, width=5).table
    assert_allclose(table[["mu_age", "mu"]], [[62.5, 10 / 500], [67.5, 35 / 500]])


def test_five_year_groups_are_not_taken_for_single_ages_in_silence():
    groups = pd.DataFrame({"age": range(60, 85, 5), "deaths": 5, "exposure": 100})
    with pytest.warns(mk.DataWarning, match="width=5"):
        mk.crude_rates(groups)


def test_a_death_with_no_exposure_keeps_its_row_and_gets_no_rate():
    with pytest.warns(mk.DataWarning, match="deaths but no exposure, at age 60"):
        row = mk.crude_rates(CELL.assign(exposure=0)).table.loc[60]
    assert row["deaths"] == 25
    assert np.isnan(row["mu"])


def test_adding_rows_together_is_noted():
    rates = mk.crude_rates(mk.datasets.load("M.dk").query("year == 2012"))
    assert "by=" in rates.notes[0]


@pytest.mark.parametrize(
    ("experience", "message"),
    [
        (CELL.assign(deaths=-1), "'deaths' is negative"),
        (CELL.assign(age=60.5), "not a whole number"),
        (pd.concat([CELL.assign(age_definition=name) for name in ("last", "next")]), "of its own"),
    ],
)
def test_refusals(experience, message):
    with pytest.raises(mk.DataError, match=message):
        mk.crude_rates(experience)


def test_a_band_that_is_not_full_sits_at_the_middle_of_its_own_ages():
    ages = pd.DataFrame({"age": range(63, 71), "deaths": 1, "exposure": 100})
    assert mk.crude_rates(ages, width=5).table["mu_age"].tolist() == [64, 67.5, 70.5]
    assert mk.crude_rates(ages[::5], width=5).table["mu_age"].tolist() == [65.5, 70.5]
