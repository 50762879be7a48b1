"""Explorers: a few controls, one figure, and a model that is fitted again at every move."""

from mortkit.explore.controls import Choice, NewSample, Slider, Steps
from mortkit.explore.experience import correspondence, lexis
from mortkit.explore.explorer import Explorer
from mortkit.explore.graduation import hidden_fault, smoothing
from mortkit.explore.heterogeneity import frailty, ratio_or_difference, small_group
from mortkit.explore.laws import beat_the_fit, extrapolation, heligman_pollard
from mortkit.explore.longevity import book_size, hedging
from mortkit.explore.ltc import twin_peaks
from mortkit.explore.ltc_cohorts import implied_care, undiversifiable
from mortkit.explore.multistate import claim_duration, competing_risks
from mortkit.explore.panels import benefits, census_gap
from mortkit.explore.projection import convergence, league_table, moving_window
from mortkit.explore.regression import crossing_hazards, partial_likelihood, tie_rules
from mortkit.explore.survival import bandwidth, starting_age, survival_curve
from mortkit.explore.survival_simulations import censoring, coverage

__all__ = [
    "Choice",
    "Explorer",
    "NewSample",
    "Slider",
    "Steps",
    "bandwidth",
    "beat_the_fit",
    "benefits",
    "book_size",
    "censoring",
    "census_gap",
    "claim_duration",
    "competing_risks",
    "convergence",
    "correspondence",
    "coverage",
    "crossing_hazards",
    "extrapolation",
    "frailty",
    "hedging",
    "heligman_pollard",
    "hidden_fault",
    "implied_care",
    "league_table",
    "lexis",
    "moving_window",
    "partial_likelihood",
    "ratio_or_difference",
    "small_group",
    "smoothing",
    "starting_age",
    "survival_curve",
    "tie_rules",
    "twin_peaks",
    "undiversifiable",
]
