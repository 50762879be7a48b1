from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import mortkit as mk
from tests.multistate.slow import life_loglik
from tests.reference import r_answers

CAV = mk.datasets.load("cav").drop(columns="age").rename(columns={"years": "age"})
CAV_MOVES = dict.fromkeys([(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)], mk.Constant)
STUDY = mk.census_study(2)
MEN = STUDY.panel(seed=1)


@dataclass
class Hump(mk.Law):
    height: float = 0.1
    peak: float = 50

    def hazard(self, age):
        return self.height * np.exp(-(((np.asarray(age) - self.peak) / 9) ** 2))


GENTLE = mk.MultiState(
    {
        ("a", "b"): mk.Move(mk.Weibull(0.6, 3), until=52.37),
        ("b", "a"): Hump(0.3, 48),
        ("b", "c"): mk.piecewise(47.77)(0.05, 0.2),
        ("a", "dead"): mk.Gompertz(2e-4, 1.1),
        ("c", "dead"): mk.Makeham(0.05, 1e-4, 1.1),
        ("b", "gone"): mk.Constant(0.05),
    },
    {"a": 0.5, "b": 0.3, "c": 0.2},
)
FIERCE = mk.MultiState(
    {
        ("a", "b"): mk.Move(mk.Gompertz(50 / 1.1**44, 1.1), until=43.3),
        ("b", "a"): mk.Weibull(2, 1.33),
        ("b", "dead"): mk.Constant(0.5),
    }
)


@cache
def own_times(model, lives, years, seed):
    """Simulated lives, each seen at five ages of its own, a fifth of them only as alive."""
    rng, panels = np.random.default_rng(seed), []
    stays = model.simulate(lives, 40, 40 + years, seed=rng)
    for _, life in stays.groupby("id"):
        with mk.collect_warnings():
            panels.append(
                mk.to_panel(life, [40, *rng.uniform(40, 40 + years, 4), 40 + years], ["dead"])
            )
    panel = pd.concat(panels, ignore_index=True)
    vague = (
        (rng.random(len(panel)) < 0.2) & (panel["age"] > 40) & panel["state"].isin(model.initial)
    )
    return panel.assign(state=panel["state"].mask(vague, "alive"))


@pytest.mark.parametrize(("model", "years", "lives"), [(GENTLE, 20, 25), (FIERCE, 4, 6)])
def test_each_life_agrees_with_a_general_solver(model, years, lives):
    for _, rows in own_times(model, lives, years, seed=1).groupby("id"):
        if len(rows) > 1:
            ours = mk.fit_panel(rows, model.moves, ["dead"]).loglik
            assert ours == pytest.approx(
                life_loglik(model, rows, ["dead"], jumps=[47.77]), abs=1e-8
            )
            ours = mk.fit_panel(
                rows[1:], model.moves, ["dead"], initial=model.initial, start=40
            ).loglik
            assert ours == pytest.approx(
                life_loglik(model, rows[1:], ["dead"], 40, [47.77]), abs=1e-8
            )


def test_staying_for_a_year_against_a_rate_of_fifty():
    panel = pd.DataFrame({"id": 1, "age": [40, 41], "state": "a"})
    fit = mk.fit_panel(panel, {("a", "b"): mk.Weibull(2, (81 / 50) ** 0.5)})
    assert fit.loglik == pytest.approx(-50, abs=1e-9)


def test_a_late_entrant_is_conditional_on_being_alive():
    rows = pd.DataFrame({"id": 1, "age": [45, 50, 53], "state": ["b", "c", "dead"]})
    ours = mk.fit_panel(
        rows, GENTLE.moves, ["dead"], initial=GENTLE.initial, start=40, late_entry=True
    )
    alive = GENTLE.project(40, [45]).survival.item()
    assert ours.loglik == pytest.approx(
        life_loglik(GENTLE, rows, ["dead"], 40, [47.77]) - np.log(alive)
    )


