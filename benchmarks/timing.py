"""What the benchmarks share."""

import shutil
import statistics
import subprocess
import timeit
from collections.abc import Callable
from pathlib import Path


def seconds(run: Callable[[], object], runs: int = 7) -> float:
    """The median time of a call."""
    return statistics.median(timeit.repeat(run, number=1, repeat=runs))


def r_has(package: str) -> bool:
    """Whether an R package is installed. If it is not, say that its comparison is skipped."""
    probe = ["Rscript", "-e", f"library({package})"]
    if shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0:
        return True
    print(f"R is skipped: that needs Rscript and its {package} package (r-cran-{package.lower()}).")
    return False


def r_numbers(benchmark: str, *arguments: object) -> list[float]:
    """The numbers printed by the R script that sits beside a benchmark."""
    command = ["Rscript", Path(benchmark).with_suffix(".R"), *arguments]
    return [float(word) for word in subprocess.check_output(list(map(str, command))).split()]
