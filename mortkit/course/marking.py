"""What the cells of a piece of coursework call, for the student and then under nbgrader."""

import contextlib
import io
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mortkit.core.errors import counted
from mortkit.course import keys, notebooks
from mortkit.course.check import is_blank, parts_right
from mortkit.course.notebooks import CourseError
from mortkit.course.personal import Ranges, Student, drawing_for, reworded

SOLUTIONS = "marking"  # the folder of an nbgrader course that holds them; it is never released


def sign_in(student_id: str, seed: str = "") -> None:
    """Say whose figures the questions are to show. Marking goes by who handed the work in."""
    typed, author = Student(student_id, seed), _author()
    # While marking on a hub, the user is the marker.
    student = Student(author or typed.id or os.environ.get("JUPYTERHUB_USER", ""), seed)
    _signed_in[:] = [student if student.id else None]
    if typed.id and student != typed:
        print(f"This was handed in by {student.id!r}, but it has the id {typed.id!r}.")
    print(f"These are the figures of {student.id!r}." if student.id else _NO_ID)


_NO_ID = "Type your student id between the quotes in the first cell, and run the cells again."
_signed_in: list[Student | None] = [None]


def show_question(exercise: str, ranges: Ranges, question: str) -> None:
    """Display a question with the figures of the student who has signed in."""
    from IPython.display import Markdown, display

    (student,) = _signed_in
    display(Markdown(reworded(question, exercise, ranges, student) if student else _NO_ID))


def acknowledge(exercise: str, answer: Any) -> None:
    """Say whether an answer has been filled in, and nothing about whether it is right."""
    if os.environ.get("NBGRADER_EXECUTION") == "autograde":
        return
    parts = answer if isinstance(answer, list | tuple) else [answer]
    blank = sum(map(is_blank, parts))
    if callable(answer):
        print(f"{exercise}: this function will be tried on other data after you hand in.")
    elif blank:
        print(f"{exercise}: {counted(blank, 'part')} still to do.")
    else:
        print(f"{exercise}: filled in. It will be marked after you hand in.")


def mark(exercise: str, answer: Any, points: float, seed: str | None = None) -> float:
    """The points earned: an equal share for each part that is right.

    The solution is run here and now. With a `seed`, it is run on the student's own figures.
    """
    author = None if seed is None else _author()
    student = None if author is None or seed is None else Student(author, seed)
    solution = _solution_file(exercise[:2])
    if (solution, student) not in _runs:
        _runs[solution, student] = SolutionRun.of(solution, student)
    key = _runs[solution, student].key(exercise)
    with _quietly():  # nbgrader gives nothing to a cell that prints a warning
        right = parts_right(key, answer)
    wrong = ", ".join(str(place) for place, is_right in enumerate(right, 1) if not is_right)
    verdict = "right" if all(right) else f"not right in part {wrong}" if any(right) else "not right"
    print(f"{exercise} is {verdict}.")
    if key.cases is None and not all(right):
        print(f"The answer is {key.answer}.")
    return round(float(points) * sum(right) / len(right), 2)


@dataclass
class SolutionRun:
    """A solution's code, run apart from the student's names, and only as far as is needed."""

    cells: Iterator[str]
    student: Student | None
    names: dict[str, Any] = field(default_factory=dict)
    found: dict[str, keys.Key] = field(default_factory=dict)

    @classmethod
    def of(cls, solution: Path, student: Student | None) -> "SolutionRun":
        """A run that has yet to begin."""
        cells = notebooks.read(solution).cells
        wanted = [c for c in cells if c.cell_type == "code" and not notebooks.is_test(c)]
        return cls((cell.source for cell in wanted), student)

    def key(self, exercise: str) -> keys.Key:
        """The right answer to one exercise, on this student's figures."""
        from IPython.core.inputtransformer2 import TransformerManager

        with _quietly(), drawing_for(self.student), keys.for_marking(self.found):
            while exercise not in self.found:
                if (source := next(self.cells, None)) is None:
                    raise CourseError(f"The solution has no key to {exercise}. Run it, to see why.")
                exec(TransformerManager().transform_cell(source), self.names)
        return self.found[exercise]


_runs: dict[tuple[Path, Student | None], SolutionRun] = {}


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    from IPython.utils.capture import capture_output

    with capture_output(), contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _notebook_folder() -> Path:
    """Where the kernel began, whichever folder the student's code has moved to."""
    from IPython import get_ipython

    return Path(getattr(get_ipython(), "starting_dir", None) or Path.cwd())


def _author() -> str | None:
    """While nbgrader is marking, whose work this is: it runs in autograded/ID/ASSIGNMENT."""
    if os.environ.get("NBGRADER_EXECUTION") != "autograde":
        return None
    folder = _notebook_folder()
    if not (folder.parents[2] / SOLUTIONS).is_dir():
        raise CourseError(f"{folder} does not show the student. Use nbgrader's usual folders.")
    return folder.parent.name


def _solution_file(lesson: str) -> Path:
    for folder in _notebook_folder().parents[:3]:
        for path in (folder / SOLUTIONS).glob(f"{lesson}_*.ipynb"):
            return path
    raise CourseError(
        f"The course has no {SOLUTIONS}/{lesson}_*.ipynb. Run `mortkit coursework` on it again."
    )
