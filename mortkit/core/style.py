"""The look of every figure: colours that colour-blind readers can tell apart, and large type."""

from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.typing import ColorType

from mortkit.core.arrays import Floats

# Okabe and Ito's palette.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8C8C8C"
BLACK = "#1A1A1A"
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.labelsize": 12,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 13,
    "figure.constrained_layout.use": True,
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.figsize": (8, 4.2),
    "font.size": 12,
    "grid.color": "#E8E8E8",
    "legend.fontsize": 11,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "xtick.labelsize": 11,
    "ytick.labelsize": 11,
}


def use_style() -> None:
    """Give your own matplotlib figures the look of mortkit's.

    Colours "C0" to "C5" become blue, red, green, orange, pink and sky blue. A DataFrame
    shows a label such as "$5-$10" as it is written, where Jupyter would typeset it.

    Examples
    --------
    >>> import matplotlib as mpl, pandas as pd, mortkit as mk
    >>> with mpl.rc_context(), pd.option_context("display.html.use_mathjax", True):
    ...     mk.use_style()
    ...     mpl.colors.to_hex("C0")
    '#0072b2'
    """
    mpl.rcParams.update(STYLE)
    pd.set_option("display.html.use_mathjax", False)


def axes_or_new(ax: Axes | None, height: float = 4.2) -> Axes:
    """The caller's axes, or styled new ones. The caller's own settings are left alone."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    # A notebook's first figure turns inline display on. Inside rc_context that would be undone.
    if not plt.get_fignums():
        plt.close(plt.figure())
    with mpl.rc_context(STYLE):
        _, new = plt.subplots(figsize=(8, height))
    new.tick_params(labelsize=STYLE["xtick.labelsize"])
    new.grid(color=STYLE["grid.color"])
    return new


def literal(text: object) -> str:
    """A user's text, safe from matplotlib, which typesets $...$ and hides labels like _this."""
    safe = str(text).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def control_label(text: str, otherwise: str) -> str:
    """A label with a user's text in it, unless Jupyter could typeset that text.

    A widget hands its label straight to MathJax, and no escape works in every front end.
    """
    return otherwise if "$" in text or "\\" in text else text


def add_title(ax: Axes, text: str) -> None:
    """Title the axes, in the house style."""
    ax.set_title(literal(text), loc="left", fontsize=STYLE["axes.titlesize"])


def add_legend(ax: Axes, **placement: Any) -> None:
    """Add a legend, if anything on the axes has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=STYLE["legend.fontsize"], **placement)


def add_band(ax: Axes, x: Floats, lower: Floats, upper: Floats, color: ColorType) -> None:
    """Shade between two curves where both exist, in a fraction of the time of `fill_between`."""
    known = np.isfinite(lower) & np.isfinite(upper)
    for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(known)) + 1):
        if known[run[0]]:
            back = run[::-1]
            outline = np.column_stack(
                [np.append(x[run], x[back]), np.append(lower[run], upper[back])]
            )
            ax.add_artist(Polygon(outline, facecolor=color, alpha=0.18, linewidth=0))
            ax.update_datalim(outline)


def add_stepped_band(ax: Axes, x: Floats, lower: Floats, upper: Floats, color: ColorType) -> None:
    """A band whose edges hold their value until the next x."""
    add_band(ax, x.repeat(2)[1:], lower.repeat(2)[:-1], upper.repeat(2)[:-1], color)


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis labelled 0.01, 0.1: plain text is safe to draw on any thread."""
    ax.set_yscale("log", nonpositive="clip")
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    low, high = ax.get_ylim()
    steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 500 * low else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))


def add_key(figure: Figure, entries: Mapping[str, dict[str, Any]], columns: int = 5) -> None:
    """A legend above the axes, for lines that are yet to be drawn: each label and its look."""
    handles = [Line2D([], [], **look) for look in entries.values()]
    labels = [literal(label) for label in entries]
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.3)


def add_intervals(
    ax: Axes,
    place: Floats,
    estimate: Floats,
    lower: Floats,
    upper: Floats,
    color: str,
    *,
    upright: bool,
) -> None:
    """A point and a bar at each place."""
    bars = np.column_stack([lower, upper, np.full(len(place), np.nan)]).ravel()
    flip = slice(None, None, 1 if upright else -1)
    ax.plot(*(place.repeat(3), bars)[flip], color=color, linewidth=2)
    ax.plot(*(place, estimate)[flip], "o", color=color, markersize=7)
