"""Laws of mortality: the force of mortality as a formula in age."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortkit.core.arrays import Floats


class Law(ABC):
    """A force of mortality μ(x), and what follows from it."""

    @abstractmethod
    def hazard(self, age: ArrayLike) -> Floats:
        """The force of mortality μ(x)."""

    @abstractmethod
    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        """H(x), the integral of μ from age 0 to x."""

    def survival(self, age: ArrayLike, start: ArrayLike = 0.0) -> Floats:
        """The chance of reaching `age` for a life alive at `start`: exp(H(start) − H(age))."""
        return np.exp(np.minimum(self.cumulative_hazard(start) - self.cumulative_hazard(age), 0))

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The age at which H reaches a value, by bisection; infinite if it never does."""
        target = _floats(cumulative_hazard)
        low, high = np.zeros_like(target), np.ones_like(target)
        with np.errstate(over="ignore"):
            for _ in range(60):
                short = self.cumulative_hazard(high) < target
                if not short.any():
                    break
                low, high = np.where(short, high, low), np.where(short, 2 * high, high)
            for _ in range(55):
                middle = (low + high) / 2
                below = self.cumulative_hazard(middle) < target
                low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(short, np.inf, high)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


def _require_positive(law: Law, *names: str, or_zero: bool = False) -> None:
    for name in names:
        value = getattr(law, name)
        if not (math.isfinite(value) and (value >= 0 if or_zero else value > 0)):
            needed = "zero or more" if or_zero else "above zero"
            raise ValueError(f"{type(law).__name__} has {name}={value!r}. Make it {needed}.")


def _integral_of_power(c: float, age: ArrayLike) -> Floats:
    """The integral of c^s from 0 to `age`, accurate as c nears 1."""
    growth = math.log(c)
    return np.expm1(growth * _floats(age)) / growth if growth else _floats(age)


@dataclass(frozen=True)
class Constant(Law):
    """μ(x) = rate: no ageing.

    Examples
    --------
    >>> print(Constant(0.02).survival(10).round(4))
    0.8187
    """

    rate: float

    def __post_init__(self) -> None:
        _require_positive(self, "rate", or_zero=True)

    def hazard(self, age: ArrayLike) -> Floats:
        return self.rate * np.ones_like(_floats(age))

    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        return self.rate * _floats(age)


@dataclass(frozen=True)
class Gompertz(Law):
    """μ(x) = B·c^x: mortality grows by the same factor with each year of age.

    Examples
    --------
    >>> print(Gompertz(B=2e-5, c=1.1).survival(80, start=60).round(4))
    0.6935
    """

    B: float
    c: float

    def __post_init__(self) -> None:
        _require_positive(self, "B", "c")

    def hazard(self, age: ArrayLike) -> Floats:
        return self.B * self.c ** _floats(age)

    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        return self.B * _integral_of_power(self.c, age)

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        if self.c <= 1:
            return super().age_at(cumulative_hazard)
        growth = math.log(self.c)
        return np.log1p(growth * _floats(cumulative_hazard) / self.B) / growth


@dataclass(frozen=True)
class Makeham(Law):
    """μ(x) = A + B·c^x: Gompertz's law, plus accidents that take no notice of age.

    Examples
    --------
    >>> print(Makeham(A=0.00022, B=2.7e-6, c=1.124).hazard(60).round(5))
    0.00322
    """

    A: float
    B: float
    c: float

    def __post_init__(self) -> None:
        _require_positive(self, "A", or_zero=True)
        _require_positive(self, "B", "c")

    def hazard(self, age: ArrayLike) -> Floats:
        return self.A + self.B * self.c ** _floats(age)

    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        return self.A * _floats(age) + self.B * _integral_of_power(self.c, age)


@dataclass(frozen=True)
class Weibull(Law):
    """μ(x) = (shape/scale)·(x/scale)^(shape − 1): mortality as a power of age.

    Examples
    --------
    >>> print(Weibull(shape=2, scale=10).survival(10).round(4))
    0.3679
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        _require_positive(self, "shape", "scale")

    def hazard(self, age: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shape / self.scale * (_floats(age) / self.scale) ** (self.shape - 1)

    def cumulative_hazard(self, age: ArrayLike) -> Floats:
        return (_floats(age) / self.scale) ** self.shape
