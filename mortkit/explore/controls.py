"""The controls of an explorer. Each is a description; the explorer makes its own widget of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import ipywidgets as widgets
from traitlets import Int

from mortkit.core.errors import listing


@dataclass(frozen=True)
class Control(ABC):
    """`name` is the keyword under which the explorer's `draw` receives the value."""

    name: str
    label: str

    @property
    @abstractmethod
    def ends(self) -> tuple[Any, Any]:
        """The first and last settings."""

    @abstractmethod
    def widget(self) -> widgets.Widget:
        """A new widget, with a `value`."""

    @abstractmethod
    def require(self, value: Any) -> None:
        """Refuse a setting that the control does not have."""

    def _look(self) -> dict[str, Any]:
        # ipywidgets 7 reads a description as HTML; 8 reads it as text.
        label = escape(self.label, quote=False) if widgets.__version__ < "8" else self.label
        return {
            "description": label,
            "style": {"description_width": "170px"},
            "layout": widgets.Layout(width="415px", max_width="100%"),
        }


@dataclass(frozen=True)
class Slider(Control):
    """A number from `low` to `high`; a whole number if `step` is one.

    Examples
    --------
    >>> Slider("age", "Age", 60, 90, value=65).widget().value
    65
    """

    low: float
    high: float
    value: float
    step: float = 1

    @classmethod
    def spanning(cls, name: str, label: str, low: float, high: float, value: float) -> "Slider":
        """A slider of some 20 to 100 round steps, for a range that comes from the data."""
        power = 10.0 ** math.floor(math.log10((high - low) / 20))
        step = max(m * power for m in (1, 2, 5) if m * power <= (high - low) / 20 * (1 + 1e-9))
        low, high, value = (round(math.floor(v / step) * step, 12) for v in (low, high, value))
        return cls(name, label, low, high, value, step)

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def widget(self) -> widgets.Widget:
        scale = {"min": self.low, "max": self.high, "step": self.step, "value": self.value}
        if isinstance(self.step, int):
            return widgets.IntSlider(**scale, **self._look())
        decimals = len(f"{self.step:.12f}".rstrip("0").partition(".")[2])
        return widgets.FloatSlider(**scale, readout_format=f".{decimals}f", **self._look())

    def require(self, value: float) -> None:
        whole = isinstance(self.step, int)
        if not self.low <= value <= self.high or (whole and value % 1):
            kind = "a whole number" if whole else "a number"
            raise ValueError(f"{self.name}={value!r}: use {kind} from {self.low} to {self.high}.")


@dataclass(frozen=True)
class Choice(Control):
    """One of a few named options.

    Examples
    --------
    >>> Choice("ties", "Ties", ["efron", "breslow"], value="efron").ends
    ('efron', 'breslow')
    """

    options: Sequence[Any]
    value: Any

    @property
    def ends(self) -> tuple[Any, Any]:
        return self.options[0], self.options[-1]

    def widget(self) -> widgets.Widget:
        return widgets.Dropdown(options=self.options, value=self.value, **self._look())

    def require(self, value: Any) -> None:
        if value not in self.options:
            raise ValueError(f"{self.name}={value!r}: use one of {listing(self.options, 30)}.")


class Steps(Choice):
    """A slider over uneven values, such as sample sizes.

    Examples
    --------
    >>> Steps("n", "Lives", [10, 100, 1000], value=100).widget().index
    1
    """

    def widget(self) -> widgets.Widget:
        return widgets.SelectionSlider(options=self.options, value=self.value, **self._look())


class _CountingButton(widgets.Button):  # type: ignore[misc]
    value = Int(0)


@dataclass(frozen=True)
class NewSample(Control):
    """A button that moves to the next seed. Until it is pressed, random draws hold still.

    Examples
    --------
    >>> button = NewSample().widget()
    >>> button.click()
    >>> button.value
    2
    """

    name: str = "seed"
    label: str = "New sample"
    value: int = 1

    @property
    def ends(self) -> tuple[int, int]:
        return self.value, self.value + 1

    def widget(self) -> widgets.Widget:
        button = _CountingButton(description=self.label, value=self.value, icon="refresh")
        button.on_click(lambda pressed: setattr(pressed, "value", pressed.value + 1))
        button.layout.margin = "2px 2px 2px 180px"
        return button

    def require(self, value: int) -> None:
        if not isinstance(value, int) or value < 0:
            raise ValueError(f"{self.name}={value!r}: use a whole number, 0 or more.")
