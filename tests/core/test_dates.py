import datetime

import pandas as pd
import pytest

import mortkit as mk
from mortkit.core.dates import to_days


def read(*values, dayfirst=None):
    return to_days([pd.Series(values, name="exit")], dayfirst)[0].astype(str).tolist()


@pytest.mark.parametrize(
    "value",
    [
        "2020-03-14",
        " 2020/3/14 ",
        "2020-03-14 23:59:00",
        "14/03/2020",
        "14.3.2020",
        "3/14/2020",
        "20200314",
        20200314,
        datetime.date(2020, 3, 14),
        pd.Timestamp("2020-03-14 23:30"),
        pd.Timestamp("2020-03-14 23:30", tz="America/New_York"),
    ],
)
def test_ways_of_writing_a_day(value):
    assert read(value, None) == ["2020-03-14", "NaT"]


def test_one_clear_date_settles_the_order_of_the_rest():
    assert read("01/02/2020", "13/02/2020")[0] == "2020-02-01"
    assert read("01/02/2020", dayfirst=False) == ["2020-01-02"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2020"], "'01/02/2020' in 'exit' could have.*dayfirst="),
        (["01/02/2020", "31/12/2999"], "could have the day or the month first"),
        (["13/02/2020", "02/13/2020"], "one order"),
        (["2021-02-29"], "holds '2021-02-29', not a date, at index 0"),
        (["14/03/20"], "not a date"),
        ([43904], "not a date"),
        (["14032020"], "not a date"),
    ],
)
def test_nothing_is_guessed(values, message):
    with pytest.raises(mk.DataError, match=message):
        read(*values)
