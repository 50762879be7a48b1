"""A course in mortality modelling, and the small library behind it.

>>> import mortkit as mk
>>> mk.kaplan_meier(mk.datasets.load("drug6mp"), by="treatment").median.tolist()
[23.0, 8.0]
"""

import importlib
from typing import TYPE_CHECKING, Any

from mortkit.core.errors import DataError, DataWarning, collect_warnings
from mortkit.core.laws import Constant, Gompertz, Law, Makeham, Weibull
from mortkit.course.check import check
from mortkit.experience.ages import exact_age
from mortkit.experience.census import census_exposure
from mortkit.experience.crude_rates import crude_rates
from mortkit.experience.exposure import exposure
from mortkit.experience.take_census import take_census
from mortkit.io import datasets
from mortkit.survival.kaplan_meier import kaplan_meier
from mortkit.survival.kernel_hazard import kernel_hazard
from mortkit.survival.logrank import logrank
from mortkit.survival.nelson_aalen import nelson_aalen
from mortkit.survival.simulate import simulate_lives
from mortkit.survival.turnbull import turnbull

if TYPE_CHECKING:
    from mortkit import explore
    from mortkit.core.style import use_style
    from mortkit.experience.plots import plot_lexis
    from mortkit.survival.lifeline_diagram import plot_lifelines

__version__ = "0.1.0"

__all__ = [
    "Constant",
    "DataError",
    "DataWarning",
    "Gompertz",
    "Law",
    "Makeham",
    "Weibull",
    "census_exposure",
    "check",
    "collect_warnings",
    "crude_rates",
    "datasets",
    "exact_age",
    "explore",
    "exposure",
    "kaplan_meier",
    "kernel_hazard",
    "logrank",
    "nelson_aalen",
    "plot_lexis",
    "plot_lifelines",
    "simulate_lives",
    "take_census",
    "turnbull",
    "use_style",
]

# These bring in matplotlib, so they wait until they are used.
_DRAWING = {
    "plot_lexis": "mortkit.experience.plots",
    "plot_lifelines": "mortkit.survival.lifeline_diagram",
    "use_style": "mortkit.core.style",
}


def __getattr__(name: str) -> Any:
    if name == "explore":
        return importlib.import_module("mortkit.explore")
    if name in _DRAWING:
        return getattr(importlib.import_module(_DRAWING[name]), name)
    raise AttributeError(f"module 'mortkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
