import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import mortkit as mk
from mortkit.explore.survival import AfterSurgery

DENSITIES = {
    "epanechnikov": lambda u: 3 / 4 * (1 - u**2) * (abs(u) < 1),
    "biweight": lambda u: 15 / 16 * (1 - u**2) ** 2 * (abs(u) < 1),
    "gaussian": norm.pdf,
}
LIVES = mk.simulate_lives(150, mk.Constant(0.2), withdrawal=0.05, follow_up=8, seed=1)


@pytest.mark.parametrize("kernel", DENSITIES)
def test_without_correction_it_is_the_textbook_sum(kernel):
    jumps = mk.nelson_aalen(LIVES).table
    weight = DENSITIES[kernel]((1 - jumps.index.to_numpy()) / 1.5) / 1.5
    row = mk.kernel_hazard(LIVES, 1.5, kernel, boundary=False).at(1).iloc[0]
    assert row["hazard"] == pytest.approx(weight @ jumps.eval("deaths / at_risk"))
    assert row["se"] ** 2 == pytest.approx(weight**2 @ jumps.eval("deaths / at_risk ** 2"))


@pytest.mark.parametrize("kernel", DENSITIES)
@pytest.mark.parametrize("t", [0, 0.6, 4, 7.5])
def test_the_correction_is_a_local_straight_line(kernel, t):
    def weight(s):
        return DENSITIES[kernel]((s - t) / 2) / 2

    corners = np.clip([t - 2, t + 2], 0, 8)
    m = [quad(lambda s, k=k: weight(s) * (s - t) ** k, 0, 8, points=corners)[0] for k in range(3)]
    jumps = mk.nelson_aalen(LIVES).table.eval("deaths / at_risk")
    times = jumps.index.to_numpy()
    sums = [weight(times) * (times - t) ** k @ jumps for k in range(2)]
    intercept = np.linalg.solve([m[:2], m[1:]], sums)[0]
    assert mk.kernel_hazard(LIVES, 2, kernel).at(t)["hazard"].item() == pytest.approx(intercept)


def test_the_correction_restores_the_half_lost_at_each_end():
    lives = mk.simulate_lives(40_000, mk.Constant(0.1), follow_up=8, seed=2)
    assert_allclose(mk.kernel_hazard(lives, 2).at([0, 4, 8])["hazard"], 0.1, rtol=0.07)
    plain = mk.kernel_hazard(lives, 2, boundary=False).at([0, 4, 8])["hazard"]
    assert_allclose(plain, [0.05, 0.1, 0.05], rtol=0.07)


def test_the_cross_validation_score_by_direct_sums():
    scores = mk.kernel_hazard(LIVES, boundary=False).cross_validation
    bandwidth, jumps = scores.index[15], mk.nelson_aalen(LIVES).table.eval("deaths / at_risk")
    times = jumps.index.to_numpy()

    def estimate(t, keep=True):
        return DENSITIES["epanechnikov"]((t - times) / bandwidth) * keep @ jumps / bandwidth

    grid = np.arange(0.001, 8, 0.002)
    squared = sum(estimate(t) ** 2 * (LIVES["exit"] >= t).sum() * 0.002 for t in grid)
    left_out = sum(estimate(t, keep=times != t) for t in times)
    assert scores[bandwidth] == pytest.approx(squared - 2 * left_out, rel=1e-4)


@pytest.mark.parametrize("kernel", DENSITIES)
def test_cross_validation_beats_a_much_wider_or_narrower_kernel(kernel):
    truth, times = AfterSurgery(), np.linspace(0, 10, 101)
    lives = mk.simulate_lives(5000, truth, follow_up=10, seed=3)

    def error(bandwidth):
        hazard = mk.kernel_hazard(lives, bandwidth, kernel).at(times)["hazard"]
        return np.mean((hazard - truth.hazard(times)) ** 2)

    chosen = mk.kernel_hazard(lives, kernel=kernel).bandwidth
    assert error(chosen) < min(error(chosen / 4), error(chosen * 4))


def test_there_is_no_estimate_outside_the_ages_used():
    assert mk.kernel_hazard(LIVES, 1, start=2, end=6).at([1, 7]).isna().all(axis=None)


def test_refusals():
    with pytest.raises(ValueError, match="above 0"):
        mk.kernel_hazard(LIVES, 0)
    with pytest.raises(ValueError, match="'biweight'"):
        mk.kernel_hazard(LIVES, kernel="box")
    with pytest.raises(mk.DataError, match="nothing to cross-validate"):
        mk.kernel_hazard(pd.DataFrame({"exit": [1, 2], "event": 1}))
    with pytest.raises(mk.DataError, match="later end="):
        mk.kernel_hazard(LIVES, 1, start=4, end=3)
