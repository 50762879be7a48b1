"""Contracts that transfer longevity risk, and their prices.

Each is seen from the side of a pension fund, which is paid more when lives are longer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortkit.core import limits
from mortkit.core.arrays import Floats
from mortkit.core.errors import require_option
from mortkit.core.interest import Interest, discount_factors
from mortkit.core.result import Result
from mortkit.core.tabulate import LIMITING_AGE
from mortkit.projection.scenarios import Scenarios, require_scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HIGHEST_PRICE_OF_RISK = 5.0


def wang_mean(values: ArrayLike, price: float) -> Floats:
    """The mean of each column, after Wang's transform P*(X > x) = Φ(Φ⁻¹(P(X > x)) + λ).

    For a normal variable, it is the mean plus λ standard deviations.

    Examples
    --------
    >>> print(wang_mean([0, 1], 0.5).round(4))
    0.6915
    """
    from scipy.special import ndtr, ndtri

    if not np.isfinite(price):
        raise ValueError(f"The price of risk must be a number, and not {price!r}.")
    ordered = np.sort(np.asarray(values, dtype=float), axis=0)
    return -np.diff(ndtr(ndtri(np.linspace(1, 0, len(ordered) + 1)) + price)) @ ordered


@dataclass(frozen=True, repr=False, eq=False)
class Contract(Result):
    """One unit receives a floating leg, and pays `rate` times a fixed one.

    `rate` is a premium paid at once, a multiple of expected survival, or a forward q.
    """

    name: str
    _scenarios: Scenarios
    _floating: Callable[[Scenarios], Floats]  # by path and time
    _payments: Floats  # the floating leg on these scenarios
    _fixed: Floats
    _times: Floats
    _discount: Floats
    rate: float

    @property
    def title(self) -> str:
        return f"The value of one {self.name}, at a rate of {self.rate:.6g}"

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._scenarios.notes

    @property
    def table(self) -> pd.DataFrame:
        """The net payment at each time: its mean, and limits that hold 90% of the scenarios."""
        net = self._payments - self.rate * self._fixed
        lower, upper = np.quantile(net, [0.05, 0.95], axis=0)
        index = pd.Index(self._times.astype(int), name="years")
        return pd.DataFrame({"mean": net.mean(axis=0), "lower": lower, "upper": upper}, index)

    @property
    def values(self) -> pd.Series:
        """The present value of the net payments in each scenario."""
        net = (self._payments - self.rate * self._fixed) @ self._discount
        return pd.Series(net, name="value").rename_axis("path")

    def summary(self) -> pd.DataFrame:
        values = self.values
        limits = {"5%": values.quantile(0.05), "95%": values.quantile(0.95)}
        return pd.DataFrame([{"mean": values.mean(), "sd": values.std(ddof=0), **limits}])

    def price(self, *, wang: float | None = None, drift: ArrayLike | None = None) -> float:
        """The value of the net payments: as expected, or after one of two adjustments for risk.

        `wang` is λ in Wang's transform of each year's payment. `drift` is a market price of risk,
        as in `Scenarios.with_price_of_risk`. A positive value of either favours longer lives.
        """
        if wang is not None and drift is not None:
            raise ValueError("Adjust for risk by wang= or by drift=, and not by both.")
        if wang is not None:
            expected = wang_mean(self._payments, wang)
        elif drift is not None:
            expected = self._floating(self._scenarios.with_price_of_risk(drift)).mean(axis=0)
        else:
            expected = self._payments.mean(axis=0)
        return float((expected - self.rate * self._fixed) @ self._discount)

    def fair(self, *, wang: float | None = None, drift: ArrayLike | None = None) -> "Contract":
        """The contract at the `rate` that makes its price 0."""
        gap = self.price(wang=wang, drift=drift) / float(self._fixed @ self._discount)
        return replace(self, rate=self.rate + gap)

    def calibrate(self, price: float = 0, by: str = "wang") -> float:
        """The λ, for "wang" or "drift", at which the contract has a given price.

        A contract that is traded at its own `rate` has a price of 0.
        """
        from scipy.optimize import brentq

        require_option("by", by, ("wang", "drift"))

        def gap(value: float) -> float:
            return self.price(**{by: value}) - price

        low, high = gap(-HIGHEST_PRICE_OF_RISK), gap(HIGHEST_PRICE_OF_RISK)
        if not low * high < 0:
            raise ValueError(
                f"No price of risk gives {price:g}. The prices within reach run from "
                f"{low + price:.6g} to {high + price:.6g}, for one unit."
            )
        return float(brentq(gap, -HIGHEST_PRICE_OF_RISK, HIGHEST_PRICE_OF_RISK, xtol=1e-12))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The net payments, with bars that hold 90% of the scenarios."""
        from mortkit.projection.plots import plot_payments

        return plot_payments(self.table, ax)


