"""What a user is told about bad or doubtful lives."""

import numpy as np
import pandas as pd
import pytest

import mortkit as mk

LIVES = pd.DataFrame({"id": list("ABCD"), "entry": 0, "exit": [2, 3, 5, 6], "event": [1, 0, 1, 0]})


def test_a_risk_set_that_dies_out_names_the_age_and_a_start_that_cures_it():
    men = mk.datasets.load("channing").query("sex == 'male' and exit > entry")
    with pytest.warns(mk.DataWarning, match=r"\(1 life\) dies at 781.*start=") as caught:
        curve = mk.kaplan_meier(men)
    assert caught[0].filename == __file__
    assert curve.table.loc[781, "survival"] == 0
    assert "dies at 781" in repr(curve)
    suggested = float(str(caught[0].message).rpartition("=")[2].rstrip("."))
    assert mk.kaplan_meier(men, start=suggested).at(960)["survival"].iloc[0] > 0.5


def test_a_gap_with_nobody_at_risk_is_reported():
    with pytest.warns(mk.DataWarning, match="Nobody is at risk between 3 and 4"):
        mk.kaplan_meier(LIVES.assign(entry=[0, 0, 4, 4]))


def test_rows_of_no_length_are_counted_with_their_deaths():
    with pytest.warns(mk.DataWarning, match=r"Left out 2 rows \(id 'A', 'B'\), with 1 death:"):
        curve = mk.kaplan_meier(LIVES.assign(entry=[2, 3, 0, 0]))
    assert curve.summary()["lives"].tolist() == [2]


def test_without_an_entry_column_a_death_at_time_zero_counts():
    curve = mk.kaplan_meier(LIVES.drop(columns="entry").assign(exit=[0, 3, 5, 6]))
    assert curve.table.loc[0, "survival"] == 0.75


def test_rows_before_the_start_are_noted():
    assert mk.kaplan_meier(LIVES, start=3).notes == (
        "2 rows, with 1 death, ended by start=3 and play no part.",
    )


def test_times_equal_but_for_rounding_are_tied():
    lives = pd.DataFrame({"exit": [0.3, 0.1 + 0.2, 1], "event": [0, 1, 0]})
    assert mk.kaplan_meier(lives).table["at_risk"].tolist() == [3]


def test_amounts_as_weights_are_pointed_to_robust_errors():
    with pytest.warns(mk.DataWarning, match="robust=True"):
        mk.kaplan_meier(LIVES.assign(w=0.5), weights="w")


@pytest.mark.parametrize(
    ("event", "death"),
    [
        ([True, False, True, False], None),
        ([1.0, 0.0, 1.0, 0.0], None),
        (pd.array([True, False, True, False], "boolean"), None),
        ([2, 1, 2, 1], 2),
        (["dead", "alive", "died", "lapsed"], ["dead", "died"]),
    ],
)
def test_ways_of_coding_death(event, death):
    assert mk.kaplan_meier(LIVES.assign(event=event), death=death).table.index.tolist() == [2, 5]


def test_columns_can_be_called_anything():
    renamed = LIVES.assign(entry=[0, 0, 0, 4]).set_axis(["id", "in", "out", "died"], axis=1)
    table = mk.kaplan_meier(renamed, entry="in", exit="out", event="died").table
    assert table["at_risk"].tolist() == [3, 2]


@pytest.mark.parametrize(
    ("lives", "options", "message"),
    [
        (
            LIVES.assign(entry=[0, 4, 0, 0]),
            {},
            r"'exit' is before column 'entry' in 1 row \(id 'B'",
        ),
        (LIVES.assign(event=[2, 1, 2, 1]), {}, "holds 2, 1.*Which value is death"),
        (LIVES.assign(event=list("dada")), {}, "holds 'd', 'a'.*death="),
        (LIVES.assign(event=list("dada")), {"death": "D"}, "never holds 'D'"),
        (LIVES.assign(event=list("daDa")), {"death": "d"}, "also holds 'D'"),
        (LIVES.assign(event=[1, None, 1, 0]), {}, "'event' is empty in 1 row"),
        (LIVES.assign(exit=[2, np.nan, 5, 6]), {}, r"'exit' is empty in 1 row \(id 'B'\)"),
        (LIVES.assign(exit=[2, np.inf, 5, 6]), {}, "'exit' is infinite"),
        (LIVES.assign(exit=[2, "3 years", 5, 6]), {}, "holds '3 years', not a number"),
        (LIVES.assign(entry=-1), {}, "'entry' is negative in 4 rows"),
        (LIVES.assign(exit=pd.Timestamp("2020")), {}, "mk.exact_age"),
        (LIVES.drop(columns="exit"), {}, 'no column .exit.*exit="..."'),
        (LIVES.rename(columns={"entry": "Entry "}), {}, "looks like 'entry'"),
        (pd.concat([LIVES, LIVES["exit"]], axis=1), {}, "More than one column"),
        (LIVES.assign(sex=["f", None, "m", "m"]), {"by": "sex"}, "'sex' is empty.*fillna"),
        (LIVES, {"by": LIVES["id"]}, "name of a column"),
        (LIVES, {"start": 60}, "No life is at risk after start=60.*units"),
        (LIVES.head(0), {}, "no rows"),
        (LIVES.to_numpy(), {}, "must be a pandas DataFrame"),
    ],
)
def test_bad_lives_are_refused_with_cause_and_cure(lives, options, message):
    with pytest.raises(mk.DataError, match=message):
        mk.kaplan_meier(lives, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"interval": "loglog"}, "'log-log'"), ({"level": 95}, "0.95"), ({"start": "1"}, "a number")],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mk.kaplan_meier(LIVES, **options)


def test_an_entry_column_under_another_name_is_not_passed_over_in_silence():
    with pytest.warns(mk.DataWarning, match="entry='entry_age' to use it"):
        mk.kaplan_meier(LIVES.rename(columns={"entry": "entry_age"}))


def test_a_start_in_the_wrong_units_is_reported():
    women = mk.datasets.load("channing").query("sex == 'female' and exit > entry")
    with pytest.warns(mk.DataWarning, match="start=80 is well before the first entry, at 733"):
        mk.kaplan_meier(women, start=80)


def test_a_group_that_cannot_be_fitted_is_named():
    with pytest.raises(mk.DataError, match="In group 'A': With 1 death time"):
        mk.kernel_hazard(LIVES, by="id")
