"""The bundled data, against R's survival package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mortkit as mk
from tests.reference import r_answers

CURVES, SUMMARIES = r_answers("curves"), r_answers("summaries")


def agree(ours, theirs):
    assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-8, atol=1e-11)


def case(name):
    """The lives and the arguments that match a case of the R script."""
    lives = mk.datasets.load(name.partition("_")[0])
    options = {"by": "treatment" if name == "drug6mp" else "sex"}
    if name.startswith("channing_"):
        options["start"] = 816
    if name == "channing_counts":
        lives, options["weights"] = lives.assign(w=1 + lives["id"] % 3), "w"
    if name == "channing_amounts":
        lives = lives.assign(w=0.5 + lives["id"] % 7 / 3)
        options |= {"weights": "w", "robust": True}
    return lives, options


def fitted(estimator, name, group, **more):
    lives, options = case(name)
    with mk.collect_warnings():
        return estimator(lives, **options, **more)[group]


def rows_at(table, times):
    return table.reindex(times, method="nearest", tolerance=1e-8)


@pytest.mark.parametrize("interval", ["plain", "log", "log-log"])
@pytest.mark.parametrize(("name", "group"), list(CURVES.groupby(["case", "group"]).groups))
def test_kaplan_meier(name, group, interval):
    r = CURVES.query("case == @name and group == @group")
    table = fitted(mk.kaplan_meier, name, group, interval=interval).table
    assert name == "flchain" or len(table) == len(r)
    ours, prefix = rows_at(table, r["time"]), interval.replace("-", "")
    agree(ours[["at_risk", "deaths", "survival"]], r[["at_risk", "deaths", "survival"]])
    alive = r["survival"].to_numpy() > 0
    theirs = r[["se", f"{prefix}_lower", f"{prefix}_upper"]]
    agree(ours[["se", "lower", "upper"]][alive], theirs[alive])
    assert ours[["se", "lower", "upper"]][~alive].isna().all(axis=None)


@pytest.mark.parametrize(("name", "group"), list(CURVES.groupby(["case", "group"]).groups))
def test_nelson_aalen(name, group):
    r = CURVES.query("case == @name and group == @group")
    ours = rows_at(fitted(mk.nelson_aalen, name, group).table, r["time"])
    agree(ours[["cumulative_hazard", "se"]], r[["cumulative_hazard", "cumulative_hazard_se"]])


@pytest.mark.parametrize(
    "r", list(SUMMARIES.itertuples()), ids=lambda r: f"{r.case}-{r.group}-{r.p}"
)
def test_quantiles_and_restricted_mean(r):
    curve = fitted(mk.kaplan_meier, r.case, r.group)
    if (r.case, r.group, r.p) == ("channing", "female", 0.25):
        # This band dips and rises again, and R sorts it before searching. We take the first
        # crossing, which is read here from R's own band.
        band = CURVES.query("case == @r.case and group == @r.group")
        r = r._replace(lower=band.query("loglog_lower <= 0.75")["time"].min())
    agree(curve.quantile(r.p), [r.quantile, r.lower, r.upper])
    mean = curve.restricted_mean(r.until)
    agree([curve.start + mean["estimate"], mean["se"]], [r.mean_age, r.mean_se])


@pytest.mark.parametrize("r", list(r_answers("logrank").itertuples()), ids=lambda r: r.case)
def test_logrank(r):
    lives, options = case(r.case)
    if r.case == "flchain_ten_groups":
        options = {"by": "flc_group", "entry": None, "exit": "days"}
    with mk.collect_warnings():
        agree(mk.logrank(lives, **options).statistic, r.statistic)


@pytest.mark.parametrize("group", ["radiotherapy", "radiotherapy and chemotherapy"])
def test_turnbull(group):
    r = r_answers("turnbull").query("group == @group")
    fit = mk.turnbull(mk.datasets.load("bcdeter"), by="treatment")[group]
    names = ["left", "right", "probability"]
    assert_allclose(fit.table[names], r[names], rtol=0, atol=1e-8)
    agree(fit.loglik, r["loglik"].iloc[0])
    assert_allclose(fit.table["survival"], r["survfit"], rtol=0, atol=1e-8)
