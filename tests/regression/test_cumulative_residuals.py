import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import mortkit as mk
from mortkit.regression.cumulative_residuals import Walk
from tests.regression.samples import SIX, cells_and_lives, coarse_lives


def test_six_lives_by_hand():
    r = (3 + np.sqrt(33)) / 2
    residuals = np.array([1 / (r + 1), 3 / (r + 3), -r / (r + 3), 0])
    furthest = residuals[0] / np.linalg.norm(residuals)
    test = mk.cox(SIX, "x", "breslow").cumulative_residuals(seed=1)
    assert test.table.index.tolist() == [1, 6, 9]
    assert_allclose(test.table["x"], [furthest, 0, 0], atol=1e-9)
    assert_allclose(test.summary().loc["x", ["statistic", "time"]], [furthest, 1])


def test_with_one_covariate_the_p_value_is_kolmogorovs():
    rng = np.random.default_rng(1)
    x = rng.normal(size=3000)
    lives = pd.DataFrame({"x": x, "exit": rng.exponential(np.exp(-0.5 * x)), "event": 1})
    row = mk.cox(lives, "x").cumulative_residuals(2000, seed=1).summary().loc["x"]
    assert 0.1 < row["p_value"] < 0.9
    assert row["p_value"] == pytest.approx(stats.kstwobign.sf(row["statistic"]), abs=0.04)


def test_simulated_walks_have_the_covariance_of_a_bridge():
    fit = mk.cox(coarse_lives(1, 200), "x + I(x + y)", strata="s")
    s = fit.residuals("schoenfeld").set_index("time")
    s /= np.sqrt((s**2).sum())
    whole, early = (part.T.dot(part).to_numpy() for part in (s, s[s.index <= 4]))
    walk, rng = Walk.of(fit._likelihood, fit._beta), np.random.default_rng(1)
    paths = np.array([walk.simulated(rng) for _ in range(4000)])
    at_four = paths[:, :, walk.time.tolist().index(4)]
    assert_allclose(np.cov(at_four.T), early - early @ np.linalg.solve(whole, early), rtol=0.08)
    assert_allclose(paths[:, :, -1], 0, atol=1e-9)


def test_an_experience_has_the_walk_of_its_lives():
    cells, lives = cells_and_lives()
    grouped, single = (
        mk.cox(data, "group", "breslow").cumulative_residuals(2000, seed=1)
        for data in (cells, lives)
    )
    assert_allclose(grouped.table, single.table, atol=1e-8)
    assert_allclose(grouped.summary()["p_value"], single.summary()["p_value"], atol=0.05)


def test_it_finds_a_fault_that_has_no_trend():
    x, luck = np.arange(1000) % 2, np.random.default_rng(1).exponential(size=1000)
    dips = mk.piecewise(0.3, 1.2)(2, 0.5, 2)
    lives = pd.DataFrame({"x": x, "exit": np.where(x, dips.age_at(luck), luck), "event": 1})
    fit = mk.cox(lives, "x")
    assert fit.proportionality().p_value > 0.05
    test = fit.cumulative_residuals(199, seed=1)
    assert test.summary().loc["x", "p_value"] == 1 / 200
    assert_allclose(test.plot(Figure().add_subplot()).lines[-1].get_ydata(), test.table["x"])


def test_what_it_refuses():
    with pytest.raises(ValueError, match="simulations=0"):
        mk.cox(SIX, "x").cumulative_residuals(0)
    with pytest.raises(mk.DataError, match="finite coefficients"):
        mk.cox(SIX, "1").cumulative_residuals()
    with pytest.raises(mk.DataError, match="two times"):
        mk.cox(SIX.assign(exit=1), "x").cumulative_residuals()
    with pytest.raises(ValueError, match="no parameter 'y'"):
        mk.cox(SIX, "x").cumulative_residuals(5).plot(parameter="y")
