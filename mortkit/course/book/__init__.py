"""The course and the API reference as a static site, built by Sphinx from the saved outputs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from mortkit.course.book import pages, publish, reference
from mortkit.course.notebooks import CourseError


def build_book(course: Path, target: Path, solutions: bool = True) -> list[str]:
    """Build a course folder's site in `target`, and return Sphinx's warnings."""
    publish.check(target)  # now, and not after a minute's work
    with tempfile.TemporaryDirectory(prefix="mortkit-") as scratch:
        source, site = Path(scratch).resolve() / "source", Path(scratch).resolve() / "out" / "site"
        pages.write(course, source, solutions)
        reference.write(source / "reference")
        warnings = _run_sphinx(source, site)
        publish.copy(site, target)
    return warnings


def _run_sphinx(source: Path, site: Path) -> list[str]:
    # In a process of its own, since Sphinx changes docutils and logging for whoever imports it.
    # -P keeps a lecturer's own modules in the current folder from standing in for Sphinx's.
    settings = ["-c", str(Path(__file__).parent), "-d", str(site.with_name("doctrees"))]
    done = subprocess.run(
        [sys.executable, "-P", "-m", "sphinx", "-q", "--no-color", *settings, source, site],
        env=os.environ | {"PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    said = done.stdout.replace(f"{source}{os.sep}", "")
    if done.returncode:
        raise CourseError(f"Sphinx stopped, and nothing was written. Mend what it names:\n{said}")
    # MathJax comes in a dozen editions of a megabyte or two, and the pages load one.
    for edition in (site / "_static" / "mathjax").glob("*.js"):
        if edition.name != "tex-chtml.js":
            edition.unlink()
    return said.splitlines()
