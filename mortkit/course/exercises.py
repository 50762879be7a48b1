"""Generating exercises/, the students' notebooks and their keys, from solutions/."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from mortkit.course import keys, notebooks
from mortkit.course.notebooks import CourseError

KEY_TAG = "answer-key"
_MARKER = re.compile(r"(\s*)(?:###|<!--) (BEGIN|END) (SOLUTION|HIDDEN TESTS)(?: -->)?\s*")
HEADING = re.compile(r"^#+ (?:Exercise )?(\d\d\.\d+)\b", re.MULTILINE)
_CHECK = re.compile(r"""\bcheck\(\s*["'](\d\d\.\d+)["']""")


def is_key(cell: NotebookNode) -> bool:
    """Whether a cell is kept from students altogether."""
    return KEY_TAG in cell.metadata.get("tags", [])


def student_copy(solution: NotebookNode) -> NotebookNode:
    """A solution notebook without its solutions, hidden tests, keys or outputs."""
    notebook = notebooks.unrun(solution)
    notebook.cells = [cell for cell in notebook.cells if not is_key(cell)]
    for cell in notebook.cells:
        is_answer = cell.metadata.get("nbgrader", {}).get("solution", False)
        if "answer_key(" in cell.source and cell.cell_type == "code":
            raise CourseError(f"Tag this cell {KEY_TAG!r}, or students will see it:\n{cell.source}")
        if is_answer and "BEGIN SOLUTION" not in cell.source:
            raise CourseError(
                f"Mark the solution in this cell with ### BEGIN SOLUTION:\n{cell.source}"
            )
        cell.source = _without_marked_regions(cell.source, cell.cell_type)
    notebook.cells[0].source = notebook.cells[0].source.replace("# Solutions", "# Exercises", 1)
    notebook.metadata["mortkit"] = {"generated": _fingerprint(notebook)}
    return nbformat.from_dict(notebook)


def _without_marked_regions(source: str, cell_type: str) -> str:
    placeholder = "# Your working goes here." if cell_type == "code" else "*Your answer goes here.*"
    kept, inside = [], None
    for line in source.splitlines():
        marker = _MARKER.fullmatch(line)
        if marker is None and re.search(r"(BEGIN|END) (SOLUTION|HIDDEN TESTS)", line, re.I):
            raise CourseError(
                f"Write the marker {line!r} like '### BEGIN SOLUTION', on its own line."
            )
        if marker is None:
            if inside is None:
                kept.append(line)
        elif marker[2] == "BEGIN" and inside is None:
            inside = marker[3]
            if inside == "SOLUTION":
                kept.append(marker[1] + placeholder)
        elif marker[2] == "END" and inside == marker[3]:
            inside = None
        else:
            raise CourseError(f"{line.strip()!r} is out of place in this cell:\n{source}")
    if inside:
        raise CourseError(f"'### END {inside}' is missing from this cell:\n{source}")
    return "\n".join(kept).strip("\n")


def _fingerprint(notebook: NotebookNode) -> str:
    sources = json.dumps([cell.source for cell in notebook.cells])
    return hashlib.sha256(sources.encode()).hexdigest()[:16]


def key_set(executed: NotebookNode) -> dict[str, Any]:
    """The keys that a run of a solution declared. An exercise in words has the key None."""
    found = (output.get("data", {}).get(keys.MIME_TYPE) for output in notebooks.outputs(executed))
    declared = {key["exercise"]: key for key in found if key}
    text = {
        kind: "\n".join(cell.source for cell in executed.cells if cell.cell_type == kind)
        for kind in ("code", "markdown")
    }
    if missing := set(_CHECK.findall(text["code"])) - set(declared):
        raise CourseError(
            f"Exercise {min(missing)} is checked but has no key. End a cell tagged {KEY_TAG!r} "
            "with answer_key(...)."
        )
    in_words = dict.fromkeys(HEADING.findall(text["markdown"]))
    return {"format": keys.FORMAT, "keys": in_words | declared}


def generate(course: Path, lessons: Sequence[str] = ()) -> list[Path]:
    """Run the solutions named, saving their outputs, and write their exercises and keys."""
    written = []
    for solution in notebooks.find(course / "solutions", lessons):
        exercise = course / "exercises" / solution.name
        _refuse_to_lose_work(exercise)
        copy = student_copy(notebooks.read(solution))
        key_text = json.dumps(key_set(notebooks.refresh(solution)), indent=1, ensure_ascii=False)
        notebooks.save(exercise, notebooks.as_text(copy).encode())
        notebooks.save(keys.key_file(course, solution.name[:2]), f"{key_text}\n".encode())
        written.append(exercise)
    return written


def _refuse_to_lose_work(exercise: Path) -> None:
    if not exercise.exists():
        return
    notebook = notebooks.read(exercise)
    if notebook.metadata.get("mortkit", {}).get("generated") != _fingerprint(notebook):
        raise CourseError(
            f"{exercise} has been edited, and generating it again would lose that work. "
            "Rename it or move it first."
        )
