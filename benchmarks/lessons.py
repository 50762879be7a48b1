"""Each lesson in a fresh kernel, beside a kernel that only imports the usual libraries.

python -m benchmarks.lessons [number ...]
"""

import sys
from functools import partial

from nbformat.v4 import new_code_cell, new_notebook

from benchmarks.timing import seconds
from mortkit.core.files import bundled_course
from mortkit.course import notebooks


def main(lessons: list[str]) -> None:
    paths = notebooks.find(bundled_course() / "notebooks", lessons)
    bare = new_notebook(cells=[new_code_cell("import matplotlib.pyplot, pandas, scipy.stats")])
    least = seconds(partial(notebooks.run, bare, paths[0]), 3)
    print(f"A kernel that imports pandas, pyplot and scipy: {least:.1f} s")
    for path in paths:
        taken = seconds(partial(notebooks.run, notebooks.read(path), path), 1)
        print(f"{path.stem:24} {taken:5.1f} s {taken / least:5.1f} times that", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
