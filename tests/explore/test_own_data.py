"""Every explorer that has a data set, on frames that are unlike the bundled ones."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest

import mortkit as mk

LAW = mk.Makeham(0.001, 3e-5, 1.1)
WHOLE_LIFE = mk.HeligmanPollard(0.004, 0.03, 0.12, 0.001, 9, 22, 6e-5, 1.095)


def dressed(frame):
    """With the columns that come along from a real system, and no tidy index or order."""
    extra = {"reference": [f"R-{n:05}" for n in range(len(frame))], "remark": "checked"}
    frame = frame.assign(**extra).sample(frac=1, random_state=1)
    return frame.set_axis(frame["reference"].to_numpy())


def lives(start=25, entry=(25, 45), ticks=1):
    frame = mk.simulate_lives(600, mk.Gompertz(1e-3, 1.09), start=start, entry=entry, seed=1)
    frame = frame.drop(columns="true_lifetime").assign(event=frame.index % 4 > 0)
    frame[["entry", "exit"]] *= ticks
    rng = np.random.default_rng(1)
    return dressed(
        frame.assign(
            id=[f"L{n}" for n in frame.index],
            **{"sales channel": rng.choice(["bank", "broker"], len(frame))},
            cover=rng.uniform(1e4, 5e5, len(frame)),
        )
    )


def policies():
    rng, day = np.random.default_rng(1), pd.Timedelta(days=1)
    entry = pd.Timestamp("2019-01-01") + day * rng.integers(0, 700, 400)
    exit = pd.Series(entry + day * rng.integers(1, 3000, 400))
    exit = exit.where(exit < "2024-01-01")
    birth = entry - day * rng.integers(9000, 16_000, 400)
    event = exit.notna() & (rng.random(400) < 0.1)
    return dressed(pd.DataFrame({"birth": birth, "entry": entry, "exit": exit, "event": event}))


def experience(ages, years=None, size=20_000, law=LAW, **groups):
    levels = {"age": ages, **({} if years is None else {"year": years}), **groups}
    cells = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    cells["exposure"] = size * law.survival(cells["age"], min(ages)) + 0.5
    force = law.hazard(cells["age"] + 0.5)
    if years is not None:
        force = force * 0.985 ** (cells["year"] - min(years))
    for name, labels in groups.items():
        force = force * np.where(cells[name] == labels[0], 1, 1.4)
    return dressed(cells.assign(deaths=np.random.default_rng(1).poisson(force * cells["exposure"])))


MOVES = {("paying", "waiver"): 0.08, ("waiver", "paying"): 0.2, ("paying", "claim"): 0.02}
MOVES |= {("waiver", "claim"): 0.1}
LAWS = dict.fromkeys(MOVES, mk.Constant)


def histories(start=30, end=50):
    model = mk.MultiState({move: mk.Constant(rate) for move, rate in MOVES.items()})
    stays = model.simulate(300, start, end, seed=1)
    return dressed(stays.assign(premium=100 + stays["id"] % 37, id=stays["id"].map("H{}".format)))


WORKING = experience(range(20, 65), range(2018, 2023), region=["north", "south"])
BANDED = experience(range(20, 95, 5), region=["north", "south"])
RECENT = experience(range(58, 91), range(2008, 2024), region=["north", "south"])
HISTORIC = experience(range(55, 96), range(1900, 1920))
CHANNEL = "sales channel"

# For each explorer: a frame, the arguments that go with it, and something that must be on show.
OWN = {
    "survival_curve": (lives(), {"by": CHANNEL}, "broker"),
    "starting_age": (lives(0, 0, 365).drop(columns="entry"), {"by": CHANNEL}, "broker"),
    "bandwidth": (lives(), {}, "your lives"),
    "partial_likelihood": (lives(), {"covariate": CHANNEL}, "your data"),
    "tie_rules": (lives(), {"covariate": "cover"}, "cover, per 100,000"),
    "lexis": (policies(), {"end": "2023-12-31"}, "All 400 lives"),
    "correspondence": (WORKING, {}, "your experience"),
    "beat_the_fit": (WORKING, {}, f"were {WORKING.query('year == 2022')['deaths'].sum():,}"),
    "heligman_pollard": (experience(range(86), law=WHOLE_LIFE, size=1e5), {}, "your experience"),
    "extrapolation": (BANDED, {}, "your experience"),
    "smoothing": (WORKING, {}, f"{WORKING['deaths'].sum():,} deaths"),
    "hidden_fault": (BANDED, {}, f"{BANDED['deaths'].sum():,} deaths"),
    "small_group": (WORKING, {"by": "region"}, "tables for north"),
    "ratio_or_difference": (WORKING, {"by": "region"}, "north, against south"),
    "competing_risks": (histories(), {"cause": "waiver", "by": "premium"}, "300 lives"),
    "census_gap": (histories(0, 8), {"moves": LAWS, "exact": ["claim"]}, "paying → waiver"),
    "implied_care": (RECENT, {}, "your data"),
    "undiversifiable": (HISTORIC, {"first_cohort": 1810}, "your data"),
    "convergence": (HISTORIC, {}, "in 1920"),
    "moving_window": (RECENT, {}, "For 2023"),
    "league_table": (HISTORIC, {}, "to 1919"),
    "book_size": (RECENT, {}, "your data"),
    "hedging": (HISTORIC, {}, "your data"),
}
STANDARD = ("birth", "entry", "exit", "event", "age", "year", "deaths", "exposure", "state", "to")


def test_every_explorer_with_data_is_tried_here():
    explorers = {name: getattr(mk.explore, name) for name in mk.explore.__all__ if name.islower()}
    loaders = {
        name
        for name, explorer in explorers.items()
        if inspect.isfunction(explorer)
        and (
            "data" in inspect.signature(explorer).parameters
            or "datasets.load" in inspect.getsource(explorer)
        )
    }
    assert loaders == {*OWN, "benefits"}


def at_each_end(explorer):
    defaults = explorer.values
    for control in explorer.controls.values():
        for end in control.ends:
            yield explorer.set(**defaults | {control.name: end}).readout


@pytest.mark.parametrize("name", OWN)
def test_it_works_on_a_users_frame_whatever_the_columns_are_called(name, monkeypatch):
    monkeypatch.delattr(mk.datasets, "load")
    data, options, shown = OWN[name]
    make, before = getattr(mk.explore, name), data.copy()
    names = {column: f"my {column}" for column in STANDARD if column in data}
    if name not in ("correspondence", "beat_the_fit") and data is WORKING:
        del names["year"]  # the years are pooled, so that column is not read
    with mk.collect_warnings():
        explorer = make(data, **options)
        renamed = make(data.rename(columns=names), **options, **names)
    assert shown in repr(explorer)
    assert renamed.readout == explorer.readout
    for readout in at_each_end(explorer):
        assert not re.search(r"\b(nan|inf)\b|^$", readout)
    pd.testing.assert_frame_equal(data, before)


def test_benefits_takes_a_fit_to_a_users_panel():
    panel = mk.to_panel(histories(), every=2, exact=["claim"])
    explorer = mk.explore.benefits(fit := mk.fit_panel(panel, LAWS, ["claim"]))
    price = fit.model.annuity(30, 50, force=0.01, initial={"paying": 0.3, "waiver": 0.7})
    assert f"is {price:.4g} " in explorer.readout
    assert explorer.controls["share"].label == "Share paying"


@pytest.mark.parametrize("name", [*OWN, "benefits"])
def test_a_frame_of_another_shape_or_a_path_is_refused(name):
    options = OWN[name][1] if name in OWN else {}
    for data in (pd.DataFrame({"name": ["a", "b"], "value": [1, 2]}), "mine.csv"):
        with pytest.raises(mk.DataError, match=r"no column|DataFrame|takes a fit"):
            getattr(mk.explore, name)(data, **options)


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("heligman_pollard", WORKING, {}, "from 20 to 64.* Supply ages 5 to 50"),
        ("smoothing", experience(range(60, 64)), {}, "4 ages. Smoothing needs 5"),
        ("implied_care", WORKING, {}, "stop at 64"),
        ("implied_care", HISTORIC, {}, "lower first_cohort="),
        ("moving_window", RECENT.assign(deaths=0), {}, "no deaths at age 70"),
        ("hedging", WORKING, {}, "ages 65 to 85"),
        ("small_group", WORKING, {}, "by="),
        ("tie_rules", lives(), {"covariate": "sex"}, "no column 'sex'.*covariate="),
        ("tie_rules", lives().eval("late = exit * 1"), {"covariate": "late"}, "not finite"),
        ("competing_risks", histories(), {}, "out of 'paying' as cause=: "),
    ],
)
def test_data_that_cannot_make_the_point_are_refused(name, data, options, message):
    with mk.collect_warnings(), pytest.raises(mk.DataError, match=message):
        getattr(mk.explore, name)(data, **options)


def test_competing_risks_start_where_the_lives_do_however_the_rows_are_ordered():
    stays = histories()
    readouts = {
        mk.explore.competing_risks(stays.sort_values("state", ascending=up), "claim").readout
        for up in (True, False)
    }
    assert len(readouts) == 1
    assert readouts.pop().startswith("300 lives")


def test_years_may_be_text_and_are_pooled_if_one_has_no_deaths():
    assert mk.explore.beat_the_fit(WORKING.astype({"year": str})).values["year"] == 2022
    thin = WORKING.assign(deaths=WORKING["deaths"] * (WORKING["year"] != 2019))
    assert f"were {thin['deaths'].sum():,}" in mk.explore.beat_the_fit(thin).readout
