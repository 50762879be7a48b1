"""Heligman-Pollard on all 78 Danish schedules, beside a slow global search in the same bounds.

    python -m benchmarks.heligman_pollard

The peer is scipy's differential evolution, from three seeds, on its own copy of the formula.
"""

import time

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution
from scipy.special import xlogy

import mortkit as mk


def global_search(schedule: pd.DataFrame, seeds: int = 3) -> float:
    """The least deviance that differential evolution finds."""
    x, deaths, exposure = (
        schedule[[name]].to_numpy(float) for name in ("age", "deaths", "exposure")
    )
    log_age, perfect = np.log(np.maximum(x, 1)), xlogy(deaths, deaths) - deaths

    def deviance(logs: np.ndarray) -> np.ndarray:
        A, B, C, D, E, F, G, H = np.exp(logs.reshape(8, -1))
        hump = D * np.exp(-np.minimum(E * (log_age - np.log(F)) ** 2, 100)) * (x > 0)
        childhood = np.exp(np.maximum(np.log(A) * np.exp(C * np.log(x + B)), -100))
        expected = exposure * np.log1p(childhood + hump + G * np.exp(x * np.log(H)))
        return 2 * np.sum(perfect - deaths * np.log(expected) + expected, axis=0)

    bounds = np.log(list(mk.HeligmanPollard.bounds.values()))
    options = {"strategy": "rand1bin", "popsize": 15, "recombination": 0.9, "mutation": (0.4, 0.8)}
    options |= {"maxiter": 4000, "tol": 1e-6, "vectorized": True, "updating": "deferred"}
    return min(
        differential_evolution(deviance, bounds, seed=seed, polish=False, **options).fun
        for seed in range(seeds)
    )


def main() -> None:
    rows = {}
    for key, schedule in mk.datasets.load("M.dk").query("age <= 98").groupby(["sex", "year"]):
        started = time.perf_counter()
        with mk.collect_warnings():
            fit = mk.fit_law(schedule, mk.HeligmanPollard)
        fitted = time.perf_counter()
        best = global_search(schedule)
        seconds = fitted - started, time.perf_counter() - fitted
        rows[key] = (fit.deviance - best, *seconds, fit.converged, fit.se.isna().any())
        print(*key, f"mortkit {fit.deviance:9.3f}  search {best:9.3f}", flush=True)
    gap, ours, theirs, converged, flagged = np.array(list(rows.values()), dtype=float).T
    print(f"\nNo more than 0.1 above the search: {np.sum(gap <= 0.1)} of {len(gap)}.")
    print(f"Largest excess {gap.max():.4f}; better by over 0.1 on {np.sum(gap < -0.1)}.")
    print(f"Converged: {converged.sum():.0f}.")
    print(f"With a parameter on a bound or unidentified: {flagged.sum():.0f}.")
    print(f"Median seconds: mortkit {np.median(ours):.2f}, search {np.median(theirs):.1f}.")
    print(f"Median ratio: {np.median(theirs / ours):.0f}.")


if __name__ == "__main__":
    main()