def test_one_jump_is_the_papers_integrals():
    model, states = mk.census_study(3).model, ["unmarried", "married"]
    laws = {key: move.law for key, move in model.moves.items()}

    def stay(state, s, t):
        return np.prod([law.survival(t, s) for key, law in laws.items() if key[0] == state])

    def step(s, t):
        def jump(u, i, j):
            return stay(i, s, u) * laws[i, j].hazard(u) * stay(j, u, t)

        return np.array(
            [
                [stay(i, s, t) if i == j else quad(jump, s, t, (i, j))[0] for j in states]
                for i in states
            ]
        )

    # First seen at the second census, missed at the third, and dead after the fourth.
    rows = pd.DataFrame({"id": 1, "age": [67, 82, 88.5], "state": ["married", "unmarried", "dead"]})
    chance = (np.array([0.329, 0.671]) @ step(60, 67))[1] * (step(67, 74) @ step(74, 82))[1, 0]
    chance *= step(82, 88.5)[0] @ [laws[state, "dead"].hazard(88.5) for state in states]
    options = {"censuses": [60, 67, 74, 82, 91], "initial": model.initial, "start": 60}
    fit = mk.fit_panel(rows, model.moves, ["dead"], likelihood="one-jump", **options)
    assert fit.loglik == pytest.approx(np.log(chance), abs=1e-9)


@pytest.mark.parametrize("likelihood", ["exact", "one-jump"])
def test_derivatives_agree_with_differences(likelihood, monkeypatch):
    panel = own_times(GENTLE, 60, 20, seed=2).assign(x=lambda t: np.sin(t["id"] + t["age"]))
    laws = {key: replace(move, law=type(move.law)) for key, move in GENTLE.moves.items()}
    laws["a", "c"] = laws["a", "gone"] = mk.Weibull
    errors = []

    def compare(parameters, evaluate):
        point = parameters.start() + 0.001
        steps = 1e-6 * np.eye(len(point))
        numeric = [(evaluate(point + h).loglik - evaluate(point - h).loglik) / 2e-6 for h in steps]
        errors.extend(np.abs(evaluate(point).score - numeric) / (1 + np.abs(numeric)))
        raise StopIteration

    monkeypatch.setattr(import_module("mortkit.multistate.fit_panel"), "maximise", compare)
    options = {"covariates": {("a", "b"): "x", ("c", "dead"): "x"}, "fixed": {"a -> c: shape": 2}}
    with pytest.raises(StopIteration):
        mk.fit_panel(panel, laws, ["dead"], likelihood=likelihood, initial="estimate", **options)
    assert len(errors) == 19 and max(errors) < 1e-6


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("dated", {"exact": [4]}),
        ("undated", {}),
        (
            "covariates",
            {"exact": [4], "covariates": {(1, 2): "donor_age", (1, 4): "donor_age + rejections"}},
        ),
    ],
)
def test_cav_agrees_with_msm(case, options):
    answers, fit = r_answers("msm").query("case == @case"), mk.fit_panel(CAV, CAV_MOVES, **options)
    assert -2 * fit.loglik == pytest.approx(answers["deviance"].iloc[0], abs=1e-5)
    is_rate = fit.params.index.str.endswith("rate")
    estimate, se = (
        np.log(fit.params.where(is_rate, 1)) + fit.params * ~is_rate,
        fit.se / fit.params.where(is_rate, 1),
    )
    assert (abs(estimate.to_numpy() - answers["estimate"]) < 1e-3 * answers["se"]).all()
    assert_allclose(se, answers["se"], rtol=2e-3)


def test_cav_with_more_than_it_can_carry_names_the_weak_rate_and_beats_msm():
    with pytest.warns(
        mk.DataWarning,
        match=r"too weak for '2 -> 4: rate', '2 -> 4: sex",
    ):
        fit = mk.fit_panel(CAV, CAV_MOVES, [4], covariates="sex")
    assert -2 * fit.loglik < 3954.790 and fit.se.isna().sum() == 2
    with mk.collect_warnings():
        stepped = mk.fit_panel(CAV, dict.fromkeys(CAV_MOVES, mk.piecewise(5)), [4])
    assert -2 * stepped.loglik < 3919.9965


def test_two_sightings_cannot_carry_a_trend():
    panel = MEN[MEN["age"] < 45].query("state != 'dead'")
    laws = {("manual", "office"): mk.Gompertz, ("office", "manual"): mk.Constant}
    with mk.collect_warnings() as messages:
        fit = mk.fit_panel(panel, laws)
    assert "too weak for 'manual -> office: B', 'manual -> office: c'" in messages[-1]
    assert fit.se.iloc[:2].isna().all()


