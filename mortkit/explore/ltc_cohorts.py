"""Explorers of the cohort models of long-term care (lessons 12 and 13)."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mortkit.core import style
from mortkit.core.arrays import Floats
from mortkit.core.errors import DataError, collect_warnings
from mortkit.explore.controls import NewSample, Slider, Steps
from mortkit.explore.explorer import Explorer
from mortkit.explore.ltc import SIZES, TRUTH, Panels
from mortkit.graduation.plots import CRUDE
from mortkit.io import datasets
from mortkit.ltc.cohort_fit import LtcFit
from mortkit.ltc.factor import SquareRootFactor
from mortkit.ltc.fit_ltc import fit_ltc
from mortkit.ltc.grid import TIMES, YEARS
from mortkit.ltc.layout import START
from mortkit.ltc.quantities import quantity_of
from mortkit.ltc.search import CARE_MORTALITY, search_for


@cache
def _danish_fit() -> LtcFit:
    """Fitted once, for every explorer that opens on the bundled data."""
    return fit_ltc(_danish_men())


def _danish_men() -> pd.DataFrame:
    return datasets.load("M.dk").query("sex == 'male' and age <= 98")


def _fitted(data: pd.DataFrame | None, names: dict[str, Any]) -> tuple[LtcFit, str]:
    with collect_warnings():  # bounds and overdispersion are the lesson's subject
        if data is None and not names:
            fit = _danish_fit()
        else:
            fit = fit_ltc(_danish_men() if data is None else data, "markov", **names)
    if (oldest := fit._cells.age.max()) < 80:
        raise DataError(f"The ages stop at {oldest}, before care is common. Supply ages to 80.")
    return fit, "Danish men" if data is None else "your data"


def implied_care(data: pd.DataFrame | None = None, **names: Any) -> Explorer:
    """Cap mortality in care, or drop the latest years, and refit the Markov model (lesson 12).

    `data` is deaths and exposure by age and year; by default Danish men.

    Examples
    --------
    A tight cap moves the fit to its other optimum, which has a third of the care.

    >>> explorer = implied_care()
    >>> for cap in (0.7, 0.325):
    ...     print(explorer.set(cap=cap).readout.split(", and ")[-1])
    4.6 years in it.
    1.5 years in it.
    """
    fit, source = _fitted(data, names)
    layout, cells, grid = fit._layout, fit._cells, fit._search.likelihood.grid
    cohorts, seen = np.unique(cells.born, return_counts=True)
    born = int(min(cohorts[seen >= 0.75 * seen.max()], key=lambda year: abs(year - 1920)))
    young, ages = int(cells.cohorts[-1]) // 10 * 10, START + TIMES[: 2 * 50 + 1]
    young = max(young, born)
    starts = [peak.point for peak in fit._peaks[:2]]
    chance, years = (quantity_of(grid, name, young) for name in ("chance_of_care", "years_in_care"))

    def curves(point: Floats) -> tuple[Floats, Floats]:
        theta = layout.columns(point, np.array([born, young]))
        healthy, care = grid.fixed(theta, np.full(2, len(ages) - 1))
        alive = healthy + care[..., 0]
        return -np.gradient(np.log(alive[0]), ages), 100 * care[1, :, 0] / alive[1]

    before: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 2}
    now: dict[str, Any] = {"color": style.BLUE, "linewidth": 2}

    def backdrop(figure: Figure) -> Panels:
        rates, care = figure.subplots(1, 2, sharex=True)
        own = cells[(cells.born == born) & (cells.deaths > 0)]
        for ax, values in zip((rates, care), curves(starts[0]), strict=True):
            ax.plot(ages, values, **before)
        rates.plot(own.age + 0.5, own.deaths / own.exposure, zorder=3, **CRUDE)
        rates.set(xlim=(50, 100), xlabel=f"Age, born in {born}", ylabel="Mortality (per year)")
        style.log_scale(rates)
        rates.set_ylim(top=1.5 * rates.get_ylim()[1])  # room for a refit to rise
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
        Slider("cap", "Cap on λ₃ at age 90", 0.2, 0.7, 0.4, step=0.025),
        Slider("last", "Last year of data", latest - int(np.ptp(cells.year)) // 3, latest, latest),
    ]
    return Explorer(
        f"The care that is implied by deaths, for {source}", controls, backdrop, draw, (9, 3.4)
    )


def undiversifiable(data: pd.DataFrame | None = None, **names: Any) -> Explorer:
    """Change σ and the size of a portfolio, and see which risk is left (lesson 13).

    The Markov model is fitted once to `data`, by default Danish men, and the sliders do not refit
    it. They simulate its factor again from the last year on, for lives who are 50 then. The
    variance of their average lifetime is E[Var(Y | F)]/lives + Var(E[Y | F]).

    Examples
    --------
    >>> explorer = undiversifiable()
    >>> for lives in ("10", "10,000"):
    ...     print(explorer.set(lives=lives).readout.split("luck is ")[-1])
    4.08; from the factor it is 1.57, which gives 13% of the variance.
    0.13; from the factor it is 1.57, which gives 99% of the variance.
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
    averages = centre + np.linspace(-10, 13, 461)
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
            ylabel="Density, rescaled",
        )
        style.add_key(figure, {"a random factor": random, "the factor on its trend": TRUTH})
        return factor, spread

    def draw(axes: Panels, sigma: float, lives: str, seed: int) -> str:
        factor, n = SquareRootFactor(model.factor.m, sigma), SIZES[lives]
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
            (means.mean(), np.hypot(luck_sd, means.std()), random),
            (centre, np.sqrt(variance / n), TRUTH),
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
        Steps("lives", "Lives", list(SIZES), "100"),
        NewSample(),
    ]
    return Explorer(
        f"A portfolio's average lifetime, on a model of {source}",
        controls,
        backdrop,
        draw,
        (9, 3.4),
    )
