import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mortkit as mk

TRIAL = mk.datasets.load("drug6mp")


def test_numbers_at_risk_stand_under_each_tick():
    ax = mk.kaplan_meier(TRIAL, by="treatment").plot()
    written = [(text.xy[0], text.get_text()) for text in ax.texts if text.xycoords[0] == "data"]
    ticks = sorted({tick for tick, _ in written})
    arms = [arm for _, arm in TRIAL.groupby("treatment")]
    assert len(ticks) > 3
    assert written == [(t, str((arm["exit"] >= t).sum())) for arm in arms for t in ticks]


def test_a_truncated_curve_says_what_it_is_conditional_on():
    women = mk.datasets.load("channing").query("sex == 'female' and exit > entry")
    curve = mk.kaplan_meier(women)
    assert curve.plot().get_ylabel() == f"Survival, given alive at {women['entry'].min()}"
    assert f"given survival to {women['entry'].min()}" in repr(curve)
    assert "816" in mk.nelson_aalen(women, start=816).plot().get_ylabel()


def test_the_line_drawn_is_the_estimate():
    curve = mk.kaplan_meier(TRIAL)
    (line,) = curve.plot().lines
    assert line.get_drawstyle() == "steps-post"
    assert_allclose(line.get_xydata()[1:-1], curve.table["survival"].reset_index())


def test_turnbull_draws_a_box_for_each_undetermined_stretch():
    ax = mk.turnbull(pd.DataFrame({"left": [0, 1, 4, 5], "right": [2, 3, 6, None]})).plot()
    assert_allclose(
        [box.get_bbox().bounds for box in ax.patches], [[1, 0.5, 1, 0.5], [5, 0, 1, 0.5]]
    )


def test_lifelines_mark_deaths_and_the_risk_set():
    lives = pd.DataFrame({"entry": [0, 2, 1], "exit": [2, 5, 4], "event": [1, 0, 1]})
    marks = {line.get_label(): line for line in mk.plot_lifelines(lives, risk_set_at=2).lines}
    assert_allclose(marks["died"].get_xydata(), [[2, 0], [4, 2]])
    assert_allclose(marks["censored"].get_xydata(), [[5, 1]])
    assert_allclose(marks["at risk at 2: 2"].get_ydata(), [0, 2])


def test_lifelines_of_simulated_lives_say_so_and_show_what_was_hidden():
    lives = mk.simulate_lives(30, mk.Constant(0.2), entry=(0, 5), keep_unseen=True, seed=1)
    ax = mk.plot_lifelines(lives)
    (hidden,) = (line for line in ax.lines if "hidden" in line.get_label())
    assert_allclose(hidden.get_ydata(), np.flatnonzero(~lives["seen"]))
    assert ax.get_ylabel() == "Simulated life"


def test_too_many_lifelines_are_refused():
    with pytest.raises(mk.DataError, match=r"lives\.sample"):
        mk.plot_lifelines(mk.datasets.load("channing"))


def test_the_band_drawn_is_the_interval_and_is_in_view():
    curve = mk.nelson_aalen(TRIAL)
    ax, (_, _, _, lower, upper) = curve.plot(), curve.at(9).iloc[0]
    (band,) = ax.patches
    heights = [lower - 0.01, lower + 0.01, upper - 0.01, upper + 0.01]
    assert [band.get_path().contains_point((9, y)) for y in heights] == [False, True, True, False]
    assert ax.get_ylim()[1] > curve.table["upper"].max()