def test_a_covariate_of_any_size_gives_the_same_fit():
    fit = mk.fit_panel(CAV, CAV_MOVES, [4], covariates={(1, 2): "donor_age"})
    huge = mk.fit_panel(
        CAV.eval("donor_age = 1e6 * donor_age + 2e9"),
        CAV_MOVES,
        [4],
        covariates={"1 -> 2": "donor_age"},
    )
    assert_allclose(huge.params * [1, 1, 1, 1, 1, 1, 1, 1e6], fit.params, rtol=1e-6)
    old, young = (fit.model_for({"donor_age": age}).rates(0)["1 -> 2"].item() for age in (40, 30))
    assert np.log(old / young) == pytest.approx(10 * fit.params.iloc[-1])


@pytest.mark.parametrize(("size", "is_followed"), [(0.3, True), (2.5, False)])
@pytest.mark.parametrize("options", [{}, {"initial": "estimate", "late_entry": True}])
def test_interpolating_a_covariate_changes_nothing(size, is_followed, options, monkeypatch):
    panel = MEN.query("id <= 700").assign(z=lambda t: np.sin(t["id"]) ** 3, odd=MEN["id"] % 2)
    panel = panel[panel.groupby("id")["state"].transform("first").isin(STUDY.model.initial)]
    slopes = []

    def compare(parameters, evaluate):
        point = parameters.start()
        point[parameters.places[-2]] = size * np.array([1, -1, 0.5])
        slopes.append(evaluate(point))
        assert (evaluate.direct._latest is None) == is_followed
        slopes.append(evaluate.direct(point))
        raise StopIteration

    monkeypatch.setattr(import_module("mortkit.multistate.fit_panel"), "maximise", compare)
    covariates = {("manual", "office"): "z", ("manual", "dead"): "z + odd"}
    with pytest.raises(StopIteration):
        mk.fit_panel(panel, STUDY.laws, ["dead"], covariates=covariates, **options)
    quick, direct = slopes
    assert quick.loglik == pytest.approx(direct.loglik, abs=1e-8)
    assert_allclose(quick.score, direct.score, rtol=1e-8, atol=1e-7)
    assert_allclose(quick.spread, direct.spread, rtol=1e-8, atol=1e-6)


def test_a_rates_error_is_the_delta_method_on_the_printed_parameters():
    laws = CAV_MOVES | {(1, 2): mk.Move(mk.Weibull, times=2)}
    fit = mk.fit_panel(CAV, laws, [4], covariates={(1, 2): "sex"})
    names = ["1 -> 2: shape", "1 -> 2: scale", "1 -> 2: sex[T.male]"]
    (shape, scale, beta), cov = fit.params[names], fit.cov.loc[names, names].to_numpy()
    rate = 2 * np.exp(beta) * shape / scale * (3 / scale) ** (shape - 1)
    slopes = rate * np.array([1 / shape + np.log(3 / scale), -shape / scale, 1])
    rates = fit.rates([0, 3], profile={"sex": "male"}).loc["1 -> 2", ["rate", "se"]]
    assert_allclose(rates, [[0, 0], [rate, np.sqrt(slopes @ cov @ slopes)]], rtol=1e-6)


def test_fixed_values_are_held_and_nested_models_are_tested():
    def fit(laws, **options):
        return mk.fit_panel(MEN, laws, ["dead"], initial="estimate", **options)

    one, two = fit(mk.census_study(1).laws), fit(STUDY.laws)
    held = fit(STUDY.laws, fixed={"manual -> office: shape": 1, ("office", "manual"): {"shape": 1}})
    assert held.loglik == pytest.approx(one.loglik, abs=1e-6)
    table = mk.compare_fits({"one": one, "two": two})
    assert table.loc["two", ["against", "lr"]].tolist() == ["one", 2 * (two.loglik - one.loglik)]
    assert two.bic == pytest.approx(-2 * two.loglik + 9 * np.log((MEN["state"] != "alive").sum()))
    assert fit(two.model.moves).loglik == pytest.approx(two.loglik, abs=1e-6)
    with pytest.raises(mk.DataError, match="different"):
        mk.compare_fits([two, fit(STUDY.laws, likelihood="one-jump")])


