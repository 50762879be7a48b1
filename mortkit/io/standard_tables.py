"""Published tables of mortality, from the Society of Actuaries' collection in pymort."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from mortkit.core.errors import DataError, listing
from mortkit.core.life_table import LifeTable
from mortkit.core.tabulate import life_table

# Each name's id at the Society of Actuaries, and which of that file's tables it means.
NAMES: dict[str, tuple[int, int]] = {
    "AM92": (2360, 1),
    "TH00-02": (1580, 0),
    "TF00-02": (1579, 0),
    "CPM2014 male": (2790, 0),
    "CPM2014 female": (2791, 0),
    "RP-2014 male": (3123, 1),
    "RP-2014 female": (3124, 1),
}
_ALIASES = {"CPM2014": "CPM2014 male", "RP-2014": "RP-2014 male"}
_MORTALITY = ("Mortality", "CSO", "Life Table", "Group Life")


@cache
def standard_table(table: str | int, part: int | None = None, **options: Any) -> LifeTable:
    """A published life table, by name or by its id at the Society of Actuaries (lesson 04).

    The names are AM92, TH00-02, TF00-02, and "CPM2014" and "RP-2014" followed by "male" or
    "female". A select table gives its ultimate rates, and RP-2014 those of healthy annuitants.
    `part` picks one of the tables in a file, counting from 0. Further options go to `life_table`.

    Examples
    --------
    >>> round(standard_table("AM92").annuity(60, interest=0.04), 3)
    14.134
    """
    from pymort import MortXML

    identity, usual = _identify(table)
    path = files("pymort") / "table_xml" / f"t{identity}.xml"
    if not path.is_file():
        raise ValueError(
            f"pymort has no table {identity}. Check the id, or name one of {listing(NAMES, 9)}."
        )
    published = MortXML(path.read_text(encoding="utf-8-sig"))
    about = published.ContentClassification
    if not any(kind in about.ContentType for kind in _MORTALITY):
        raise DataError(
            f"Table {identity}, {about.TableName!r}, holds {about.ContentType!r} and not rates of "
            "mortality. Check the id."
        )
    choices = {
        i: rates for i, each in enumerate(published.Tables) if (rates := _by_age(each)) is not None
    }
    part = usual if part is None else part
    if part is None and len(choices) == 1:
        (part,) = choices
    if part not in choices:
        titles = "; ".join(f"{i}: {published.Tables[i].MetaData.TableDescription}" for i in choices)
        cure = f"Choose one with part=. {titles}" if choices else "Use another table."
        raise DataError(f"Table {identity} has {len(choices)} sets of rates by age alone. {cure}")
    rates = choices[part].rename("q")
    rates.attrs["name"] = f"{about.TableName.strip()} (table {identity})"
    result = life_table(rates, **options)
    if len(published.Tables) == 1:
        return result
    note = f"Of the {len(published.Tables)} tables in the file, this is: "
    return replace(
        result, notes=(note + published.Tables[part].MetaData.TableDescription, *result.notes)
    )


def _identify(table: str | int) -> tuple[int, int | None]:
    if str(table).strip().isdecimal():
        return int(table), None

    def plain(name: object) -> str:
        return "".join(filter(str.isalnum, str(name))).lower()

    for name in [*NAMES, *_ALIASES]:
        if plain(name) == plain(table):
            return NAMES[_ALIASES.get(name, name)]
    raise ValueError(f"There is no table {table!r}. Pass an id, or one of {listing(NAMES, 9)}.")


def _by_age(table: Any) -> pd.Series | None:
    """A table's rates if they depend on age alone, as ultimate rates do."""
    axes, rates = table.MetaData.AxisDefs, table.Values["vals"]
    if "age" not in axes[0].AxisName.lower():
        return None
    if rates.index.nlevels == 1:
        return rates
    return rates.droplevel(1) if rates.index.get_level_values(1).nunique() == 1 else None