def longevity_bond(
    scenarios: Scenarios, age: int, term: int, interest: Interest, *, premium: float = 0
) -> Contract:
    """Pays, at the end of each year, the share of a cohort that is still alive (lesson 16).

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and 60 <= age <= 95")
    >>> bond = mk.longevity_bond(mk.lee_carter(men).simulate(25, seed=1), 65, 25, 0.03)
    >>> round(bond.price(wang=bond.calibrate(13.0)), 6)
    13.0
    """
    require_scenarios(scenarios)
    times = np.arange(_checked(term) + 1.0)
    discount = discount_factors(interest, times)

    def coupons(each: Scenarios) -> Floats:
        return each._survival(age, term) * (times > 0)

    paid, at_once = coupons(scenarios), 1.0 * (times == 0)
    return Contract("longevity bond", scenarios, coupons, paid, at_once, times, discount, premium)


def survivor_swap(
    scenarios: Scenarios, age: int, term: int, interest: Interest, *, margin: float = 0
) -> Contract:
    """Receives a longevity bond's coupons, and pays (1 + `margin`) times their expected values.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and 60 <= age <= 95")
    >>> swap = mk.survivor_swap(mk.lee_carter(men).simulate(25, seed=1), 65, 25, 0.03)
    >>> swap.fair(wang=0.3).rate > 1
    True
    """
    if not abs(margin) < 0.5:
        raise ValueError(f"margin={margin!r} must be a share. For 2%, pass 0.02.")
    bond = longevity_bond(scenarios, age, term, interest)
    return replace(bond, name="survivor swap", _fixed=bond._payments.mean(axis=0), rate=1 + margin)


def q_forward(
    scenarios: Scenarios, age: int, term: int, interest: Interest, *, strike: float | None = None
) -> Contract:
    """Pays `strike` less q at `age` in the `term`-th year, at its end. By default, the expected q.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and 60 <= age <= 95")
    >>> forward = mk.q_forward(mk.lee_carter(men).simulate(10, seed=1), 75, 10, 0.03)
    >>> forward.fair(drift=0.2).rate < forward.rate
    True
    """
    require_scenarios(scenarios)
    times = np.array([_checked(term)], dtype=float)
    if age not in range(LIMITING_AGE) or not (strike is None or 0 <= strike <= 1):
        raise ValueError("Give a whole age, and a strike that is a chance of dying, from 0 to 1.")

    def less_q(each: Scenarios) -> Floats:
        return -each._q(np.array([int(age)]), each.years[:1] + int(term) - 1)

    discount = discount_factors(interest, times)
    forward = Contract(
        "q-forward", scenarios, less_q, less_q(scenarios), -np.ones(1), times, discount, strike or 0
    )
    return forward.fair() if strike is None else forward


def stop_loss(
    scenarios: Scenarios,
    age: int,
    term: int,
    interest: Interest,
    attachment: float,
    exhaustion: float = np.inf,
    *,
    premium: float = 0,
) -> Contract:
    """Pays, at the end of the term, what a longevity bond's coupons came to in excess of a limit.

    The coupons are accumulated with interest. The cover starts at `attachment` times their expected
    total, and stops at `exhaustion` times it.

    Examples
    --------
    >>> import mortkit as mk
    >>> men = mk.datasets.load("M.dk").query("sex == 'male' and 60 <= age <= 95")
    >>> cover = mk.stop_loss(mk.lee_carter(men).simulate(25, seed=1), 65, 25, 0.03, 1.02, 1.06)
    >>> 0 < cover.price() < cover.price(wang=0.3)
    True
    """
    if not 0.5 <= attachment < min(exhaustion, 3):
        raise ValueError("Give rising multiples of the expected cost, such as 1.02 and 1.08.")
    bond = longevity_bond(scenarios, age, term, interest)
    expected, discount = bond.price(), bond._discount[[0, -1]]

    def excess(each: Scenarios) -> Floats:
        layer = np.clip(bond._floating(each) @ bond._discount / expected, attachment, exhaustion)
        return np.outer((layer - attachment) * expected / discount[1], [0, 1])

    return Contract(
        "stop-loss cover",
        scenarios,
        excess,
        excess(scenarios),
        np.array([1.0, 0]),
        bond._times[[0, -1]],
        discount,
        premium,
    )


def _checked(term: int) -> int:
    return limits.require_count("term", term, LIMITING_AGE, cure="Give it in years.")
