"""Where the lessons, exercises, solutions and data live."""

from pathlib import Path


def bundled_course() -> Path:
    """The folder that holds the course: inside an installed wheel, or the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside_wheel = package / "_course"
    return inside_wheel if inside_wheel.is_dir() else package.parent
