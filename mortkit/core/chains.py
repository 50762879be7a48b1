"""Whether Markov chains have converged. Draws are by chain, by draw, and by quantity."""

import numpy as np

from mortkit.core.arrays import Floats


def _halves(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Each chain cut in two; the variance within the halves; and the variance overall."""
    n = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :n], draws[:, -n:]])
    within = np.maximum(halves.var(axis=1, ddof=1).mean(axis=0), 1e-300)
    return halves, within, (n - 1) / n * within + halves.mean(axis=1).var(axis=0, ddof=1)


def r_hat(draws: Floats) -> Floats:
    """Gelman and Rubin's split R-hat: √(the variance overall / the variance within half-chains).

    It is near 1 when every half of every chain agrees.
    """
    _, within, overall = _halves(draws)
    return np.sqrt(overall / within)


def effective_size(draws: Floats) -> Floats:
    """How many independent draws these are worth: their number over 1 + 2·Σ autocorrelations.

    The sum stops at the first pair of lags that adds up to 0 or less, where noise takes over.
    """
    halves, within, overall = _halves(draws)
    n = halves.shape[1]
    power = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)) ** 2
    autocovariance = np.fft.irfft(power, axis=1)[:, :n].mean(axis=0) / (n - 1)
    correlation = 1 - (within - autocovariance) / overall
    pairs = correlation[: n - n % 2].reshape(n // 2, 2, -1).sum(axis=1)
    steps = 2 * np.sum(pairs * np.cumprod(pairs > 0, axis=0), axis=0) - 1
    return len(halves) * n / np.maximum(steps, 1)
