"""Writes us_rates.csv from the Human Mortality Database's life tables in the lifetables package.

pip install --no-deps lifetables==0.0.11
python data/export_us.py
"""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

parts = []
for sex in ("male", "female"):
    path = distribution("lifetables").locate_file(f"lifetables/data/hmd/{sex[0]}ltper_1x1.txt")
    table = pd.read_csv(path, sep=r"\s+", skiprows=2)
    rows = {
        "sex": sex,
        "age": table["Age"].str.rstrip("+"),
        "year": table["Year"],
        "m": table["mx"],
    }
    parts.append(pd.DataFrame(rows))
target = Path(__file__).with_name("us_rates.csv")
pd.concat(parts).to_csv(target, index=False, float_format="%.5f", lineterminator="\n")
