"""Explorers of what lifetimes can tell about long-term care (lessons 11 to 13)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortkit.core import style
from mortkit.core.arrays import Floats
from mortkit.core.errors import DataError, collect_warnings
from mortkit.experience.simulate import poisson_deaths
from mortkit.explore.controls import NewSample, Slider, Steps
from mortkit.explore.explorer import Explorer
from mortkit.graduation.plots import CRUDE
from mortkit.io import datasets
from mortkit.ltc.constant import constant_care, maximise, twin_of
from mortkit.ltc.factor import SquareRootFactor
from mortkit.ltc.fit_ltc import CARE_MORTALITY, LtcFit, fit_ltc, search_for
from mortkit.ltc.grid import TIMES, YEARS
from mortkit.ltc.layout import START
from mortkit.ltc.quantities import quantity_of

Panels = tuple[Axes, Axes]
TRUTH: dict[str, Any] = {"color": style.ORANGE, "linestyle": "--", "linewidth": 2}
SIZES = ["10", "100", "1,000", "10,000", "100,000", "1,000,000"]


def _number(text: str) -> float:
    return float(text.replace(",", ""))


def twin_peaks() -> Explorer:
    """Change the jump in mortality and the sample, and watch two peaks become a ridge (lesson 11).

    The lives are simulated, with onset 0.05 and healthy mortality 0.04, and followed for 40 years.
    """
    onset, healthy, edges = 0.05, 0.04, np.append(np.arange(12.0), np.arange(12.0, 41, 2))
    logs, marks = np.linspace(-2.3, 0, 90), [0.01, 0.03, 0.1, 0.3, 1]
    rates = 10**logs

    def chances(*values: Any) -> Floats:
        """Of dying in each interval, and last of outliving them all."""
        return np.maximum(-np.diff(constant_care(edges, *values)[0], append=0), 1e-300)

    surface = np.log(chances(rates[None, :, None], healthy, rates[:, None, None]))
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
        counts = poisson_deaths(_number(lives) * chances(*truth), seed)
        years = np.diff(edges) * (np.cumsum(counts[::-1])[::-1] - counts / 2)[:-1]
        axes[0].plot((edges[1:] + edges[:-1]) / 2, counts[:-1] / np.maximum(years, 1e-9), **CRUDE)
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
        optimum, _, gain, _ = maximise(
            lambda *values: float(counts @ np.log(chances(*values))),
            counts[:-1].sum() / years.sum(),
        )
        twins = np.array(twin_of(*np.exp(optimum.point)))
        axes[1].plot(*np.log10(twins[:, ::2]).T, **best)
        words = [
            f"{name} {first:.3g} with λ₃ = {last:.3g}"
            for name, (first, _, last) in zip(("onset", "its twin"), twins, strict=False)
        ]
        return f"Best fit: {'; '.join(words)}. Likelihood ratio against no care: {gain:,.1f}."

    controls = [
        Slider("jump", "Care multiplies mortality by", 1, 12, 8, step=0.25),
        Steps("lives", "Lives", SIZES[2:], "100,000"),
        NewSample(),
    ]
    return Explorer(
        "The likelihood of simulated lifetimes", controls, backdrop, draw, size=(9, 3.7)
    )


def _fitted(data: pd.DataFrame | None, names: dict[str, Any]) -> tuple[LtcFit, str]:
    source = "your data"
    if data is None:
        data, source = datasets.load("M.dk").query("sex == 'male' and age <= 98"), "Danish men"
    with collect_warnings():  # bounds and overdispersion are the lesson's subject
        fit = fit_ltc(data, "markov", **names)
    if (oldest := fit._cells.age.max()) < 80:
        raise DataError(f"The ages stop at {oldest}, before care is common. Supply ages to 80.")
    return fit, source


def implied_care(data: pd.DataFrame | None = None, **names: Any) -> Explorer:
    """Cap mortality in care, or drop the latest years, and refit the Markov model (lesson 12).

    `data` is deaths and exposure by age and year; by default Danish men.
    """
    fit, source = _fitted(data, names)
    layout, cells, grid = fit._layout, fit._cells, fit._search.likelihood.grid
    cohorts, seen = np.unique(cells.year - cells.age, return_counts=True)
    born = int(min(cohorts[seen >= 0.75 * seen.max()], key=lambda year: abs(year - 1920)))
    young, ages = int(cells.cohorts[-1]) // 10 * 10, START + TIMES[: 2 * 50 + 1]
    young = max(young, born)
    starts = [peak.point for peak in fit._peaks[:2]]
    chance, years = (quantity_of(grid, name, young) for name in ("chance_of_care", "years_in_care"))

    def curves(point: Floats) -> tuple[Floats, Floats]:
        a, b, m = layout.split(point)
        theta = a + np.outer(np.exp(-m * (np.array([born, young]) - layout.first_cohort)), b)
        healthy, care = grid.fixed(theta, np.full(2, len(ages) - 1))
        alive = healthy + care[..., 0]
        return -np.gradient(np.log(alive[0]), ages), 100 * care[1, :, 0] / alive[1]

    before: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 2}
    now: dict[str, Any] = {"color": style.BLUE, "linewidth": 2}

    def backdrop(figure: Figure) -> Panels:
        rates, care = figure.subplots(1, 2, sharex=True)
        own = cells[(cells.year - cells.age == born) & (cells.deaths > 0)]
        for ax, values in zip((rates, care), curves(starts[0]), strict=True):
            ax.plot(ages, values, **before)
        rates.plot(own.age + 0.5, own.deaths / own.exposure, zorder=3, **CRUDE)
        rates.set(xlim=(50, 100), xlabel=f"Age, born in {born}", ylabel="Mortality (per year)")
        style.log_scale(rates)
        care.set(ylim=(0, 100), xlabel=f"Age, born in {young}", ylabel="In care, % of those alive")
        style.add_key(
            figure, {"crude": CRUDE, "first fit: all the data, no cap": before, "refitted": now}
        )
        return rates, care

    def draw(axes: Panels, cap: float, last: int) -> str:
        kept = cells[cells.year <= last]
        search = search_for(layout, kept, caps={CARE_MORTALITY: cap})
        point = search.peaks(starts, tolerance=0.01)[0].point
        for ax, values in zip(axes, curves(point), strict=True):
            ax.plot(ages, values, **now)
        rates, usual = (search.likelihood.rates(each) for each in (point, starts[0]))
        moved = np.average(np.abs(rates / usual - 1), weights=kept.deaths)
        return (
            f"Deviance {kept.deviance(rates):,.0f}, against the first fit's "
            f"{kept.deviance(usual):,.0f}; the fitted rates differ by {moved:.1%} on average. "
            f"Born in {young}: chance of care {chance(point[None])[0]:.0%}, and "
            f"{years(point[None])[0]:.1f} years in it."
        )

    latest = int(cells.year.max())
    controls = [
        Slider("cap", "Cap on death in care at 90", 0.2, 0.7, 0.4, step=0.025),
        Slider("last", "Last year of data", latest - int(np.ptp(cells.year)) // 3, latest, latest),
    ]
    return Explorer(
        f"The care that is implied by deaths, for {source}", controls, backdrop, draw, (9, 3.4)
    )


def undiversifiable(data: pd.DataFrame | None = None, **names: Any) -> Explorer:
    """Change σ and the size of a portfolio, and see which risk is left (lesson 13).

    The Markov model is fitted to `data`, by default Danish men. Its factor is then simulated
    from the last year on, for lives who are 50 then.
    """
    fit, source = _fitted(data, names)
    model, year = fit.model, int(fit._cells.year.max())
    past = model.factor.rho ** np.arange(year - model.layout.first_year + 1.0)
    years = np.arange(year, year + YEARS + 1)
    trend = past[-1] * model.factor.rho ** (years - year)

    def moments(futures: Floats) -> tuple[Floats, Floats]:
        paths = np.hstack([np.tile(past[:-1], (len(futures), 1)), futures])
        return model.outlook_along(paths, year - START)._moments("life_expectancy")

    (centre,), (variance,) = moments(trend[None])
    averages = centre + np.linspace(-8, 8, 321)
    random: dict[str, Any] = {"color": style.BLUE, "linewidth": 2}

    def backdrop(figure: Figure) -> Panels:
        factor, spread = figure.subplots(1, 2)
        factor.plot(years, trend, **TRUTH)
        factor.set(
            xlim=(year, year + 50),
            ylim=(0, 2 * trend[0]),
            xlabel="Year",
            ylabel="Simulated factor, F",
        )
        spread.set(
            xlim=averages[[0, -1]],
            ylim=(0, 1.05),
            yticks=[],
            xlabel="Average years lived from 50",
            ylabel="Normal curves, to one height",
        )
        style.add_key(figure, {"a random factor": random, "the factor on its trend": TRUTH})
        return factor, spread

    def draw(axes: Panels, sigma: float, lives: str, seed: int) -> str:
        factor, n = SquareRootFactor(model.factor.m, sigma), _number(lives)
        # Normal steps, with the process's own mean and variance, hold still as σ moves.
        luck = np.random.default_rng(seed).normal(size=(YEARS, 40))
        futures = [np.full(80, trend[0])]
        for step in np.hstack([luck, -luck]):
            mean = factor.rho * futures[-1]
            futures.append(np.maximum(mean + np.sqrt(2 * factor.c * mean) * step, 0))
        paths = np.transpose(futures)
        means, variances = moments(paths)
        lines = np.pad(paths[:20], ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        axes[0].plot(
            np.tile(np.append(years, np.nan), 20), lines, color=style.BLUE, linewidth=0.6, alpha=0.7
        )
        luck_sd = np.sqrt(variances.mean() / n)
        for middle, sd, look in [
            (centre, np.sqrt(variance / n), TRUTH),
            (means.mean(), np.hypot(luck_sd, means.std()), random),
        ]:
            axes[1].plot(
                averages, np.exp(-(((averages - middle) / max(sd, 0.03)) ** 2) / 2), **look
            )
        return (
            f"The average is {means.mean():.1f} years. Its standard deviation from the lives' own "
            f"luck is {luck_sd:.2f}; from the factor it is {means.std():.2f}, which gives "
            f"{means.var() / (means.var() + luck_sd**2):.0%} of the variance."
        )

    controls = [
        Slider("sigma", "Volatility, σ", 0, 0.05, 0.02, step=0.005),
        Steps("lives", "Lives in the portfolio", SIZES, "100"),
        NewSample(),
    ]
    return Explorer(
        f"A portfolio's average lifetime, on a model of {source}",
        controls,
        backdrop,
        draw,
        (9, 3.4),
    )
