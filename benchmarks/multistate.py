"""Panel fits: speed beside R's msm, growth with the lives, and coverage in simulated cohorts.

python -m benchmarks.multistate
"""

from functools import partial

import numpy as np
import pandas as pd

import mortkit as mk
from benchmarks.timing import r_has, r_numbers, seconds
from mortkit.multistate.fit_panel import PanelFit
from mortkit.multistate.presets import CensusStudy

COHORTS = 400


def compare_with_msm() -> None:
    moves = dict.fromkeys([(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)], mk.Constant)
    run = partial(mk.fit_panel, mk.datasets.load("cav"), moves, [4], age="years")
    deviance, ours = -2 * run().loglik, seconds(lambda: run().se)
    if r_has("msm"):
        theirs, its_deviance = r_numbers(__file__, 7)
        assert abs(deviance - its_deviance) < 0.01
        print(f"cav: mortkit {ours:.3f} s, msm {theirs:.2f} s, {theirs / ours:.0f} times faster")


def fit(study: CensusStudy, panel: pd.DataFrame) -> PanelFit:
    return mk.fit_panel(panel, study.laws, ["dead"], initial="estimate")


def show_growth() -> None:
    print("\nModel 2, with standard errors\n    lives       ms  times the row before")
    study, before = mk.census_study(2), np.nan
    for lives in (study.n, 10 * study.n, 100 * study.n):
        panel = study.panel(lives, seed=1)
        now = seconds(lambda panel=panel: fit(study, panel).se)
        print(f"{lives:9,} {1000 * now:8.0f} {now / before:8.1f}")
        before = now


def show_coverage() -> None:
    print(f"\nShare of {COHORTS} simulated cohorts whose 95% interval holds the truth")
    print("model  flagged  parameters: mean (least)  rates: mean (least)  life benefit")
    for number in (1, 2, 3, 4):
        study = mk.census_study(number)
        laws = [move.law for move in study.model.moves.values()]
        values = [*(v for law in laws for v in vars(law).values()), *study.model.initial.values()][
            :-1
        ]
        ages = study.start + np.array([3, 12, 21])
        rates = study.model.rates(ages).T.to_numpy().ravel()
        benefit = partial(mk.MultiState.annuity, start=study.start, end=study.end, force=0.01)
        hits, flagged = {"parameters": [], "rates": [], "benefit": []}, 0
        for seed in range(COHORTS):
            with mk.collect_warnings() as warnings:
                fitted = fit(study, study.panel(seed=seed))
                tables = [
                    fitted.summary(),
                    fitted.rates(ages),
                    fitted.bands(benefit, 200, seed=seed),
                ]
            flagged += bool(warnings)
            # An interval that is withheld counts as a miss.
            for name, table, truth in zip(
                hits, tables, [values, rates, benefit(study.model)], strict=True
            ):
                hits[name].append((table["lower"] <= truth) & (table["upper"] >= truth))
        shares = [np.mean(each, axis=0) for each in hits.values()]
        words = [f"{share.mean():.3f} ({share.min():.3f})" for share in shares[:2]]
        print(
            f"{number:5} {flagged:8} {words[0]:>25} {words[1]:>20} {shares[2].item():13.3f}",
            flush=True,
        )


if __name__ == "__main__":
    compare_with_msm()
    show_growth()
    show_coverage()
