import pandas as pd
import pytest
from scipy.stats import chi2

import mortkit as mk

FOUR = pd.DataFrame({"entry": [0, 0, 0, 2], "exit": [1, 3, 4, 5], "event": 1, "arm": list("aabb")})


def test_four_lives_by_hand():
    # Arm a is 2 of 3 at risk at time 1, and 1 of 3 at time 3: O = 2, E = 1, V = 2/9 + 2/9.
    test = mk.logrank(FOUR, by="arm")
    assert test.table["expected"].tolist() == pytest.approx([1, 3])
    assert (test.statistic, test.df) == (pytest.approx(9 / 4), 1)
    assert test.p_value == pytest.approx(chi2.sf(9 / 4, 1))


def test_a_weight_is_a_repeat():
    weighted = mk.logrank(FOUR.assign(n=[2, 1, 3, 1]), by="arm", weights="n")
    repeated = mk.logrank(FOUR.loc[FOUR.index.repeat([2, 1, 3, 1])], by="arm")
    assert weighted.statistic == pytest.approx(repeated.statistic)


@pytest.mark.parametrize(
    ("lives", "options", "message"),
    [
        (FOUR.assign(arm="a"), {}, "gives one group"),
        (FOUR.assign(entry=[0, 0, 3, 3]), {}, "never at risk alongside"),
        (FOUR.assign(event=0), {}, "no deaths to compare"),
        (FOUR.assign(n=0.5), {"weights": "n"}, "not whole numbers"),
    ],
)
def test_refusals(lives, options, message):
    with pytest.raises(mk.DataError, match=message):
        mk.logrank(lives, by="arm", **options)
