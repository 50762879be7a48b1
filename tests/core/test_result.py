"""Every kind of result displays and draws, and a user's text stays text in both."""

import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

import mortkit as mk

NAMES = {"6-MP": "<b>$1m to $2m_^{</b>", "placebo": "_other"}
LIVES = mk.datasets.load("drug6mp").replace(NAMES)
RESULTS = {
    "kaplan_meier": lambda: mk.kaplan_meier(LIVES, by="treatment"),
    "nelson_aalen": lambda: mk.nelson_aalen(LIVES, by="treatment"),
    "kernel_hazard": lambda: mk.kernel_hazard(LIVES, 5, by="treatment"),
    "logrank": lambda: mk.logrank(LIVES, by="treatment"),
    "turnbull": lambda: mk.turnbull(LIVES, left="exit", right="exit", by="treatment"),
    "crude_rates": lambda: mk.crude_rates(
        LIVES.assign(age=60), deaths="event", exposure="exit", by="treatment"
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_labels_stay_text_in_html(name):
    result = RESULTS[name]()
    assert "&lt;b&gt;$1m" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    assert NAMES["6-MP"] in repr(result)


@pytest.mark.parametrize("name", RESULTS)
def test_labels_stay_text_in_figures(name):
    _, ax = plt.subplots()
    assert RESULTS[name]().plot(ax) is ax
    ax.figure.canvas.draw()  # as mathematics, the label would not parse
    shown = {text.get_text().strip().replace(r"\$", "$") for text in ax.findobj(Text)}
    assert shown >= set(NAMES.values())


WOMEN = mk.datasets.load("M.dk").query("sex == 'female' and year == 2012 and 5 <= age <= 98")
GRADUATIONS = {
    "law": lambda: mk.fit_law(WOMEN, mk.Makeham),
    "smoother": lambda: mk.p_spline(WOMEN),
    "life table": lambda: mk.p_spline(WOMEN).life_table(),
}


@pytest.mark.parametrize("name", GRADUATIONS)
def test_graduations_display_and_draw(name):
    result = GRADUATIONS[name]()
    assert result.title in result._repr_html_()
    ax = result.plot(label=NAMES["6-MP"])
    ax.figure.canvas.draw()
    drawn = result.table["q"].iloc[:-1] if name == "life table" else result.table["mu"]
    assert list(ax.lines[-1].get_ydata()) == list(drawn)


def test_residuals_are_drawn():
    fit = GRADUATIONS["law"]()
    assert list(fit.plot_residuals().lines[-1].get_ydata()) == list(fit.residuals())
    assert list(fit.tests().plot().lines[-1].get_ydata()) == list(fit.tests().deviations["z"])


def test_notes_are_escaped():
    lives = LIVES.assign(id="<i>", entry=[1] + [0] * 41, exit=[1, *LIVES["exit"][1:]])
    with mk.collect_warnings() as messages:
        page = mk.kaplan_meier(lives)._repr_html_()
    assert "<i>" in messages[0]
    assert "&lt;i&gt;" in page
    assert "<i>" not in page


def test_drawing_leaves_the_users_settings_alone():
    before = dict(plt.rcParams)
    RESULTS["kaplan_meier"]().plot()
    assert dict(plt.rcParams) == before