def test_intervals_cover_the_truth():
    study, covered = mk.census_study(4), []
    truth = study.model.rates([70, 85]).T.to_numpy().ravel()
    for seed in range(60):
        fit = mk.fit_panel(study.panel(seed=seed), study.laws, ["dead"], initial="estimate")
        limits = pd.concat([fit.rates([70, 85]), fit.summary().tail(1)])
        covered.append((limits["lower"] < [*truth, 0.329]) & (limits["upper"] > [*truth, 0.329]))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_simulated_bands_agree_with_the_delta_method():
    fit = mk.fit_panel(CAV, CAV_MOVES, [4])
    bands = fit.bands(lambda model: [move.law.rate for move in model.moves.values()], 4000, seed=1)
    assert_allclose(bands[["lower", "upper"]], fit.summary()[["lower", "upper"]], rtol=0.05)
    assert len(fit.bands(lambda model: model.probabilities(0, 5), 20, seed=1)) == 16
    assert "rate per year" in repr(fit) and "probability, 1 year on" in fit._repr_html_()


def test_the_checks_pass_a_true_model_and_show_a_false_one():
    def inside(check):
        table = check.table.dropna().query("observed < 1")
        check.plot().figure.canvas.draw()
        return table.eval("lower <= expected <= upper").mean()

    true = mk.fit_panel(MEN, STUDY.laws, ["dead"], initial="estimate")
    expected = true.check_survival().table["expected"].droplevel(0)
    assert_allclose(expected, true.model.project(STUDY.start, expected.index).survival, atol=1e-9)
    assert min(inside(true.check_survival()), inside(true.check_prevalence())) > 0.9
    women = mk.census_study(3)
    false = mk.fit_panel(
        women.panel(seed=1), dict.fromkeys(women.laws, mk.Constant), ["dead"], initial="estimate"
    )
    assert max(inside(false.check_survival()), inside(false.check_prevalence())) < 0.5


def test_censuses_and_midpoints_by_hand():
    rows = [(1, "a", 0, 1, "b"), (1, "b", 1, 2, "a"), (1, "a", 2, 7, "b"), (1, "b", 7, 12, None)]
    rows += [(2, "b", 3, 5, "a"), (2, "a", 5, 9, "dead")]
    stays = pd.DataFrame(rows, columns=["id", "state", "entry", "exit", "to"])
    panel = mk.to_panel(stays, [0, 5, 10], ["dead"])
    assert panel.to_numpy().tolist() == [
        [1, 0, "a"],
        [1, 5, "a"],
        [1, 10, "b"],
        [1, 12, "alive"],
        [2, 5, "a"],
        [2, 9, "dead"],
    ]
    assert mk.to_panel(stays, [0, 5, 10]).to_numpy().tolist()[-1] == [2, 10, "dead"]
    undated = pd.DataFrame({"id": 1, "age": [0, 8, 10], "state": ["a", "alive", "dead"]})
    assert mk.midpoint(undated)["exit"].item() == 9
    assert mk.to_panel(stays, exact=["dead"], every=4).query("id == 2")["age"].tolist() == [3, 7, 9]
    guessed = mk.midpoint(panel, ["dead"]).to_numpy().tolist()
    assert guessed == [[1, "a", 0, 7.5, "b"], [1, "b", 7.5, 12, None], [2, "a", 5, 9, "dead"]]


def test_frequent_looks_give_the_fit_to_exact_dates():
    stays = mk.census_study(4).histories(300, seed=1)
    laws = mk.census_study(4).laws
    dated = mk.fit_histories(stays, laws)
    panel = mk.to_panel(stays, every=0.02, exact=["dead"])
    for fit in (
        mk.fit_panel(panel, laws, ["dead"]),
        mk.fit_histories(mk.midpoint(panel, ["dead"]), laws),
    ):
        assert (abs(fit.params - dated.params) < 0.2 * dated.se).all()


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_rows_in_any_order_are_sorted_and_the_user_is_told(seed):
    with pytest.warns(mk.DataWarning, match="out of order.*sorted"):
        fit = mk.fit_panel(CAV.sample(frac=1, random_state=seed), CAV_MOVES, [4])
    assert -2 * fit.loglik == pytest.approx(3968.7979, abs=1e-4)


