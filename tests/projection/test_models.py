from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import mortkit as mk
from mortkit.projection.family import MODELS
from tests.reference import r_answers

HMD = Path(__file__).parents[3] / "shared" / "files" / "hmd"
DANES = mk.datasets.load("M.dk").query("age <= 98")
MEN = DANES.query("sex == 'male'")
OLD = MEN.query("60 <= age <= 89")
R = r_answers("projections")


@cache
def fitted(model):
    with mk.collect_warnings():
        return mk.fit_mortality(OLD, model)


@pytest.mark.parametrize("case", ["Lee-Carter", "weighted", "APC", "CBD", "M6", "M7", "CBD-X"])
def test_fits_agree_with_r_which_identifies_them_another_way(case):
    if case == "weighted":
        fit = mk.lee_carter(OLD.eval("w = 1 + year % 3"), weights="w")
    else:
        fit = mk.lee_carter(MEN) if case == "Lee-Carter" else fitted(case)
    theirs = R[R["case"] == case].set_index(["age", "year"])
    assert (fit.deviance, fit.edf) == pytest.approx(
        theirs.iloc[0][["deviance", "rank"]].tolist(), rel=1e-8
    )
    ours = fit.table.loc[theirs.index, "q" if case in ("CBD", "M6", "M7") else "m"]
    assert_allclose(ours, theirs["rate"], rtol=1e-7)


@pytest.mark.parametrize("sex", ["male", "female"])
def test_renshaw_haberman_is_as_good_as_gnms_best_and_says_that_it_is_unsafe(sex):
    data = DANES.query("sex == @sex and 60 <= age <= 89")
    with pytest.warns(mk.DataWarning, match="nearly cancel|did not converge"):
        fit = mk.fit_mortality(data, "Renshaw-Haberman")
    assert fit.deviance <= R.loc[R["case"] == f"{sex} Renshaw-Haberman", "deviance"].iloc[0] + 1e-6
    assert fit.deviance < min(mk.fit_mortality(data, m, thin=3).deviance for m in ("LC", "APC"))


@pytest.mark.parametrize("model", MODELS)
def test_the_stated_constraints_hold_and_the_terms_give_the_rates(model):
    fit = fitted(model)
    born = fit.cohort.index.to_numpy() - 1920
    sums = dict(fit.period.sum()) | {"b": fit.age.get("b", np.zeros(1)).sum() - 1}
    sums |= {name: fit.cohort @ born**j for j, name in enumerate(["γ", "c·γ", "c²·γ"])}
    assert_allclose([sums[rule[1:-4]] for rule in fit.constraints], 0, atol=1e-7)
    eta = fit.age.filter(like="b").loc[70].to_numpy() @ fit.period.loc[2000].to_numpy()
    eta += fit.age.loc[70].get("a", 0) + fit.cohort.get(1930, 0)
    m, q = fit.table.loc[(70, 2000), ["m", "q"]]
    assert eta == pytest.approx(np.log(m if MODELS[model].link == "log" else q / (1 - q)))
    with mk.collect_warnings() as warnings:
        forecast = fit.forecast(5)
    assert bool(warnings) == (model == "Renshaw-Haberman")
    figure = Figure()
    for plot, ax in zip(
        (fit.plot, fit.plot_residuals, forecast.plot), figure.subplots(3), strict=True
    ):
        assert plot(ax).has_data()
    FigureCanvasAgg(figure).draw()
    fit.plot_terms()[0].figure.canvas.draw()


def test_thin_cohorts_have_no_weight_and_scores_compare_only_like_with_like():
    fit = fitted("APC")
    assert (fit.n, fit.cohort.index[0], fit.cohort.index[-1]) == (1170 - 12, 1888, 1949)
    with pytest.raises(mk.DataError, match="different data"):
        mk.compare_fits([fit, fitted("Lee-Carter")])
    table = mk.compare_fits([fit, mk.cbd(OLD, link="log", thin=3)])
    cells = fit.table.query("weight > 0")
    loglik = stats.poisson.logpmf(cells["deaths"], cells["exposure"] * cells["m"]).sum()
    assert table.loc["APC", "bic"] == pytest.approx(-2 * loglik + 128 * np.log(1158))


def test_svd_is_the_best_rank_one_fit_and_can_match_the_deaths():
    fit, logs = (
        mk.lee_carter(OLD, "svd"),
        np.log(OLD.eval("m = deaths / exposure").pivot(index="age", columns="year", values="m")),
    )
    values, vectors = np.linalg.eigh(np.cov(logs))
    assert_allclose(fit.age["b"], vectors[:, -1] / vectors[:, -1].sum())
    assert fit.explained == pytest.approx(values[-1] / values.sum())
    rates_only = mk.lee_carter(OLD.eval("m = deaths / exposure")[["age", "year", "m"]], "svd")
    assert_allclose(rates_only.rates, fit.rates)
    assert "deviance" not in repr(rates_only) and fit.se.isna().all()
    matched = mk.lee_carter(OLD, "svd", match_deaths=True)
    totals = matched.table.eval("expected = m * exposure").groupby("year").sum()
    assert_allclose(totals["expected"], totals["deaths"])
    assert matched.period["k"].sum() == pytest.approx(0, abs=1e-9)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(["Lee-Carter", "APC", "M7", "CBD-X"]))
