"""The longevity factor: a square-root process, seen once a year."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortkit.core import limits
from mortkit.core.arrays import Floats
from mortkit.ltc.grid import gamma_scale


@dataclass(frozen=True)
class SquareRootFactor:
    """dF = −m·F dt + σ·√F dW (lesson 13).

    A year on, F is c times a gamma draw whose shape is Poisson with mean e^−m·F/c, where
    c = σ²(1 − e^−m)/(2m). That is exact, and is called the autoregressive gamma process.

    Examples
    --------
    >>> paths = SquareRootFactor(m=0.03, sigma=0.02).simulate(20, 10_000, seed=1)
    >>> print(paths[:, -1].mean().round(2), np.exp(-0.6).round(2))
    0.55 0.55
    """

    m: float
    sigma: float

    def __post_init__(self) -> None:
        if not (0 <= self.m < math.inf and 0 <= self.sigma < math.inf):
            raise ValueError(f"m={self.m!r} and sigma={self.sigma!r} must be 0 or more.")

    @property
    def rho(self) -> float:
        """The factor's expected ratio from one year to the next."""
        return math.exp(-self.m)

    @property
    def c(self) -> float:
        """σ²·(1 − e^−m)/(2m), the scale of a year's gamma draw."""
        return float(gamma_scale(self.m, self.sigma**2))

    def simulate(
        self,
        years: int,
        paths: int,
        initial: ArrayLike = 1.0,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> Floats:
        """A row for each path: `initial`, and then `years` more. A path that hits 0 stays there."""
        years = limits.require_years_ahead(years, limits.FACTOR_YEARS, least=0)
        paths = limits.require_paths(paths, years)
        if not (np.asarray(initial) >= 0).all():
            raise ValueError("The factor cannot be negative. Give initial= as 0 or more.")
        rng, values = np.random.default_rng(seed), np.empty((paths, years + 1))
        values[:, 0] = initial
        for year in range(years):
            mean = self.rho * values[:, year]
            values[:, year + 1] = (
                self.c * rng.gamma(rng.poisson(mean / self.c)) if self.c > 1e-15 else mean
            )
        return values

    def laplace(
        self, weights: ArrayLike, initial: float = 1.0, *, continuous: bool = False
    ) -> float:
        """E exp(−Σ u[t]·F[t]), where F[0] is `initial`, by working back from the last year.

        That is exp(−v[0]·F[0]), where v[t] = u[t] + ρ·v[t + 1]/(1 + c·v[t + 1]).

        If `continuous`, F moves within each year, and the sum is ∫u·F. Going back in time, v then
        solves v' = u − m·v − σ²·v²/2, which has a closed form over each year.
        """
        if not (np.ndim(weights) == 1 and (np.asarray(weights) >= 0).all() and initial >= 0):
            raise ValueError("Give a list of weights and an initial factor, each 0 or more.")
        m, variance, v = self.m, self.sigma**2, 0.0
        for u in np.asarray(weights, dtype=float)[::-1]:
            if continuous:
                gamma = math.sqrt(m**2 + 2 * variance * u)
                h = math.tanh(gamma / 2) / gamma if gamma else 0.5
                v = (v * (1 - m * h) + 2 * u * h) / (1 + m * h + variance * v * h)
            else:
                v = u + self.rho * v / (1 + self.c * v)
        return math.exp(-v * initial)
