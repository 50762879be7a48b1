"""The panels that several test files fit."""

import mortkit as mk

CAV = mk.datasets.load("cav").drop(columns="age").rename(columns={"years": "age"})
CAV_MOVES = dict.fromkeys([(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)], mk.Constant)
STUDY = mk.census_study(2)
MEN = STUDY.panel(seed=1)
