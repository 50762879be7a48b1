"""What a student waits for first: the import, and the first cell after installation.

python -m benchmarks.startup
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import seconds
from mortkit.core.files import bundled_course
from mortkit.course import notebooks


def python(*arguments: str, **options: object) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)


def compare_imports() -> None:
    times = {m: seconds(partial(python, "-c", f"import {m}")) for m in ("mortkit", "pandas")}
    times["lifelines"] = seconds(partial(python, "-c", "import lifelines"), 3)
    for module, taken in times.items():
        print(f"import {module:10} {taken:5.2f} s, {taken / times['mortkit']:.1f} times mortkit's")


def show_first_cell() -> None:
    """A copy of the package with nothing compiled or cached, as pip leaves it."""
    course = bundled_course()
    lesson = notebooks.read(notebooks.find(course / "notebooks", ["00"])[0])
    first_cell = next(cell.source for cell in lesson.cells if cell.cell_type == "code")
    with tempfile.TemporaryDirectory() as scratch:
        for part in ("mortkit", "data"):
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(course / part, Path(scratch, part), ignore=ignore)
        fresh = {"cwd": scratch, "env": os.environ | {"MPLCONFIGDIR": scratch}}
        taken = seconds(partial(python, "-m", "mortkit", "warm", **fresh), 1)
        print(f"\nSet-up's `mortkit warm`: {taken:.0f} s")
        taken = seconds(partial(python, "-c", first_cell, **fresh), 1)
        print(f"Then the first cell of lesson 00, with Python's start: {taken:.1f} s")


if __name__ == "__main__":
    compare_imports()
    show_first_cell()
