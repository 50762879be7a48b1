"""Writes simulated_annuitants.csv: a made-up extract of policies, with the faults of a real one.

python data/simulate_annuitants.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

SOLD = 20_000
MIGRATED, EXTRACTED = pd.Timestamp("2010-01-01"), pd.Timestamp("2025-01-01")
YEAR = pd.Timedelta(days=365.2425)
# The force at 65 at the start of 2025, on the median pension, and what moves it.
AT_65 = {"M": 0.0085, "F": 0.0055}
AGEING, IMPROVEMENT, MEDIAN_PENSION, WEALTH = 0.11, 0.015, 6000, -0.25
MEAN_DELAY = 0.4  # years from a death to its being recorded
TRANSFER_RATE = 0.003


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    """Every policy sold from 1985, as it truly stood on the day of the extract."""
    sex = rng.choice(["M", "F"], SOLD, p=[0.6, 0.4])
    pension = (MEDIAN_PENSION * rng.lognormal(0, 0.9, SOLD)).round(2)
    since_entry, age = rng.uniform(0.01, 40, SOLD), rng.uniform(60, 68, SOLD)
    force = np.where(sex == "M", AT_65["M"], AT_65["F"]) * (pension / MEDIAN_PENSION) ** WEALTH
    force *= np.exp(AGEING * (age - 65) + IMPROVEMENT * since_entry)
    growth = AGEING - IMPROVEMENT  # along one life
    to_death = np.log1p(growth * rng.exponential(size=SOLD) / force) / growth
    to_transfer = rng.exponential(1 / TRANSFER_RATE, SOLD)
    recorded = to_death + rng.exponential(MEAN_DELAY, SOLD) < since_entry
    transferred = to_transfer < np.minimum(to_death, since_entry)
    stay = np.where(transferred, to_transfer, np.where(recorded, to_death, np.nan))
    entry = pd.Series(EXTRACTED - since_entry * YEAR)
    return pd.DataFrame(
        {
            "sex": sex,
            "birth": entry - age * YEAR,
            "entry": entry,
            "exit": entry + pd.to_timedelta(stay * 365.2425, unit="D"),
            "status": np.where(transferred, "Transfer", np.where(recorded, "Dead", "In force")),
            "pension": pension,
        }
    ).sort_values("entry", ignore_index=True)


def with_faults(policies: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """What the administration system holds. Policies that ended before it began were not loaded."""
    kept = policies[~(policies["exit"] < MIGRATED)].copy()
    kept.insert(0, "id", [f"A{number:05}" for number in kept.index + 1])
    in_force, dead = (kept.index[kept["status"] == word] for word in ("In force", "Dead"))
    kept.loc[rng.choice(kept.index, 40, replace=False), "birth"] = pd.Timestamp("1900-01-01")
    swapped = rng.choice(dead, 12, replace=False)
    kept.loc[swapped, ["entry", "exit"]] = kept.loc[swapped, ["exit", "entry"]].to_numpy()
    lower = rng.choice(kept.index, 900, replace=False)
    kept.loc[lower, "sex"] = kept.loc[lower, "sex"].str.lower()
    return pd.concat([kept, kept.loc[in_force[-2500:-1900]]])  # one batch was loaded twice


def as_exported(policies: pd.DataFrame) -> bytes:
    def amount(value: float) -> str:
        return f"{value:_.2f}".replace(".", ",").replace("_", ".")

    rows = pd.DataFrame(
        {
            "Policy No": policies["id"],
            " SEX": policies["sex"],
            "DOB": policies["birth"].dt.strftime("%d/%m/%y"),
            "Vested": policies["entry"].dt.strftime("%d/%m/%Y"),
            "Exit Date ": policies["exit"].dt.strftime("%d/%m/%Y"),
            "Status": policies["status"],
            "Pension €": policies["pension"].map(amount),
        }
    )
    title = "SIMULATED annuitants: no real person is in this file\nExtract at 31/12/2024\n\n"
    total = f"\nTotal;;;;;;{amount(policies['pension'].sum())}\n"
    return (title + rows.to_csv(sep=";", index=False, lineterminator="\n") + total).encode("cp1252")


if __name__ == "__main__":
    generator = np.random.default_rng(17)
    extract = as_exported(with_faults(simulate(generator), generator))
    Path(__file__).with_name("simulated_annuitants.csv").write_bytes(extract)
