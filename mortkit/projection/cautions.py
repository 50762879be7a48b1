"""Signs that a fit should not be trusted, or projected."""

import numpy as np

from mortkit.projection.family import to_m
from mortkit.projection.paths import Future
from mortkit.projection.terms import Terms


def about_fit(terms: Terms) -> list[str]:
    both_trends = terms.model.free and terms.model.cohort
    if not terms.converged:
        cure = (
            "Its trend can drift between k and γ without end. Use APC or CBD-X, or other ages."
            if both_trends
            else "Some ages may have too few deaths. Select fewer ages."
        )
        return [f"The {terms.model.name} fit did not converge. {cure}"]
    if both_trends and np.ptp(terms.k) * terms.b.mean() > 2 * abs(np.nanmean(_change(terms))):
        return [
            "k and γ have large trends that nearly cancel, so neither means much, and forecasts "
            "are unsafe. Use APC or CBD-X."
        ]
    return []


def about_future(future: Future) -> list[str]:
    return [*_reversal(future), *_noisy_index(future)]


def _change(terms: Terms) -> np.ndarray:
    """In each age's predictor, from the first year to the last."""
    return terms.eta[:, -1] - terms.eta[:, 0]


def _reversal(future: Future) -> list[str]:
    """A cohort effect that has soaked up misfit by age carries it to other ages."""
    surface, ahead = future.terms.surface, min(len(future.years), 10)
    if not future.terms.model.cohort:
        return []
    then = np.full(len(surface.ages), future.last_seen + ahead)
    rise = future.central.modelled(surface.ages, then)[0] - future.fitted_origin
    before = np.nanmean(_change(future.terms)) * ahead / (len(surface.years) - 1)
    if not rise.max() > max(before, 0) + 0.15:
        return []
    return [
        f"The cohort effect makes mortality at {surface.ages[rise.argmax()]} rise by about "
        f"{np.expm1(rise.max()):.0%} in {ahead} years, against the past trend. Fit a narrower "
        "range of ages, and back-test it."
    ]


def _noisy_index(future: Future) -> list[str]:
    """With few deaths, the steps of the index are mostly their luck."""
    terms, surface = future.terms, future.terms.surface
    if not surface.counted or surface.deaths.sum(axis=0).mean() > 10_000:
        return []
    expected = np.nan_to_num(surface.used * surface.exposure * to_m(terms.eta, terms.model.link))
    if 2 * np.mean(1 / (terms.b[:, 0] ** 2 @ expected)) < np.diff(terms.k[0]).var(ddof=1) / 2:
        return []
    return [
        "Over half of the variance of the index's steps is the luck of too few deaths, so the "
        "future's spread is overstated. Fit a larger population, and use .with_basis() for yours."
    ]
