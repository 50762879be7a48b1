"""From dated histories to a panel, and back by midpoints."""

import pandas as pd

import mortkit as mk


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
