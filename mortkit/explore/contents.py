"""The gallery's contents: every explorer, by topic, with the point that it makes."""

from typing import NamedTuple


class Exhibit(NamedTuple):
    """`name` is the explorer's, in `mk.explore`."""

    name: str
    lesson: int
    title: str
    point: str


TOPICS = {
    "Survival": [
        Exhibit(
            "survival_curve", 0, "A survival curve", "Few lives give a rough curve and a wide band."
        ),
        Exhibit(
            "censoring", 1, "Three shortcuts", "Each goes wrong as censoring and late entry grow."
        ),
        Exhibit(
            "coverage",
            2,
            "Is 95% really 95%?",
            "In a small study, the plain interval misses too often.",
        ),
        Exhibit(
            "starting_age", 2, "Where to start", "A thin early risk set spoils the whole curve."
        ),
        Exhibit("bandwidth", 2, "Noise or bias", "Smoothing a hazard trades one for the other."),
    ],
    "Rates and graduation": [
        Exhibit(
            "lexis", 3, "The Lexis diagram", "The age label and the window decide what counts."
        ),
        Exhibit(
            "correspondence", 3, "Correspondence", "Deaths and exposure must share one age label."
        ),
        Exhibit(
            "beat_the_fit", 4, "Beat the fit", "No curve set by hand beats maximum likelihood."
        ),
        Exhibit(
            "heligman_pollard",
            4,
            "Eight parameters",
            "Move one, and the rest try to make up for it.",
        ),
        Exhibit(
            "extrapolation",
            4,
            "Beyond the data",
            "The law and the ages fitted move an annuity's price.",
        ),
        Exhibit("smoothing", 5, "How smooth?", "Too little and too much fail different tests."),
        Exhibit(
            "hidden_fault", 5, "A hidden fault", "A law of the wrong shape can pass chi-square."
        ),
    ],
    "Regression": [
        Exhibit(
            "partial_likelihood",
            6,
            "Partial likelihood",
            "Each death is one chance among those at risk.",
        ),
        Exhibit("tie_rules", 6, "Tied deaths", "Three rules agree until the clock is coarse."),
        Exhibit(
            "crossing_hazards",
            6,
            "Hazards that cross",
            "The usual test sees a trend, and can miss a dip.",
        ),
        Exhibit(
            "small_group",
            7,
            "A small group",
            "The fewer its lives, the less certain its liability.",
        ),
        Exhibit(
            "ratio_or_difference",
            7,
            "Ratio or difference?",
            "The two models part outside the ages fitted.",
        ),
        Exhibit("frailty", 7, "Frailty", "The frail die first, which bends the hazard."),
    ],
    "States and care": [
        Exhibit(
            "competing_risks",
            8,
            "Competing risks",
            "One minus Kaplan-Meier overstates a cause's chance.",
        ),
        Exhibit(
            "claim_duration",
            8,
            "Claims that linger",
            "When recovery slows, a Markov reserve falls short.",
        ),
        Exhibit("census_gap", 9, "Between censuses", "Shortcuts miss moves as the gaps grow."),
        Exhibit(
            "benefits",
            10,
            "Pricing a benefit",
            "Mix, interest and moves shift a price and its spread.",
        ),
        Exhibit("twin_peaks", 11, "Twin peaks", "Two different models fit the same lifetimes."),
        Exhibit(
            "implied_care",
            12,
            "Implied care",
            "The care moves a long way while the fit hardly does.",
        ),
        Exhibit(
            "undiversifiable",
            13,
            "A shared factor",
            "Size removes luck, but not a risk that all lives share.",
        ),
    ],
    "Longevity": [
        Exhibit(
            "convergence",
            14,
            "Improvement scales",
            "The long-term rate is a choice, and it moves the price.",
        ),
        Exhibit(
            "moving_window",
            15,
            "Lee-Carter's window",
            "The years that you fit decide the forecast.",
        ),
        Exhibit(
            "league_table", 15, "A league table", "The best model depends on when you test it."
        ),
        Exhibit(
            "book_size",
            16,
            "Capital and size",
            "Even the largest book needs capital for the trend.",
        ),
        Exhibit(
            "hedging", 16, "A survivor swap", "A hedge has a price, and leaves basis risk behind."
        ),
    ],
}
EXHIBITS = [exhibit for exhibits in TOPICS.values() for exhibit in exhibits]