def test_a_model_recovers_itself_from_its_expected_deaths_with_cells_missing(seed, model):
    cells = fitted(model).table.query("weight > 0").eval("deaths = m * exposure").reset_index()
    refit = mk.fit_mortality(cells.drop(cells.sample(40, random_state=seed).index), model, thin=0)
    assert refit.deviance == pytest.approx(0, abs=1e-6)


def test_standard_errors_match_the_spread_of_refits():
    truth = fitted("Lee-Carter").table.reset_index()
    rng = np.random.default_rng(1)
    fits = [
        mk.lee_carter(truth.assign(deaths=rng.poisson(truth["m"] * truth["exposure"])))
        for _ in range(80)
    ]
    ratio = pd.DataFrame([fit.params for fit in fits]).std() / fits[0].se
    assert_allclose(ratio.groupby("term").mean(), 1, atol=0.08)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_the_dispersion_is_pearsons_as_statsmodels_finds_it(link):
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    cells = OLD.query("year >= 2008")
    level = pd.get_dummies(cells["year"]).to_numpy(float)
    design = np.hstack([level, level * cells[["age"]].to_numpy()])
    deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
    if link == "log":
        theirs = GLM(deaths, design, families.Poisson(), exposure=exposure).fit()
    else:
        theirs = GLM(np.c_[deaths, exposure - deaths / 2], design, families.Binomial()).fit()
    assert mk.cbd(cells, link=link).dispersion == pytest.approx(
        theirs.pearson_chi2 / theirs.df_resid
    )


def test_svd_names_the_cells_with_no_deaths_and_poisson_keeps_them():
    with pytest.raises(mk.DataError, match=r"cells \(age \d+ in \d+.*poisson.*Ages \d+ to 98"):
        mk.lee_carter(MEN, "svd")
    assert mk.lee_carter(MEN).n == len(MEN)


@pytest.mark.skipif(not HMD.is_dir(), reason="needs the Human Mortality Database's French files")
def test_french_data_fit_or_are_refused_with_a_way_forward():
    men = mk.read_hmd(HMD / "FRA_Deaths_1x1.txt", HMD / "FRA_Exposures_1x1.txt", sex="male")
    men = men.query("year >= 1950 and age >= 60")
    with mk.collect_warnings():
        fit = mk.lee_carter(men.query("age <= 108"))
        assert fit.converged and "no exposure" in " ".join(fit.notes)
        assert 15 < fit.forecast(60).life_table(born=1950).life_expectancy(65) < 25
        assert mk.fit_mortality(men, "APC").converged
        for refused in (lambda: mk.cbd(men), lambda: mk.lee_carter(men, "svd")):
            with pytest.raises(mk.DataError, match=r"age 10\d in \d{4}.*Ages 60 to 10\d have no"):
                refused()
        assert mk.cbd(men.eval("w = deaths <= 2 * exposure"), weights="w").converged


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (OLD.query("year != 1990"), "jump from 1989 to 1991"),
        (OLD.query("age % 5 == 0"), "jump from 60 to 65"),
        (OLD.query("year > 2010"), "at least three"),
        (OLD.eval("deaths = deaths * (age != 61)"), "deaths at age 61"),
        (OLD.eval("deaths = deaths * (year != 1999)"), "in 1999"),
        (OLD.drop(columns="year"), "no column 'year'"),
        (mk.datasets.load("us_rates"), "Select one sex"),
        (mk.datasets.load("us_rates").query("sex == 'male'"), 'method="svd"'),
    ],
)
def test_a_fault_is_named(data, message):
    with pytest.raises(mk.DataError, match=message):
        mk.lee_carter(data)


def test_lost_deaths_and_pooled_rows_are_reported():
    with pytest.warns(mk.DataWarning, match=r"without exposure, in 1 cell \(age 60 in 1974"):
        assert mk.cbd(OLD.eval("exposure = exposure * (age + year > 2034)")).n == 1169
    with pytest.warns(mk.DataWarning, match="were added"):
        mk.cbd(DANES.query("age >= 60"))


def test_a_specification_that_cannot_be_identified_is_refused():
    with pytest.raises(mk.DataError, match="do not determine"):
        mk.fit_mortality(OLD, mk.Specification("twice", [lambda x: 1, lambda x: 2], static=False))
