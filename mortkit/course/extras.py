"""The commands that need more than the library does."""

from importlib.util import find_spec

from mortkit.course.notebooks import CourseError

MODULES = {
    "coursework": ["nbgrader"],
    "demo": ["voila"],
    "book": ["sphinx", "myst_nb", "furo", "sphinx-mathjax-offline"],
}


def require(extra: str) -> None:
    """Refuse to go on, saying what to install, if an optional extra is missing."""
    if missing := [name for name in MODULES[extra] if find_spec(name) is None]:
        raise CourseError(
            f"`mortkit {extra}` needs {', '.join(missing)}. Install the extra in the way that you "
            f'installed mortkit; in a checkout, that is: pip install -e ".[{extra}]"'
        )
