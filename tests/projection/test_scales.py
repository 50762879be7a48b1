import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mortkit as mk

MP, RP = mk.improvement_scale("MP-2014 male"), mk.standard_table("RP-2014 male")
MEN = mk.datasets.load("M.dk").query("sex == 'male' and 50 <= age <= 95")
SMALL = pd.DataFrame({2020: [0.01, 0.02], 2021: [0.03, 0.04]}, index=[60, 61])
years = st.integers(1950, 2100)


@pytest.mark.parametrize(
    "name", ["Scale BB", "CPM Scale B", *(f"MP-{y}" for y in range(2014, 2021))]
)
@pytest.mark.parametrize("sex", ["Male", "Female"])
def test_each_name_finds_the_table_of_that_title(name, sex):
    title = mk.improvement_scale(f"{name} {sex}").name
    assert title.endswith(f" {sex}") and all(word in title for word in name.split())


def test_factors_by_hand_forwards_backwards_and_beyond():
    scale = mk.improvement_scale(SMALL)
    assert_allclose(scale.factor(60, 2020, [2019, 2020, 2021, 2023]), [1 / 0.99, 1, 0.97, 0.97**3])
    assert scale.factor(90, 2019, 2021) == pytest.approx(0.98 * 0.96)
    assert mk.improvement_scale(0.02).factor(70, 2000, 1990) == pytest.approx(0.98**-10)
    with pytest.raises(ValueError, match="cannot reach 2018"):
        scale.factor(60, 2020, 2018)


@given(st.integers(20, 120), years, years, years)
def test_factors_chain(age, one, two, three):
    assert MP.factor(age, one, two) * MP.factor(age, two, three) == pytest.approx(
        MP.factor(age, one, three)
    )


def test_period_and_cohort_tables_against_a_loop():
    def by_loop(age, year):
        q = RP.table["q"][age]
        for each in range(2015, year + 1):
            q *= 1 - MP.table.loc[age, min(each, 2030)]
        return q

    period, cohort = (
        MP.life_table(RP, 2014, **{kind: y}).table["q"]
        for kind, y in [("year", 2025), ("born", 1955)]
    )
    for age in (65, 80, 100):
        assert (period[age], cohort[age]) == pytest.approx(
            (by_loop(age, 2025), by_loop(age, 1955 + age))
        )
    assert_allclose(MP.life_table(RP, 2014, year=2014).table, RP.table)


def test_an_open_table_stays_open():
    base = mk.life_table(mk.Constant(0.05), start=60)
    table = mk.improvement_scale(0.01).life_table(base, 2000, year=2010)
    assert table.open_force == pytest.approx(0.05 * 0.99**10)


def test_every_layout_of_a_frame_gives_the_same_scale():
    long = SMALL.stack().rename_axis(["age", "year"]).rename("improvement")
    published = SMALL.set_axis(["≤ 60", "61"]).set_axis(["2020", "2021+"], axis=1)
    for source in (
        long,
        long.reset_index()[::-1],
        published,
        SMALL.rename_axis("age").reset_index(),
    ):
        assert mk.improvement_scale(source).table.equals(mk.improvement_scale(SMALL).table)
    for scale in (MP, mk.improvement_scale("BB")):
        assert mk.improvement_scale(scale.table).table.equals(scale.table)
        scale.plot().figure.canvas.draw()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (100 * SMALL, "percentage"),
        (SMALL.T, "try .T"),
        (1.5, "pass 0.015"),
        (1, "not a single improvement scale"),
        (SMALL.set_axis([60, 62]), "'age 61 in 2020'"),
        (SMALL.set_axis([60, 60]), "two rates"),
        (SMALL.reset_index(drop=True), "no column 'age'"),
        (SMALL.assign(sex="m"), "'sex' is not a year"),
        ("MP-2021", "a frame of its rates"),
    ],
)
def test_a_fault_is_named(source, message):
    with pytest.raises(ValueError, match=message):
        mk.improvement_scale(source)


def test_observed_improvement_finds_a_known_rate_at_any_bandwidth():
    known = MEN.eval(
        "deaths = exposure * 1e-5 * 1.1**age * 0.98**(year - 1974) * (age + year != 2060)"
    )
    assert_allclose(mk.observed_improvement(known).table, 0.02)
    crude = mk.observed_improvement(known, 0)
    assert np.isnan(crude.table.loc[60, 2000]) and crude.table.loc[60, 1990] == pytest.approx(0.02)
    crude.plot().figure.canvas.draw()


def test_a_fitted_scale_recovers_a_surface_with_a_cohort_wave():
    def log_m(age, year):
        return (
            -11
            + 0.1 * age
            - (0.04 - 0.0003 * age) * (year - 1990)
            + 0.05 * np.sin((year - age) / 6)
        )

    data = MEN.assign(exposure=1e9, deaths=1e9 * np.exp(log_m(MEN["age"], MEN["year"])))
    age, year = np.arange(55, 90)[:, None], np.arange(1980, 2013)
    truth = 1 - np.exp(log_m(age, year) - log_m(age, year - 1))
    assert_allclose(mk.fit_scale(data).rate(age, year), truth, atol=1e-4)


def test_the_parts_converge_by_age_and_along_cohorts():
    scale = mk.fit_scale(MEN, 0.015, period_years=10, cohort_years=20)
    parts, target = scale.parts, -np.log(0.985)
    assert -np.log1p(-scale.rate(70, 2012)) == pytest.approx(parts.loc[70].sum())
    halfway = (parts.loc[70, "age_period"] + target) / 2 + parts.loc[65, "cohort"] * 27 / 32
    assert -np.log1p(-scale.rate(70, 2017)) == pytest.approx(halfway)
    assert_allclose(scale.rate([60, 85, 95, 110], 2032), [0.015, 0.015, 0.009, 0], atol=1e-12)
