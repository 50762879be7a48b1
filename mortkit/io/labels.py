"""Labels in files: age groups, whether a life died, sexes, and the columns of a life table."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from mortkit.core.columns import describe_rows
from mortkit.core.errors import DataError, listing
from mortkit.io.numbers import is_missing, plain_number, whole_if_possible
from mortkit.io.sheet import as_text
from mortkit.io.source import Source

OLDEST_AGE = 150
_FILLER = re.compile(r"\b(?:aged?|ages|years?|yrs?|old|ans)\b|\s")
_AGE = r"(\d{1,3})(?:[.,]0{1,2})?"
_AGE_FORMS = {  # each gives the first age and the width
    rf"{_AGE}": lambda age: (age, 1),
    rf"{_AGE}(?:[-–—]|to){_AGE}": lambda low, high: (low, high - low + 1),
    rf"\[{_AGE},{_AGE}\)": lambda low, high: (low, high - low),
    rf"{_AGE}(?:\+|plus|(?:and|or|&)(?:over|older|above|more|up))": lambda age: (age, np.inf),
    rf"\[{_AGE},inf[)\]]": lambda age: (age, np.inf),
    rf"(?:>=|≥){_AGE}": lambda age: (age, np.inf),
    rf"(?:<|under|lessthan){_AGE}": lambda age: (0, age),
    rf"(?:<=|≤){_AGE}": lambda age: (0, age + 1),
}


def age_group(cell: Any) -> tuple[int, float] | None:
    """The first age and the width of "60", "60-64", "85+" or "under 1"; None for anything else."""
    text = _FILLER.sub("", as_text(cell).lower())
    for form, meaning in _AGE_FORMS.items():
        if match := re.fullmatch(form, text):
            age, width = meaning(*map(int, match.groups()))  # type: ignore[operator]
            return (age, width) if width >= 1 and age <= OLDEST_AGE else None
    return None


def with_ages(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Raw ages as numbers, with `age_width` if any is not one year. An open age's is infinite."""
    column = frame["age"]
    codes, cells = pd.factorize(column.to_numpy())
    groups = [(np.nan, 1) if is_missing(cell) else age_group(cell) for cell in cells]
    if (bad := np.array([group is None for group in groups])[codes]).any():
        first = column[bad].iloc[0]
        cure = "Write whole ages, like 60, 60-64 or 85+, and give any groups their own column."
        if isinstance(first, datetime.date) or re.fullmatch(r"\d+-\w{3}|\w{3}-\d+", str(first)):
            cure = "Excel turns 1-4 into a date: format the column as text, and type it again."
        raise DataError(
            f"Column {column.name!r} holds {listing(column[bad].unique(), 3)}, not an age, in "
            f"{describe_rows(column.to_frame(), bad)}. {cure}"
        )
    ages, widths = np.array(groups, dtype=float).T
    banded = (widths > 1) & (widths < np.inf)
    shares_its_end = np.isin((ages + widths - 1)[banded], ages[widths > 1])
    if shares_its_end.sum() >= max(banded.sum() - 1, 1):
        source.note("Each age group ends where the next begins, so 60-65 is read as 60 to 64.")
        widths = widths - banded
    frame = frame.assign(age=whole_if_possible(pd.Series(ages[codes])).to_numpy())
    if (widths != 1).any():
        frame = frame.drop(columns="age_width", errors="ignore")
        frame.insert(frame.columns.get_loc("age") + 1, "age_width", widths[codes])
    return frame


_YES = {"1", "true", "yes", "y", "t", "vrai", "oui", "wahr", "ja"}
_NO = {"0", "false", "no", "n", "f", "faux", "non", "falsch", "nein"}
_DEAD = {"dead", "died", "death", "deceased"}
_LEFT = {"lapse", "lapsed", "surrender", "surrendered", "withdrawal", "withdrawn", "matured"}
_ALIVE = _LEFT | {"alive", "living", "survived", "censored", "active", "inforce", "maturity"}
_ASKS_THE_OPPOSITE = re.compile("cens|alive|surviv|living|force|active|policy")


def _code(cell: Any) -> str:
    number = plain_number(cell)
    text = as_text(cell if number is None else number).casefold()
    return re.sub(r"[.,]0+$|[\s_]|(?<=\w)-", "", text)


def read_deaths(column: pd.Series, death: Any, source: Source) -> pd.Series:
    """1 for a death and 0 for any other exit. `death` names the values, if the words do not."""
    codes, cells = pd.factorize(column.to_numpy())
    words = [_code(cell) for cell in cells]
    holds = f"Column {column.name!r} holds {listing([as_text(cell) for cell in cells], 8)}"
    if death is None:
        dead = _YES | _DEAD
        is_flag = not (_YES | _NO).isdisjoint(words)
        may_be_reversed = is_flag and _ASKS_THE_OPPOSITE.search(str(column.name).lower())
        unknown = ~np.isin(words, list(dead | _NO | _ALIVE))[codes]
        if unknown.any():
            holds += f", and line {column.index[unknown][0]} is the first that is not clear"
        if may_be_reversed or unknown.any():
            raise DataError(
                f"{holds}. Which of them means death? Say with death=, which takes a value or a "
                "list. Every other row, even an empty one, will count as alive."
            )
    else:
        dead = {_code(each) for each in (death if pd.api.types.is_list_like(death) else [death])}
        for flags in ({"1", "true"}, {"0", "false"}):
            dead |= flags if dead & flags else set()
        if dead.isdisjoint(words):
            raise DataError(f"{holds}, and never {death!r}. Give death= one of those.")
        if others := [c for c, word in zip(cells, words, strict=True) if word in _DEAD - dead]:
            source.warn(
                f"{listing(others)} in column {column.name!r} counts as alive. If it means death, "
                "add it to death=[...]."
            )
    died = np.array([word in dead for word in words], dtype=np.int64)
    return pd.Series(died[codes], column.index)


def has_left(column: pd.Series) -> pd.Series:
    """The rows whose event is a word for leaving alive."""
    return column.isin([cell for cell in column.unique() if _code(cell) in _LEFT])


def has_other_exits(column: pd.Series) -> bool:
    """Whether an event column says more than dead or alive, such as who lapsed."""
    words = {_code(cell) for cell in column.unique()}
    return len(words) > 2 and len(words - _YES - _NO - _DEAD - {"alive"}) > 0


_SEXES = {
    "female": r"f|fem(?:ale?s?)?|wom[ae]n",  # a sheet's name may be cut short
    "male": r"m|males?|m[ae]n",
    "total": r"b|both|total",
}


def sex_in(text: str) -> str | None:
    """The sex that a title names, if it names just one; "total" if it is that word alone."""
    words = re.findall(r"[a-z]+", text.lower())
    if len(words) > 1:
        words = [word for word in words if len(word) > 1 and word not in ("both", "total")]
    named = [sex for sex, form in _SEXES.items() if any(re.fullmatch(form, w) for w in words)]
    return named[0] if len(named) == 1 else None


def life_table_name(header: str) -> str | None:
    """mortkit's name for a life table's column, such as q for "qx". Only case tells l from L."""
    match = re.fullmatch(r"n?([mqalLdTeMQADEp])[ _(]?[xX]?\)?", header)
    return None if match is None else match[1] if match[1] in "LT" else match[1].lower()
