"""What every result offers, and a set of results with one for each group."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd

from mortkit.core.errors import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(ABC):
    """An estimate that displays as a title, a summary table and its notes.

    Results are immutable: each frame that one hands out is the caller's own copy.
    """

    notes: tuple[str, ...]

    @property
    @abstractmethod
    def title(self) -> str:
        """What was estimated, and how."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The estimates in full."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The headline figures."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate, on new axes unless `ax` is given."""

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        """What is displayed, each under its heading."""
        return [(self.title, self.summary())]

    def __repr__(self) -> str:
        parts = [
            f"{heading}\n{table.to_string(**_look(table))}" for heading, table in self._tables()
        ]
        return "\n".join([*parts, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        body = "".join(
            f"<p><strong>{escape(heading)}</strong></p>{table.to_html(**_look(table))}"
            for heading, table in self._tables()
        )
        notes = "".join(f"<p><em>Note:</em> {escape(note)}</p>" for note in self.notes)
        # The classes stop MathJax from typesetting a label such as "$1m to $2m".
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}{notes}</div>'


def _look(table: pd.DataFrame) -> dict[str, Any]:
    return {"index": any(table.index.names), "max_rows": 30, "float_format": _brief}


def _brief(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1e4 else f"{number:.5g}"


R = TypeVar("R", bound=Result)


@dataclass(frozen=True, repr=False, eq=False)
class Grouped(Result, Generic[R]):
    """One result for each group. `fit["male"]` is that group's own result."""

    by: tuple[str, ...]
    _results: Mapping[Hashable, R]
    _shared_notes: tuple[str, ...] = ()

    def __getitem__(self, group: Hashable) -> R:
        if group not in self._results:
            raise KeyError(f"There is no group {group!r}; the groups are {listing(self._results)}.")
        return self._results[group]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def items(self) -> list[tuple[Hashable, R]]:
        """Each group with its result."""
        return list(self._results.items())

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        own = (note for result in self._results.values() for note in result.notes)
        return (*self._shared_notes, *own)

    @property
    def title(self) -> str:
        titles = dict.fromkeys(result.title for result in self._results.values())
        shared = next(iter(titles))
        if len(titles) > 1:
            shared = shared.partition(",")[0]  # what follows differs, and is in the summary
        return f"{shared}, by {' and '.join(self.by)}"

    @property
    def table(self) -> pd.DataFrame:
        return self._stack(lambda result: result.table)

    def summary(self) -> pd.DataFrame:
        return self._stack(lambda result: result.summary()).droplevel(-1)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        for group, result in self.items():
            ax = result.plot(ax, label=group_label(group))  # type: ignore[call-arg]
        assert ax is not None
        return ax

    def _stack(self, frame_of: Callable[[R], pd.DataFrame]) -> pd.DataFrame:
        frames = {group: frame_of(result) for group, result in self.items()}
        return pd.concat(frames, names=list(self.by))


def every_combination(levels: Mapping[Any, Any]) -> pd.MultiIndex:
    """An index that keeps each level in its own order, and that pandas can still search."""
    labels = [pd.Index(list(values), tupleize_cols=False) for values in levels.values()]
    codes = np.indices([len(each) for each in labels]).reshape(len(labels), -1)
    return pd.MultiIndex(labels, codes, names=list(levels))


def group_keys(labels: pd.DataFrame) -> list[Hashable]:
    """The key of each row of labels: a value for one column, a tuple for several."""
    if labels.shape[1] == 0:
        return [()]
    return [row[0] if len(row) == 1 else row for row in labels.itertuples(index=False, name=None)]


def group_label(group: Hashable) -> str:
    """A group's key as words."""
    return ", ".join(map(str, group)) if isinstance(group, tuple) else str(group)


def group_prefix(group: Hashable) -> str:
    """What starts a message about one group; nothing, if the data are not grouped."""
    return "" if group == () else f"In group {group_label(group)!r}: "
