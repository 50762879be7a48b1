"""A smooth estimate of the force of mortality, from the jumps of Nelson-Aalen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortkit.core.columns import By
from mortkit.core.confidence import positive_interval, tail_probability
from mortkit.core.errors import DataError, counted, require_option
from mortkit.core.result import Grouped, Result
from mortkit.survival.lives import Lives
from mortkit.survival.prepare import prepare
from mortkit.survival.smoothing import KERNELS, Smoother, cross_validate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def kernel_hazard(
    lives: pd.DataFrame,
    bandwidth: float | None = None,
    kernel: str = "epanechnikov",
    *,
    start: float | None = None,
    end: float | None = None,
    boundary: bool = True,
    by: By = None,
    weights: str | None = None,
    level: float = 0.95,
    entry: str | None = "entry",
    exit: str = "exit",
    event: str = "event",
    death: object = None,
) -> "KernelHazard | Grouped[KernelHazard]":
    """Estimate the force of mortality by spreading each jump d/n over a kernel (lesson 02).

        μ̂(t) = (1/b) Σ K((t − t_j)/b) d_j/n_j,        Var μ̂(t) = (1/b²) Σ K(...)² d_j/n_j².

    The band, on the log scale, shows sampling error alone and not the bias of smoothing.

    Parameters
    ----------
    bandwidth
        b: half the kernel's width, or the Gaussian kernel's standard deviation. By default it
        is chosen by leave-one-out cross-validation.
    kernel
        "epanechnikov", "biweight" or "gaussian".
    start, end
        The ages to use; by default all. End before the risk set grows thin.
    boundary
        Correct the kernel near the ends. Where that gives a negative hazard, 0 is reported.

    The other arguments are those of `kaplan_meier`, and weights count lives.

    Examples
    --------
    >>> import mortkit as mk
    >>> lives = mk.datasets.load("flchain").query("exit > entry")
    >>> mk.kernel_hazard(lives, bandwidth=5, end=95).at([70, 80])["hazard"].round(4).tolist()
    [0.0175, 0.0506]
    """
    require_option("kernel", kernel, KERNELS)
    tail_probability(level)
    if bandwidth is not None and (isinstance(bandwidth, str) or not 0 < bandwidth < np.inf):
        raise ValueError(f"bandwidth={bandwidth!r} must be above 0, or None to cross-validate.")
    data = prepare(
        lives, start=start, by=by, weights=weights, entry=entry, exit=exit, event=event, death=death
    )
    return data.fit(
        lambda group, notes: fit_kernel_hazard(
            group, bandwidth, kernel, end, boundary, level, notes
        )
    )


def fit_kernel_hazard(
    lives: Lives,
    bandwidth: float | None,
    kernel: str,
    end: float | None = None,
    boundary: bool = True,
    level: float = 0.95,
    notes: tuple[str, ...] = (),
) -> "KernelHazard":
    """`kernel_hazard`, for lives that have been checked already."""
    end = lives.end if end is None else min(end, lives.end)
    if not end > lives.start:
        raise DataError(
            f"The lives start at {lives.start:g} and end at {end:g}. Pass a later end=."
        )
    scores = None
    if bandwidth is None:
        if (distinct := int((lives.risk_sets.time <= end).sum())) < 3:
            raise DataError(
                f"With {counted(distinct, 'death time')} there is nothing to cross-validate on. "
                "Choose a bandwidth=, or use more lives."
            )
        candidates, values = cross_validate(lives, KERNELS[kernel], end, boundary)
        scores = pd.Series(values, index=pd.Index(candidates, name="bandwidth"), name="score")
        bandwidth = float(scores.idxmin())
        if bandwidth in (candidates[0], candidates[-1]):
            which = "narrowest" if bandwidth == candidates[0] else "widest"
            notes += (f"Cross-validation chose the {which} bandwidth that it tried.",)
    smoother = Smoother(KERNELS[kernel], bandwidth, lives.start, end, boundary)
    return KernelHazard(kernel, level, lives, smoother, scores, notes)


@dataclass(frozen=True, repr=False, eq=False)
class KernelHazard(Result):
    """A smooth hazard. `.table` has hazard, se, lower and upper at 201 ages."""

    kernel: str
    level: float
    _lives: Lives
    _smoother: Smoother
    _scores: pd.Series | None
    notes: tuple[str, ...] = ()

    @property
    def bandwidth(self) -> float:
        """The bandwidth that was given or chosen."""
        return self._smoother.bandwidth

    @property
    def cross_validation(self) -> pd.Series | None:
        """The score of each bandwidth tried, lowest best; None if the bandwidth was given."""
        return None if self._scores is None else self._scores.copy()

    @property
    def title(self) -> str:
        return f"Kernel estimate of the hazard, {self.kernel.capitalize()} kernel"

    @property
    def table(self) -> pd.DataFrame:
        return self.at(np.linspace(self._smoother.start, self._smoother.end, 201))

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The hazard at any times; NaN outside the ages used."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        smoother, risk = self._smoother, self._lives.risk_sets
        used = risk.time <= smoother.end
        death_times, deaths, at_risk = risk.time[used], risk.deaths[used], risk.at_risk[used]
        nearest = np.clip(times, smoother.start, smoother.end)
        known = np.where(nearest == times, 1.0, np.nan)
        jumps = deaths / at_risk
        total, variance = smoother.smooth_with_variance(
            nearest, death_times, jumps, jumps / at_risk
        )
        hazard, se = known * np.maximum(total, 0), known * np.sqrt(variance)
        lower, upper = positive_interval(
            np.where(hazard > 0, hazard, np.nan), se, self.level, log=True
        )
        return pd.DataFrame(
            {"hazard": hazard, "se": se, "lower": lower, "upper": upper},
            index=pd.Index(times, name="time"),
        )

    def summary(self) -> pd.DataFrame:
        smoother, risk = self._smoother, self._lives.risk_sets
        row = {
            "deaths": risk.deaths[risk.time <= smoother.end].sum(),
            "start": smoother.start,
            "end": smoother.end,
            "bandwidth": self.bandwidth,
            "chosen_by": "user" if self._scores is None else "cross-validation",
            "boundary_corrected": smoother.boundary,
        }
        return pd.DataFrame([row])

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        from mortkit.survival.plots import plot_hazard

        return plot_hazard(self.table, ax, label)
