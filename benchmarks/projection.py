"""Lee-Carter on Danish men beside R's gnm and pyStMoMo; and the memory of a large annuity book.

python -m benchmarks.projection
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import kl_div

import mortkit as mk
from benchmarks.timing import r_has, r_numbers, seconds

MEN = mk.datasets.load("M.dk").query("sex == 'male' and age <= 98")


def compare_fits() -> None:
    deviance, ours = mk.lee_carter(MEN).deviance, seconds(lambda: mk.lee_carter(MEN).deviance, 21)
    print(f"mortkit  {ours:8.3f} s  deviance {deviance:.4f}")

    def show(name: str, theirs: float, its_deviance: float) -> None:
        print(f"{name:8} {theirs:8.3f} s  deviance {its_deviance:.4f}  {theirs / ours:.1f} times")

    try:
        import pystmomo
    except ImportError:
        print("pyStMoMo is skipped: that needs pip install --no-deps pystmomo.")
    else:
        deaths, exposure = (
            MEN.pivot(index="age", columns="year", values=v) for v in ("deaths", "exposure")
        )
        data = deaths.to_numpy(float), exposure.to_numpy(), *map(np.array, deaths.axes)
        fit = pystmomo.lc().fit(*data)
        # Its own .deviance is defined otherwise, so its fitted deaths are scored here.
        expected = data[1] * np.exp(fit.ax[:, None] + fit.bx @ fit.kt)
        its_deviance = 2 * kl_div(data[0], expected).sum()
        show("pyStMoMo", seconds(lambda: pystmomo.lc().fit(*data), 21), its_deviance)
    if r_has("gnm"):
        with tempfile.TemporaryDirectory() as scratch:
            MEN.to_csv(path := Path(scratch, "men.csv"))
            show("gnm", *r_numbers(__file__, path, 3))


def show_refit() -> None:
    taken = seconds(lambda: mk.lee_carter(MEN).simulate(55, 1000).annuity(65, 0.03), 21)
    print(f"\nA refit, 1,000 paths of 55 years, and an annuity on each: {1000 * taken:.0f} ms")


def show_memory() -> None:
    book = pd.DataFrame({"age": range(65, 95), "lives": 1000})
    print("\n100,000 scenarios of 30,000 annuities at 30 ages")
    for model in ("Lee-Carter", "M7"):
        fit, began = mk.fit_mortality(MEN.query("age >= 60"), model), time.perf_counter()
        tracemalloc.start()
        mk.annuity_book(
            book, fit.simulate(55, 100_000, uncertainty="drift", seed=1), 0.03
        ).summary()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{model:10} peak {peak / 1e6:4.0f} MB, {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    compare_fits()
    show_refit()
    show_memory()
