"""Age groups and age-by-year matrices, from the file to the fit."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mortkit as mk
from tests.io.saving import as_text, as_xlsx, read

DEATHS = [["Age", 2010, 2011, 2012], [60, 1, 2, 3], [61, 4, 5, 6]]
EXPOSURE = [["", "X2010", "X2011", "X2012"], [60, 10.5, 20, 30], [61, 40, 50, 60]]
LONG = pd.DataFrame(
    {
        "age": [60, 61] * 3,
        "year": np.repeat([2010, 2011, 2012], 2),
        "deaths": [1, 4, 2, 5, 3, 6],
        "exposure": [10.5, 40, 20, 50, 30, 60],
    }
)


def turned(rows):
    return [["Year", 60, 61], *([2010 + i, rows[1][i + 1], rows[2][i + 1]] for i in range(3))]


def with_totals(rows):
    return [[*rows[0], "Total"], *([*r, sum(r[1:])] for r in rows[1:]), ["All ages", 1, 1, 1, 3]]


@pytest.mark.parametrize(
    "files",
    [
        [as_text(DEATHS), as_text(EXPOSURE, ";")],
        [as_text(turned(DEATHS)), as_text(EXPOSURE)],
        [as_text(with_totals(DEATHS)), as_xlsx(Sheet1=[EXPOSURE[0], *EXPOSURE[:0:-1]])],
        [as_xlsx(Notes=[["Made up"]], Exposures=EXPOSURE, Deaths=DEATHS)],
        [
            as_text(
                [["Deaths and exposure"], ["Deaths"], *DEATHS, [], ["Exposed to risk"], *EXPOSURE]
            )
        ],
        [as_text([["Dx", *DEATHS[0][1:]], *DEATHS[1:], ["ETR", *DEATHS[0][1:]], *EXPOSURE[1:]])],
    ],
    ids=["two files", "turned", "totals", "two sheets", "stacked", "named in the corner"],
)
def test_matrices_give_the_same_frame_as_rows(files):
    assert_frame_equal(read(mk.read_experience, *files)[0], LONG)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([as_text(DEATHS)], "second argument.*values="),
        ([as_text(DEATHS), as_text(EXPOSURE[:2])], "lacks 3 cells, from age 61, year 2010"),
        ([as_text([["Exposure"], *EXPOSURE]), as_text([["Deaths"], *DEATHS])], "deaths first"),
        ([as_xlsx(A=DEATHS, B=EXPOSURE)], "one headed 'Deaths'"),
        ([as_text([*DEATHS, DEATHS[1]]), as_text(EXPOSURE)], "has twice"),
    ],
)
def test_matrices_that_do_not_pair_are_refused(files, message):
    with pytest.raises(mk.DataError, match=message):
        mk.read_experience(*files)


def test_a_lone_matrix_is_what_values_says():
    assert_frame_equal(mk.read_experience(as_text(DEATHS), values="deaths"), LONG.iloc[:, :3])


def with_ages(*labels):
    return mk.read_experience(as_text([["age", "Dx", "ETR"], *([x, 5, 100] for x in labels)]))


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1-4", "5-9", "10+"],
        ["<1", "1 – 4", "5 to 9", "10 and over"],
        ["Under 1 year", "Aged 1-4 years", "[5,10)", "≥10"],
        ["0-1", "1-5", "5-10", "10 or older"],
    ],
)
def test_age_groups_in_any_wording(labels):
    frame = with_ages(*labels)
    assert frame[["age", "age_width"]].to_numpy().tolist() == [[0, 1], [1, 4], [5, 5], [10, np.inf]]


def test_rates_sit_in_the_middle_of_uneven_groups_and_an_open_age_is_pointed_out():
    frame = with_ages("0", "1-4", "5-9", "10-19", "20+")
    with pytest.warns(mk.DataWarning, match="20 and over"):
        assert mk.crude_rates(frame).table["mu_age"].tolist() == [0.5, 3, 7.5, 15, 20.5]
    pooled = mk.crude_rates(frame.query("age < 20"), width=10).table
    assert pooled[["mu_age", "deaths"]].to_numpy().tolist() == [[5, 15], [15, 5]]
    with pytest.raises(mk.DataError, match="overlaps"):
        mk.crude_rates(with_ages("60", "61", "60-64", "65-69"))


def test_a_law_is_recovered_from_grouped_ages():
    law, low = mk.Gompertz(2e-5, 1.1), np.array([40, 50, 55, 60, 62, 70])
    high = np.append(low[1:], 80)
    deaths = 1e5 * law.hazard((low + high) / 2)
    rows = [[f"{a}-{b - 1}", d, 1e5] for a, b, d in zip(low, high, deaths, strict=True)]
    frame = mk.read_experience(as_text([["age", "deaths", "exposure"], *rows]))
    assert mk.fit_law(frame, mk.Gompertz).params.tolist() == pytest.approx([2e-5, 1.1], rel=1e-5)
    with pytest.raises(mk.DataError, match="single ages"):
        mk.lee_carter(frame.assign(year=2000))


def test_the_header_can_say_which_age_and_which_exposure():
    frame, warned = read(mk.read_experience, "Age nearest,Deaths,Exposure (initial)\n60,4,102")
    assert mk.crude_rates(frame).table[["mu_age", "mu"]].to_numpy().tolist() == [[60, 0.04]]
    assert "less half the deaths" in warned


def test_totals_with_no_label_or_among_the_groups_are_pointed_out():
    frame, warned = read(mk.read_experience, "age,deaths,exposure\n60,1,10\n61,2,20\n,3,30")
    assert frame["age"].tolist() == [60, 61] and "line 4 as a total" in warned
    text = "sex,age,deaths,exposure\nTotal,60,3,30\nF,60,1,10\nM,60,2,20"
    assert "count twice" in read(mk.read_experience, text)[1]
    assert "count twice" in read(mk.read_experience, text.replace("Total", "Persons"))[1]


def test_expected_deaths_are_not_quietly_taken_for_exposure():
    assert "21 deaths in 20 years" in read(mk.read_experience, "Age,Deaths,E\n60,21,20")[1]


def test_two_sheets_of_many_can_be_named_and_the_ages_found_among_other_labels():
    def labelled(rows):
        return [["Nearest age", "Sex", *rows[0][1:]], *([r[0], 1, *r[1:]] for r in rows[1:])]

    book = as_xlsx(A=labelled(DEATHS), B=labelled(EXPOSURE), C=DEATHS)
    frame = mk.read_experience(book, sheet=["A", "B"])
    assert_frame_equal(frame[list(LONG)], LONG)
    assert set(frame["age_definition"]) == {"nearest"}
