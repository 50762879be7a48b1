"""Cox's model beside R's coxph, as recorded by tests/reference/write_regressions.R."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mortkit as mk
from tests.reference import r_answers

ANSWERS = dict(list(r_answers("cox").groupby(["case", "ties"])))
LARYNX = mk.datasets.load("larynx")
HEART = mk.split_lives(mk.datasets.load("heart"), "transplant_day", "transplant")
FLCHAIN = mk.datasets.load("flchain").query("exit > entry").eval("month = ceil(days / 30)")
for frame, key in [(HEART, "id"), (FLCHAIN, "days")]:
    frame["counts"], frame["amounts"] = 1 + frame[key] % 3, 0.5 + frame[key] % 4 / 3
MODELS = {
    "larynx": (LARYNX, "C(stage) + age", {}),
    "larynx_strata": (LARYNX, "age + year", {"strata": "stage"}),
    "heart": (HEART, "age + year + transplant", {"strata": "surgery"}),
    "flchain_months": (
        FLCHAIN,
        "entry + log(kappa)",
        {"strata": "sex", "entry": None, "exit": "month"},
    ),
    "flchain": (FLCHAIN, "sex + log(kappa) + mgus", {}),
    "flchain_counts": (FLCHAIN, "log(kappa) + mgus", {"strata": "sex", "weights": "counts"}),
    "flchain_amounts": (FLCHAIN, "log(kappa) + mgus", {"strata": "sex", "weights": "amounts"}),
    "heart_counts": (HEART, "age + transplant", {"weights": "counts"}),
    "heart_amounts": (HEART, "age + transplant", {"weights": "amounts"}),
}


@cache
def fitted(case, ties):
    data, formula, options = MODELS[case]
    return mk.cox(data, formula, ties, **options)


def thinned(values):
    return np.asarray(values)[np.unique((len(values) - 1) * np.arange(25) // 24)]


@cache
def chi_squares(fit):
    return fit.tests()


@cache
def predicted(fit):
    return fit.survival({"stage": 3, "age": 60}).table


OURS = {
    "params": lambda fit: fit.params,
    "se": lambda fit: fit.se,
    "loglik": lambda fit: fit.loglik,
    "baseline": lambda fit: thinned(fit.baseline["cumulative_hazard"]),
    "concordance": lambda fit: fit.concordance,
    "martingale": lambda fit: thinned(fit.residuals()),
    "schoenfeld_squares": lambda fit: (fit.residuals("schoenfeld").drop(columns="time") ** 2).sum(),
    "survival": lambda fit: predicted(fit)["survival"],
    "survival_se": lambda fit: predicted(fit)["se"],
    "survival_lower": lambda fit: predicted(fit)["lower"],
    "by_term": lambda fit: chi_squares(fit)["likelihood_ratio"].drop("overall"),
}
for test in ("wald", "score", "likelihood_ratio"):
    OURS[test] = lambda fit, test=test: chi_squares(fit).loc["overall", test]
for g in ("km", "rank", "identity", "log"):
    OURS[g] = lambda fit, g=g: fit.proportionality(g).table["statistic"]


@pytest.mark.parametrize(("case", "ties"), ANSWERS)
def test_everything_that_r_reports(case, ties):
    for quantity, values in ANSWERS[case, ties].groupby("quantity")["value"]:
        ours = np.ravel(OURS[quantity](fitted(case, ties)))
        assert_allclose(ours, values, rtol=1e-7, atol=1e-10, err_msg=quantity, strict=True)
