"""The cells that a period or a cohort life table is read from."""

import numpy as np

from mortkit.core.arrays import Integers


def line_of(
    year: int | None, born: int | None, first: int, last: int
) -> tuple[Integers, Integers, str]:
    """The ages, the calendar year at each, and a few words for a title."""
    given = born if year is None else year
    if (year is None) == (born is None) or given not in range(1000, 3000):
        raise ValueError("Give year= for a period table, or born= for a cohort's, as a whole year.")
    if first not in range(last):
        raise ValueError(f"start={first!r} must be a whole age below {last}.")
    ages = np.arange(int(first), last + 1)
    years = int(given) + ages * (born is not None)  # type: ignore[arg-type]
    return ages, years, f"{'in' if born is None else 'for those born in'} {given}"
