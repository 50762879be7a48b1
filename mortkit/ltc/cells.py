"""Deaths and exposure by age and year, arranged by cohort."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortkit.core import columns
from mortkit.core.arrays import Flags, Floats, Integers
from mortkit.core.errors import DataError, counted, warn
from mortkit.experience.pooling import read_by_age_and_year
from mortkit.graduation.cells import Cells
from mortkit.ltc.layout import END, START


@dataclass(frozen=True, eq=False)
class CohortCells:
    """A list of cells. Cohorts cut across ages and years, so the cells need fill no rectangle."""

    age: Integers
    year: Integers
    deaths: Floats
    exposure: Floats

    @classmethod
    def read(
        cls,
        experience: pd.DataFrame,
        first_cohort: int,
        *,
        need_deaths: bool = True,
        year: str = "year",
        **names: Any,
    ) -> tuple["CohortCells", list[str]]:
        """The cells of an experience that lie inside the model, and notes on the rest."""
        rows, notes = read_by_age_and_year(experience, year, **names)
        inside = rows["age"].between(START, END - 1) & (rows["year"] - rows["age"] >= first_cohort)
        if not inside.all():
            notes.append(
                f"Left out {counted((~inside).sum(), 'row')} outside ages {START} to {END - 1}, or "
                f"born before {first_cohort}."
            )
        if (lost := (inside & (rows["central"] == 0) & (rows["deaths"] > 0)).to_numpy()).any():
            notes.append(
                warn(
                    f"Left out {columns.describe_rows(experience, lost)} with deaths and no "
                    "exposure."
                )
            )
        kept = rows[inside & (rows["central"] > 0)]
        cells = kept.groupby(["age", "year"], as_index=False)[["deaths", "central"]].sum()
        if len(cells) < len(kept):
            notes.append(
                warn("Rows of one age and year were added together. To fit one sex, select it.")
            )
        if not len(cells) or (need_deaths and not cells["deaths"].any()):
            raise DataError(
                f"There are no deaths at ages {START} and over among those born from "
                f"{first_cohort}. "
                "Check the columns, or lower first_cohort=."
            )
        return cls(*(cells[name].to_numpy() for name in cells)), notes

    def __getitem__(self, chosen: Flags) -> "CohortCells":
        return CohortCells(
            self.age[chosen], self.year[chosen], self.deaths[chosen], self.exposure[chosen]
        )

    @property
    def born(self) -> Integers:
        """Each cell's cohort: its year less its age."""
        return self.year - self.age

    @cached_property
    def cohorts(self) -> Integers:
        return np.unique(self.born)

    @cached_property
    def poisson(self) -> Cells:
        """The same cells, for their likelihood and residuals."""
        return Cells.of_single_ages(self.age, self.deaths, self.exposure)

    @cached_property
    def place(self) -> tuple[Integers, Integers]:
        """Each cell's cohort, and the half year at which it begins."""
        return np.searchsorted(self.cohorts, self.born), 2 * (self.age - START)

    @cached_property
    def steps(self) -> Integers:
        """How many half years each cohort must be followed for."""
        steps = np.zeros(len(self.cohorts), dtype=np.int64)
        np.maximum.at(steps, self.place[0], self.place[1] + 2)
        return steps

    def ends_and_middle(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """From values by cohort and half year, those at each cell's start, middle and end."""
        flat, at = (
            values.reshape(-1, *values.shape[2:]),
            self.place[0] * values.shape[1] + self.place[1],
        )
        return flat.take(at, axis=0), flat.take(at + 1, axis=0), flat.take(at + 2, axis=0)

    def central(self, survival: Floats) -> Floats:
        """(S(x) − S(x + 1)) / ∫S, which needs only survival from 50, seen or not."""
        start, middle, end = self.ends_and_middle(survival)
        return 6 * (start - end) / (start + 4 * middle + end)

    @cached_property
    def _crude_logs(self) -> float:
        seen = self.deaths > 0
        return float(self.deaths[seen] @ np.log(self.deaths[seen] / self.exposure[seen]))

    def deviance(self, rates: Floats) -> float:
        """That of `poisson`, with one logarithm a cell, since a search calls it so often."""
        gap = self.exposure @ rates - self.deaths.sum()
        return 2 * (self._crude_logs - float(self.deaths @ np.log(rates)) + float(gap))
