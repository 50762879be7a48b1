"""An explorer of what one cohort's lifetimes can tell about long-term care (lesson 11)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortkit.core import style
from mortkit.core.arrays import Floats
from mortkit.core.optimise import Slope, score_within
from mortkit.experience.simulate import poisson_deaths
from mortkit.explore.controls import NewSample, Slider, Steps
from mortkit.explore.explorer import Explorer
from mortkit.graduation.plots import CRUDE
from mortkit.ltc.constant import constant_care, twin_of, verdict

Panels = tuple[Axes, Axes]
TRUTH: dict[str, Any] = {"color": style.ORANGE, "linestyle": "--", "linewidth": 2}
SIZES = {f"{10**power:,}": 10**power for power in range(1, 7)}
EDGES = np.append(np.arange(12.0), np.arange(12.0, 41, 2))  # deaths are counted between these times


def _chances(onset: Any, healthy: Any, care: Any) -> Floats:
    """Of dying in each interval, and last of outliving them all."""
    return np.maximum(-np.diff(constant_care(EDGES, onset, healthy, care)[0], append=0), 1e-300)


def _climb(counts: Floats, guess: Floats) -> tuple[Floats, float]:
    """The best rates near a guess, and their log-likelihood, which is multinomial."""
    nudges = 1e-6 * np.eye(4, 3, -1)

    def height(logs: Floats) -> float:
        return float(counts @ np.log(_chances(*np.exp(logs))))

    def slope(logs: Floats) -> Slope:
        values = np.log(_chances(*np.exp(logs + nudges).T[..., None]))
        scores = (values[1:] - values[0]) / 1e-6
        information = (scores * counts.sum() * np.exp(values[0])) @ scores.T
        return Slope(float(counts @ values[0]), scores @ counts, information)

    limits = np.log(np.full(3, 0.005)), np.log(np.full(3, 30.0))
    logs, top, _ = score_within(np.log(guess), *limits, height, slope, 1e-5, most_steps=20)
    return np.exp(logs), top


def twin_peaks() -> Explorer:
    """Change the jump in mortality and the sample, and watch two peaks become a ridge (lesson 11).

    The lives are simulated, with onset 0.05 and healthy mortality 0.04, and followed for 40 years.

    Examples
    --------
    The truth has onset 0.05, and its twin has the jump, 7 × 0.04, in its place.

    >>> twin_peaks().set(lives="1,000,000").readout[:69]
    'Best fit: onset 0.0498 with λ₃ = 0.323; its twin 0.283 with λ₃ = 0.08'
    """
    onset, healthy = 0.05, 0.04
    logs, marks = np.linspace(-2.3, 0, 90), [0.01, 0.03, 0.1, 0.3, 1]
    rates = 10**logs
    surface = np.log(_chances(rates[None, :, None], healthy, rates[:, None, None]))
    best: dict[str, Any] = {"color": style.RED, "marker": "X", "markersize": 9, "linestyle": ""}
    true: dict[str, Any] = {
        "color": style.ORANGE,
        "marker": "o",
        "markersize": 13,
        "linestyle": "",
        "fillstyle": "none",
        "markeredgewidth": 2.5,
    }

    def backdrop(figure: Figure) -> Panels:
        hazard, height = figure.subplots(1, 2)
        hazard.set(xlim=(0, 40), ylim=(0.02, 0.12), xlabel="Years", ylabel="Hazard of the lifetime")
        height.set(
            xlim=logs[[0, -1]],
            ylim=logs[[0, -1]],
            xlabel="Onset, λ₁",
            ylabel="Mortality in care, λ₃",
        )
        for axis in (height.xaxis, height.yaxis):
            axis.set_ticks(np.log10(marks), list(map(str, marks)))
        plausible = {"color": style.BLUE, "marker": "s", "markersize": 10, "linestyle": ""}
        style.add_key(
            figure,
            {
                "crude": CRUDE,
                "truth": TRUTH,
                "best fits": best,
                "high likelihood, at the true λ₂": plausible,
            },
        )
        return hazard, height

    def draw(axes: Panels, jump: float, lives: str, seed: int) -> str:
        truth = onset, healthy, jump * healthy
        counts = poisson_deaths(SIZES[lives] * _chances(*truth), seed)
        years = np.diff(EDGES) * (np.cumsum(counts[::-1])[::-1] - counts / 2)[:-1]
        axes[0].plot((EDGES[1:] + EDGES[:-1]) / 2, counts[:-1] / np.maximum(years, 1e-9), **CRUDE)
        survival, density = constant_care(times := np.linspace(0, 40, 81), *truth)
        axes[0].plot(times, density / survival, **TRUTH)

        drop = (heights := surface @ counts).max() - heights
        shades = np.log10(np.maximum(drop, 1))
        look: dict[str, Any] = {
            "cmap": "Blues_r",
            "vmin": 0,
            "vmax": 3.5,
            "interpolation": "nearest",
        }
        axes[1].imshow(
            shades, origin="lower", extent=(*logs[[0, -1]], *logs[[0, -1]]), aspect="auto", **look
        )
        axes[1].plot(*np.log10(truth[::2]), **true)

        # The surface's highest point is a start so good that a few steps finish the fit.
        row, column = np.unravel_index(heights.argmax(), heights.shape)
        guesses = [[rates[column], healthy, rates[row]]]
        if np.median(drop[row]) < 50:  # a ridge, along which that point is a matter of luck
            guesses.append([0.3, healthy, rates[row]])
        found, top = max((_climb(counts, np.array(g)) for g in guesses), key=lambda end: end[1])
        overall = counts[:-1].sum() / years.sum()
        gain = max(2 * (top - float(counts @ np.log(_chances(0, overall, overall)))), 0)
        twins = np.array(sorted(twin_of(*found)))
        verdict(twins[0], gain, overall)  # for its warnings
        axes[1].plot(*np.log10(twins[:, ::2]).T, **best)
        words = [
            f"{name} {first:.3g} with λ₃ = {last:.3g}"
            for name, (first, _, last) in zip(("onset", "its twin"), twins, strict=False)
        ]
        return f"Best fit: {'; '.join(words)}. Likelihood ratio against no care: {gain:,.1f}."

    controls = [
        Slider("jump", "Mortality multiple", 1, 12, 8, step=0.25),
        Steps("lives", "Lives", list(SIZES)[2:], "100,000"),
        NewSample(),
    ]
    return Explorer(
        "The likelihood of simulated lifetimes", controls, backdrop, draw, size=(9, 3.7)
    )
