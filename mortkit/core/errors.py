"""How mortkit refuses bad data, and how it warns about doubtful data."""

import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DataError(ValueError):
    """The data cannot be used. The message names the column, the rows and the cure.

    Examples
    --------
    >>> import pandas as pd, mortkit as mk
    >>> try:
    ...     mk.kaplan_meier(pd.DataFrame({"exit": [70, -1], "event": 1}))
    ... except mk.DataError as error:
    ...     print(error)
    Column 'exit' is negative in 1 row (index 1). Correct those rows or remove them.
    """


class DataWarning(UserWarning):
    """There is a result, but rows were left out or part of it should not be trusted.

    Examples
    --------
    >>> import warnings, mortkit as mk
    >>> with warnings.catch_warnings(action="ignore", category=mk.DataWarning):
    ...     curve = mk.kaplan_meier(mk.datasets.load("channing"))
    >>> curve.notes[0].partition(" (")[0]
    'Left out 4 rows'
    """


# A context variable, because explorers refit on a thread of their own while a cell may be
# running, and the standard library's warning filters are shared between threads.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather mortkit's warnings in a list, in place of issuing them.

    Examples
    --------
    >>> import mortkit as mk
    >>> with mk.collect_warnings() as messages:
    ...     curve = mk.kaplan_meier(mk.datasets.load("channing"))
    >>> messages[0].partition(":")[0]
    'Left out 4 rows (id 205, 226, 227, 422), with 0 deaths'
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> str:
    """Issue a DataWarning against the caller's own line, and return it for a result's notes."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return message
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("mortkit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
    return message


def require_option(name: str, value: object, options: Collection[str]) -> None:
    """Refuse an argument that is not one of its named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name}={value!r} is not known. Use one of {listing(options)}.")


def counted(number: float, singular: str, plural: str | None = None) -> str:
    """A number with its noun: '1 row', '2,000 rows'."""
    return f"{number:,.10g} {singular if number == 1 else plural or singular + 's'}"


def listing(values: Collection[object], most: int = 5) -> str:
    """The first few values, written as a user would type them."""
    shown = [
        repr(str(value)) if isinstance(value, str) else str(value)
        for value, _ in zip(values, range(most), strict=False)
    ]
    return ", ".join(shown) + (", ..." if len(values) > most else "")
