"""The columns of a user's table of turns, and what its cells say apart from where."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.wording import listed, suggestion
from geotraffic.network.classes import class_name
from geotraffic.readers.fields import plain
from geotraffic.readers.tables import Table
from geotraffic.readers.values import BLANKS, cells_named, refuse_cells, rows_named

_NAMES = {
    "turn_id": "turnid id",
    "from_link": "fromlink fromlinkid fromlinkno inlink inlinkid fromid",
    "to_link": "tolink tolinkid tolinkno outlink outlinkid toid",
    "via_links": "vialinks vialink",
    "from_node": "fromnode fromnodeid fromnodeno a anode nodea",
    "via_node": "vianode vianodeid vianodeno via atnode thrunode node nodeid b bnode nodeb",
    "to_node": "tonode tonodeid tonodeno c cnode nodec",
    "rule": "rule type restriction",
    "minutes": "minutes min mins penalty pen penaltymin penaltyminutes delaymin",
    "seconds": "seconds sec secs penaltys penaltysec penaltyseconds delays delaysec",
    "classes": "classes class vehicleclass vehicles mode modes",
}
_RULES = {
    "ban": "ban|banned|prohibit|prohibited|forbidden|no(left|right|u|straight)(turn|on)?|noentry",
    "only": "only((left|right|u|straight)(turn|on)?)?",
    "penalty": "penalty|delay",
}
_CUBE_BAN = -1
_NOTES = {"name", "note", "notes", "comment", "comments", "description", "geometry"}


def turn_columns(table: Table) -> tuple[dict[str, pd.Series], list[Notice]]:
    """A column for each of our names, blank if the table has none, and a note on the others."""
    found: dict[str, str] = {}
    for name, words in _NAMES.items():
        fitting = [column for column in table.rows if plain(column) in words.split()]
        exact = [column for column in fitting if plain(column) == plain(name)]
        if len(fitting) > 1 and not (len(exact) == 1 and name in ("turn_id", "rule")):
            raise InputError(
                f"{table.name} has several columns for {name}: {listed(fitting)}. Keep one."
            )
        if fitting:
            found[name] = (exact or fitting)[0]
    _require_places(found, table)
    blank = pd.Series(None, table.rows.index, "str")
    columns = {n: table.rows[found[n]] if n in found else blank.rename(n) for n in _NAMES}
    unused = [c for c in table.rows if c not in found.values() and plain(c) not in _NOTES]
    unused = [column for column in unused if table.rows[column].notna().any()]
    if not unused:
        return columns, []
    note = f"{table.name}: did not use {listed(repr(column) for column in unused)}."
    if not found.keys() & {"rule", "minutes", "seconds"}:
        note += " Every row is a ban, as no column is named rule, minutes or seconds."
    return columns, [Notice("columns_ignored", note, columns=unused)]


def rules_and_minutes(
    columns: Mapping[str, pd.Series], table: Table
) -> tuple[pd.Series, pd.Series]:
    """Each row's rule, and the minutes of those that are penalties."""
    minutes, seconds = (_amounts(columns[name], table) for name in ("minutes", "seconds"))
    _refuse(minutes.notna() & seconds.notna(), table, "both minutes and seconds. Give one")
    minutes = minutes.fillna(seconds.where(seconds == _CUBE_BAN, seconds / 60))
    implied = pd.Series(np.where(minutes >= 0, "penalty", "ban"), minutes.index)
    rules = _stated_rules(columns["rule"], table.name).fillna(implied)
    rules = rules.mask((rules == "penalty") & (minutes == _CUBE_BAN), "ban")
    _refuse((rules == "penalty") & minutes.isna(), table, "a penalty with no time. Give minutes")
    _refuse(
        ((rules != "penalty") & (minutes > 0)) | ((rules == "only") & (minutes < 0)),
        table,
        "a time on a rule that is no penalty. Blank it, or give the penalty a row of its own",
    )
    return rules, minutes.where(rules == "penalty")


def unstated_bans(columns: Mapping[str, pd.Series], rules: pd.Series, table: Table) -> list[Notice]:
    """Name the blank rows among penalties, which may be gaps in the data and not bans."""
    cells = pd.DataFrame({name: columns[name] for name in ("rule", "minutes", "seconds")})
    texts = cells.astype("str").fillna("").apply(lambda column: column.str.strip().str.lower())
    is_blank = texts.isin(BLANKS).all(axis="columns")
    if not (is_blank.any() and (rules == "penalty").any()):
        return []
    return [
        Notice(
            "blank_turns_banned",
            f"{table.name}, {rows_named(rules.index[is_blank])}: no time, so read as banned.",
            rows=is_blank.sum(),
        )
    ]


def class_cells(cells: pd.Series, known: Collection[str], source: str) -> pd.Series:
    """Lists of classes, in our spelling."""
    texts, spelt = cells.astype("str").str.strip(), {}
    for text in texts.dropna().unique():
        body = re.sub(r"(?i)^(all\s+)?(except|but|not)\b:?", "", text)
        names = [class_name(word) for word in re.split("[;,|+/]", body) if word.strip()]
        if body == text and names in ([], ["all"]):
            continue
        for name in (name for name in names or [""] if name not in known):
            raise InputError(
                f"{cells_named(cells, (texts == text).to_numpy(), source)}: '{name}' is not a "
                f"vehicle class. {suggestion(name, known)} Join several with ';', and describe "
                "new ones under [classes]."
            )
        spelt[text] = ("" if body == text else "except ") + ";".join(names)
    return texts.map(spelt)


def _require_places(found: Mapping[str, str], table: Table) -> None:
    by_links = {"from_link", "to_link"} <= found.keys()
    has_ends = all(found.keys() & {f"{end}_link", f"{end}_node"} for end in ("from", "to"))
    if not (by_links or (has_ends and "via_node" in found)):
        raise InputError(
            f"{table.name} does not say where its turns are. Its columns are: "
            f"{listed(table.rows.columns, 30)}. Name them from_link and to_link, or from_node, "
            "via_node and to_node."
        )


def _amounts(cells: pd.Series, table: Table) -> pd.Series:
    values = table.numbers(cells)
    wrong = ((values < 0) & (values != _CUBE_BAN)) | np.isinf(values)
    fault = "a penalty is 0 or more. Write -1 or leave it blank for a ban."
    refuse_cells(cells, wrong, table.name, fault)
    return values


def _stated_rules(cells: pd.Series, source: str) -> pd.Series:
    texts = cells.astype("str").str.strip().str.lower()
    words = texts.mask(texts.isin(BLANKS - {"none"})).str.replace(r"[\W_]+", "", regex=True)
    rules = pd.Series(None, cells.index, "str")
    for rule, pattern in _RULES.items():
        rules = rules.mask(words.str.fullmatch(f"(?:{pattern})"), rule)
    fault = (
        "not a rule. Write ban, only or penalty, or rename the column if it holds something else."
    )
    refuse_cells(cells, words.notna() & rules.isna(), source, fault)
    return rules


def _refuse(rows: pd.Series, table: Table, fault: str) -> None:
    if rows.any():
        raise InputError(f"{table.name}, {rows_named(rows.index[rows])}: {fault}.")
