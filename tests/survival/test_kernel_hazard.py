import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import mortkit as mk
from mortkit.explore.survival import AfterSurgery
from mortkit.survival.smoothing import KERNELS, Smoother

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
    times, jumps, exits = jumps.index.to_numpy(), jumps.to_numpy(), LIVES["exit"].to_numpy()

    def estimate(t, keep=True):
        return DENSITIES["epanechnikov"]((t - times) / bandwidth) * keep @ jumps / bandwidth

    grid = np.arange(0.001, 8, 0.002)
    squared = sum(estimate(t) ** 2 * (exits >= t).sum() * 0.002 for t in grid)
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


@pytest.mark.parametrize("kernel", DENSITIES)
def test_the_plug_in_rule_is_its_formula_at_the_fitted_law(kernel):
    law = mk.Gompertz(2e-5, 1.106)
    lives = mk.simulate_lives(3000, law, start=60, entry=(60, 80), follow_up=12, seed=4)
    B, c = mk.fit_law(lives, mk.Gompertz).params
    entry, exit = lives["entry"], lives["exit"]
    force = B * (c ** exit.max() - c ** entry.min()) / np.log(c)
    bend = B**2 * np.log(c) ** 3 * (c ** (2 * exit) - c ** (2 * entry)).sum() / 2
    K = DENSITIES[kernel]
    spread, roughness = (
        quad(f, -9, 9, points=[-1, 1])[0] for f in (lambda u: u**2 * K(u), lambda u: K(u) ** 2)
    )
    best = (roughness * force / (spread**2 * bend)) ** 0.2
    assert mk.kernel_hazard(lives, "plug-in", kernel).bandwidth == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("kernel", KERNELS)
def test_smoothing_on_a_grid_is_the_direct_sum(kernel):
    grid, jumps = np.linspace(2.1, 7.9, 30), np.random.default_rng(1).random(30)
    smoother = Smoother(KERNELS[kernel], 1.3, start=2, end=8, boundary=True)
    assert_allclose(smoother.smooth_on_grid(grid, jumps), smoother.smooth(grid, grid, jumps))


def test_the_plug_in_rule_beats_half_or_twice_its_bandwidth_under_gompertzs_law():
    law, ages, errors = mk.Gompertz(2e-5, 1.106), np.linspace(60, 95, 71), np.zeros(3)
    for seed in range(15):
        lives = mk.simulate_lives(2000, law, start=60, follow_up=35, seed=seed)
        chosen = mk.kernel_hazard(lives, "plug-in").bandwidth
        for place, factor in enumerate([1, 0.5, 2]):
            hazard = mk.kernel_hazard(lives, factor * chosen).at(ages)["hazard"]
            errors[place] += (hazard - law.hazard(ages)) ** 2 @ law.survival(ages, start=60)
    assert errors.argmin() == 0


def test_a_level_hazard_takes_the_widest_plug_in_bandwidth_and_says_so():
    evenly = -np.log1p(-(np.arange(1000) + 0.5) / 1000)
    fit = mk.kernel_hazard(pd.DataFrame({"exit": evenly, "event": 1}), "plug-in", end=2)
    assert fit.bandwidth == pytest.approx(0.5 * np.sqrt(5))
    assert "widest" in fit.notes[0]


def test_groups_are_read_together():
    both = mk.kernel_hazard(LIVES.assign(odd=LIVES.index % 2), 2, by="odd").at([1, 3])
    assert_allclose(both.loc[1], mk.kernel_hazard(LIVES.iloc[1::2], 2).at([1, 3]))


def test_there_is_no_estimate_outside_the_ages_used():
    assert mk.kernel_hazard(LIVES, 1, start=2, end=6).at([1, 7]).isna().all(axis=None)


def test_refusals():
    with pytest.raises(ValueError, match="above 0"):
        mk.kernel_hazard(LIVES, 0)
    with pytest.raises(ValueError, match="'biweight'"):
        mk.kernel_hazard(LIVES, kernel="box")
    with pytest.raises(ValueError, match="'plug-in'"):
        mk.kernel_hazard(LIVES, "plugin")
    with pytest.raises(mk.DataError, match="nothing to choose a bandwidth"):
        mk.kernel_hazard(pd.DataFrame({"exit": [1, 2], "event": 1}))
    with pytest.raises(mk.DataError, match="later end="):
        mk.kernel_hazard(LIVES, 1, start=4, end=3)
