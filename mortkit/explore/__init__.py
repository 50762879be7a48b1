"""Explorers: a few controls, one figure, and a model that is fitted again at every move."""

from mortkit.explore.controls import Choice, NewSample, Slider, Steps
from mortkit.explore.experience import correspondence, lexis
from mortkit.explore.explorer import Explorer
from mortkit.explore.survival import bandwidth, starting_age, survival_curve
from mortkit.explore.survival_simulations import censoring, coverage

__all__ = [
    "Choice",
    "Explorer",
    "NewSample",
    "Slider",
    "Steps",
    "bandwidth",
    "censoring",
    "correspondence",
    "coverage",
    "lexis",
    "starting_age",
    "survival_curve",
]
