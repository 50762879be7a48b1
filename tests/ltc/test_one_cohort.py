from decimal import Decimal, getcontext
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import mortkit as mk

ONSET, HEALTHY = mk.Gompertz(2e-5, 1.1), mk.Makeham(0.002, 1e-5, 1.1)
CARES = {
    "age": mk.piecewise(77.7)(0.15, 0.4),
    "duration": mk.Move(mk.Weibull(0.7, 3), duration=True),
    "both": lambda entry, years: 0.1 + 0.03 * years + 0.005 * (entry - 60),
}
MODELS = {
    f"{name}, frailty {frailty}": mk.CareModel(
        ONSET, HEALTHY, CARES[name], start=60, end=160, frailty=frailty
    )
    for name, frailty in [("age", 0), ("duration", 0), ("both", 0.2), ("both", (0.3, 0.1, 0.2))]
}
MODELS["age, correlated frailties"] = mk.CareModel(
    ONSET, HEALTHY, CARES["age"], start=60, end=160, frailty=0.25, correlation=0.4
)
rates = st.floats(0.01, 2)


def constant(*values, **options):
    return mk.CareModel(*map(mk.Constant, values), **options)


@cache
def simulated(name):
    lives = MODELS[name].simulate(60_000, seed=1)
    return lives.assign(leaves=lives["care"].fillna(lives["exit"]))


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-10, 1e-5, 0.3, -1e-9])
def test_closed_forms_keep_their_digits_as_the_exponents_meet(gap):
    getcontext().prec = 60
    onset, healthy, care, y = map(Decimal, (0.125, 0.25, 0.375 + gap, 7.0))
    well, apart = (-(onset + healthy) * y).exp(), care - onset - healthy
    ill = onset * (well - (-care * y).exp()) / apart if apart else onset * y * well
    expected = float(well + ill), float(healthy * well + care * ill)
    assert_allclose(mk.constant_care(7, 0.125, 0.25, 0.375 + gap), expected, rtol=1e-14)


@given(rates, rates, rates)
def test_twins_have_one_distribution_which_quadrature_finds_too(onset, healthy, jump):
    times, care = np.array([0.1, 1, 5]), healthy + jump
    closed = mk.constant_care(times, onset, healthy, care)
    assert_allclose(mk.constant_care(times, jump, healthy, onset + healthy), closed, rtol=1e-12)
    assert_allclose(
        constant(onset, healthy, care).at(times)[["survival", "density"]].T, closed, rtol=1e-9
    )


def test_the_markov_model_is_the_multi_state_one():
    moves = {("well", "care"): ONSET, ("well", "dead"): HEALTHY, ("care", "dead"): CARES["age"]}
    model, other = MODELS["age, frailty 0"], mk.MultiState(moves)
    cohort = other.project(60, [70, 85, 100])
    assert_allclose(model.at([70, 85, 100])["hazard"], cohort.mortality["aggregate"], rtol=1e-8)
    assert_allclose(model.at([70, 85, 100])["prevalence"], cohort.composition["care"], rtol=1e-8)
    assert model.premiums(65, 0.03, 1000)["level"] == pytest.approx(
        other.premium(65, 160, 0.03, income={"care": 1000}), rel=1e-6
    )


@pytest.mark.parametrize("name", MODELS)
def test_probabilities_add_up_and_the_density_is_the_slope(name):
    model = MODELS[name]
    dead = quad(lambda age: model.at(age)["density"].item(), 60, 95, points=[77.7])[0]
    assert dead + model.at(95)["survival"].item() == pytest.approx(1, abs=1e-6)
    through_care = quad(model.joint_density, 60, 85, (85,), points=[77.7])[0]
    assert through_care + model.joint_density(np.nan, 85) == pytest.approx(
        model.at(85)["density"].item(), rel=1e-6
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_latent_density_adds_up_to_the_joint_one(name):
    model = MODELS[name]
    # Entry at 78 and death at 81 are seen whenever the healthy death would have come later.
    unseen = quad(lambda x2: model.latent_density(78, x2, 3), 78, 300, points=[90, 110, 140])[0]
    assert unseen == pytest.approx(model.joint_density(78, 81), rel=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("known", ["healthy", "alive", "dead"])
def test_predictions_are_the_averages_of_simulated_lives(name, known):
    lives = simulated(name)
    chosen = {"healthy": "leaves > 80", "alive": "exit > 80", "dead": "79.5 < exit < 80.5"}[known]
    lives, since = lives.query(chosen), 60 if known == "dead" else 80
    lives = lives.assign(
        chance_of_care=lives["care"].notna() + 0.0,
        in_care_now=(lives["care"] < 80.5 - 0.5 * (known != "dead")) + 0.0,
    )
    lives = lives.assign(
        life_expectancy=lives["exit"] - since, healthy_years=(lives["leaves"] - since).clip(0)
    )
    predicted = MODELS[name].predict(80, known)
    seen = lives.eval("years_in_care = life_expectancy - healthy_years")[predicted.index]
    assert (abs(seen.mean() - predicted) <= 4 * seen.sem()).all()


def test_the_fit_finds_both_twins_in_censored_lives_that_enter_late():
    lives = constant(0.3, 0.02, 0.12).simulate(40_000, seed=1)
    lives["entry"] = 3.0 * (lives.index % 2)
    lives = (
        lives.query("exit > entry")
        .eval("event = exit < 25")
        .assign(exit=lambda t: t["exit"].clip(upper=25))
    )
    fit = mk.fit_constant_care(lives)
    assert fit.identified and "twin" in fit.notes[0]
    assert (abs(fit.params - [0.1, 0.02, 0.32]) < 3 * fit.se).all()
    assert_allclose(fit.twins.iloc[1], [0.3, 0.02, 0.12], rtol=0.15)
    fit.plot().figure.canvas.draw()


def test_no_jump_is_not_identified_and_a_fall_is_not_care():
    with pytest.warns(mk.DataWarning, match="not identified"):
        fit = mk.fit_constant_care(constant(0.1, 0.05, 0.05).simulate(5000, seed=1))
    assert not fit.identified and fit.se.isna().all()
    with pytest.warns(mk.DataWarning, match="is not care"):
        assert len(mk.fit_constant_care(constant(0.3, 0.4, 0.05).simulate(5000, seed=1)).twins) == 1


def test_bad_models_are_refused():
    with pytest.raises(TypeError, match="law with values"):
        mk.CareModel(ONSET, HEALTHY, mk.Gompertz)
    with pytest.raises(ValueError, match="one variance or three"):
        constant(1, 1, 1, frailty=(1, 1))
    with pytest.raises(ValueError, match="needs one variance"):
        constant(1, 1, 1, frailty=(1, 1, 1), correlation=0.5)
    with pytest.raises(ValueError, match="no earlier than the start"):
        MODELS["age, frailty 0"].predict(50)
    with pytest.raises(ValueError, match="must be one age"):
        MODELS["age, frailty 0"].predict([70, 80])
    with pytest.raises(ValueError, match="0 or more"):
        mk.constant_care(5, -0.1, 0.03, 0.2)


def test_years_that_are_cut_short_draw_a_warning():
    with pytest.warns(mk.DataWarning, match="still alive at end=120"):
        constant(0.28, 0.04, 0.01).predict(0)
