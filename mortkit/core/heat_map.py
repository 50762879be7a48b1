"""A map of values by age and year."""

import pandas as pd
from matplotlib.axes import Axes

from mortkit.core import style


def plot_heat_map(
    cells: pd.DataFrame, label: str, limit: float, ax: Axes | None, high: str = "red"
) -> Axes:
    """`cells` has a row for each age. White is 0, and the colours are full at ±`limit`."""
    ax, colors = style.axes_or_new(ax), "RdBu_r" if high == "red" else "RdBu"
    mesh = ax.pcolormesh(cells.columns, cells.index, cells, cmap=colors, vmin=-limit, vmax=limit)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")
    ax.set(xlabel="Year", ylabel="Age")
    ax.grid(False)
    return ax