def with_row(**row):
    return pd.concat([CAV, pd.DataFrame([row])], ignore_index=True).sort_values(["id", "age"])


def test_repeated_blank_and_unusable_rows_are_reported():
    fit = mk.fit_panel(with_row(id=100002, age=0, state=1), CAV_MOVES, [4])
    assert "Counted once: 1 row" in fit.notes[0]
    assert "blank in 1 row" in mk.fit_panel(with_row(id=100002, age=0.5), CAV_MOVES, [4]).notes[0]
    with pytest.warns(mk.DataWarning, match=r"Left out 1 life \(id 7\), never seen"):
        assert mk.fit_panel(with_row(id=7, age=3, state=4), CAV_MOVES, [4]).loglik == fit.loglik


@pytest.mark.parametrize(
    ("panel", "changes", "options", "message"),
    [
        (
            with_row(id=100002, age=0, state=2),
            {},
            {},
            r"two states at one age, for 1 life \(id 100002\)",
        ),
        (with_row(id=100002, age=9, state=1), {}, {}, r"after death, for 1 life \(id 100002\)"),
        (with_row(id=100002, age=0.5, state=5), {}, {}, "holds 5, which is not among"),
        (CAV, {(2, 1): None}, {}, r"no way to make the move '2 -> 1', for \d+ lives \(id 100"),
        (
            CAV,
            {(2, 1): mk.Move(mk.Constant, until=3)},
            {},
            r"no chance, such as '[23] -> 1'.*id 100",
        ),
        (CAV, {}, {"likelihood": "one-jump"}, "takes two moves"),
        (CAV, {}, {"fixed": {"1 -> 2: B": 1}}, "no parameter 'B'"),
        (CAV, {}, {"covariates": "diagnosis"}, "'diagnosis' is empty"),
        (CAV, {}, {"start": 0}, "need an initial"),
    ],
)
def test_a_fault_is_named(panel, changes, options, message):
    moves = {key: law for key, law in (CAV_MOVES | changes).items() if law}
    with pytest.raises(ValueError, match=message):
        mk.fit_panel(panel, moves, [4], **options)


@pytest.mark.parametrize(("exact", "missed"), [(["dead"], 0), ([], 0.4)])
def test_a_panel_with_undated_exits_gives_the_truth(exact, missed):
    rates = {(1, 2): 0.1, (2, 1): 0.2, (1, "dead"): 0.03, (2, "dead"): 0.15, (1, "lapsed"): 0.05}
    stays = mk.MultiState({k: mk.Constant(v) for k, v in rates.items()}).simulate(
        20_000, 0, 20, seed=1
    )
    panel = mk.to_panel(stays, [0, 4, 8, 12], exact, missed=missed, seed=2)
    fit = mk.fit_panel(panel, dict.fromkeys(rates, mk.Constant), exact, initial=1)
    assert (abs(fit.params - list(rates.values())) < 3 * fit.se).all()


def test_other_data_cannot_be_compared_and_other_orders_can():
    fit = mk.fit_panel(CAV, CAV_MOVES, [4])
    assert (
        len(mk.compare_fits([fit, mk.fit_panel(CAV, dict(reversed(CAV_MOVES.items())), [4])])) == 2
    )
    recoded = CAV.assign(state=CAV["state"].mask(CAV.index == 2, 1))
    with pytest.raises(mk.DataError, match="different data"):
        mk.compare_fits([fit, mk.fit_panel(recoded, CAV_MOVES, [4])])


def test_a_held_law_is_the_rate_at_zero_however_a_covariate_is_coded():
    panel, laws = (
        CAV.eval("male = sex == 'male'").eval("ten = 10 * male"),
        CAV_MOVES | {(1, 2): mk.Constant(0.07)},
    )
    one, ten = (mk.fit_panel(panel, laws, [4], covariates={(1, 2): x}) for x in ("male", "ten"))
    assert ten.loglik == pytest.approx(one.loglik, abs=1e-6)
    with pytest.warns(mk.DataWarning, match="covariates change"):
        mk.fit_panel(CAV, CAV_MOVES, [4], covariates={(1, 2): "rejections"}).check_prevalence()
