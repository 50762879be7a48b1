"""R's answers, as written by write_answers.R."""

from pathlib import Path

import pandas as pd


def r_answers(name):
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))
