"""Published tables and improvement scales, from the Society of Actuaries' collection in pymort."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from mortkit.core.errors import DataError, listing
from mortkit.core.life_table import LifeTable
from mortkit.core.tabulate import life_table
from mortkit.io.soa import MORTALITY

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
_SCALE_IDS = {  # male, female
    "Scale BB": (1511, 1512),
    "CPM Scale B": (2798, 2799),
    "MP-2014": (3135, 3136),
    "MP-2015": (3373, 3374),
    "MP-2016": (3386, 3385),
    "MP-2017": (3482, 3481),
    "MP-2018": (3606, 3605),
    "MP-2019": (3608, 3607),
    "MP-2020": (3610, 3609),
}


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
    identity, usual = _identify(table)
    published = _read(identity, NAMES)
    about = published.ContentClassification
    if not any(kind in about.ContentType for kind in MORTALITY):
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


@cache
def published_scale(scale: str | int) -> tuple[str, pd.Series]:
    """An improvement scale's name, and its rates by age and perhaps year."""
    ids = {
        _plain(f"{name} {sex}").replace("scale", ""): identity
        for name, pair in _SCALE_IDS.items()
        for sex, identity in [("", pair[0]), ("male", pair[0]), ("female", pair[1])]
    }
    word = _plain(scale).replace("scale", "")
    if word not in ids and not word.isdecimal():
        raise ValueError(
            f"There is no scale {scale!r}. Pass an id, a frame of its rates, or one of "
            f"{listing(_SCALE_IDS, 9)}, followed by male or female."
        )
    published = _read(ids.get(word) or int(word), _SCALE_IDS)
    about = published.ContentClassification
    if "Projection Scale" not in about.ContentType or len(published.Tables) > 1:
        raise DataError(f"{about.TableName!r} is not a single improvement scale. Check the id.")
    return about.TableName.strip(), published.Tables[0].Values["vals"]


def _read(identity: int, names: Collection[str]) -> Any:
    from pymort import MortXML

    path = files("pymort") / "table_xml" / f"t{identity}.xml"
    if not path.is_file():
        raise ValueError(
            f"pymort has no table {identity}. Check the id, or name one of {listing(names, 9)}."
        )
    return MortXML(path.read_text(encoding="utf-8-sig"))


def _plain(name: object) -> str:
    return "".join(filter(str.isalnum, str(name))).lower()


def _identify(table: str | int) -> tuple[int, int | None]:
    if str(table).strip().isdecimal():
        return int(table), None
    for name in [*NAMES, *_ALIASES]:
        if _plain(name) == _plain(table):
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
