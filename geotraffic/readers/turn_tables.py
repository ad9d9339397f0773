"""A user's table of turns, by link ids or by three nodes, checked against the network."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, Notice
from geotraffic.readers.tables import Table
from geotraffic.readers.turn_cells import (
    class_cells,
    rules_and_minutes,
    turn_columns,
    unstated_bans,
)
from geotraffic.readers.turn_ends import UNKNOWN, Arms, briefest, cells_of, matching, rule_table
from geotraffic.readers.values import cells_named, rows_named

_INCOMPLETE = "no turn is named. Give from_link and to_link, or from_node, via_node and to_node"
_APART = (
    "no road leads that way. Check the ids, their order, and that each link can be driven in "
    "that direction"
)
_SEVERAL_NODES = "the links meet at more than one node. Add via_node"
_SEVERAL_SIDES = "links of that id meet the node from several sides. Add from_node and to_node"


class _Place(NamedTuple):
    """Where a turn is. Blanks are None."""

    from_link: Hashable
    from_node: Hashable
    via_node: Hashable
    via_links: Any
    to_link: Hashable
    to_node: Hashable


def read_turn_table(
    table: Table, links: gpd.GeoDataFrame, classes: Collection[str]
) -> tuple[pd.DataFrame, list[Notice]]:
    """The rules, and warnings. Without a `turn_id`, a rule is called by its row."""
    columns, notes = turn_columns(table)
    rules, minutes = rules_and_minutes(columns, table)
    notes += unstated_bans(columns, rules, table)
    users = class_cells(columns["classes"], classes, table.name)
    places = _places(columns, Arms(links), table.name)
    ids = zip(cells_of(as_labels(columns["turn_id"])), table.rows.index, strict=True)
    labels = [f"{table.name} row {row}" if label is None else label for label, row in ids]
    cells = zip(labels, places, rules, minutes, cells_of(users), strict=True)
    turns = rule_table([(label, *place, *rest) for label, place, *rest in cells])
    turns, repeats = _without_repeats(turns.set_axis(table.rows.index), table.name)
    return turns.reset_index(drop=True), [*table.warnings, *notes, *repeats]


def _places(columns: Mapping[str, pd.Series], arms: Arms, source: str) -> list[_Place]:
    cells = [
        _link_lists(columns[name], arms, source)
        if name == "via_links"
        else _known(columns[name], arms.links if "link" in name else arms.nodes, name, source)
        for name in _Place._fields
    ]
    places, faults = [], defaultdict(list)
    for row, *given in zip(columns["via_node"].index, *cells, strict=True):
        found = _settled(_Place(*given), arms)
        if isinstance(found, str):
            faults[found].append(row)
        else:
            places.append(found)
    if faults:
        sentences = (f"{rows_named(pd.Index(rows))}: {fault}." for fault, rows in faults.items())
        raise InputError(" ".join(f"{source}, {sentence}" for sentence in sentences))
    return places


def _known(
    cells: pd.Series, find: Callable[[pd.Series], list[Any]], name: str, source: str
) -> list[Any]:
    labels = find(cells)
    if (unknown := np.array([label is UNKNOWN for label in labels], bool)).any():
        kind = "link_id" if "link" in name else "node"
        raise InputError(
            f"{cells_named(cells, unknown, source)}: the network has no such {kind}. Use the ids "
            "that `geotraffic check --export` writes, or remove the rows."
        )
    return labels


def _link_lists(cells: pd.Series, arms: Arms, source: str) -> list[list[Hashable]]:
    ids = as_labels(cells).dropna().astype("str").str.split(";").explode()
    lists: dict[Hashable, list[Hashable]] = defaultdict(list)
    for row, link in zip(ids.index, _known(ids, arms.links, "link", source), strict=True):
        lists[row] += [] if link is None else [link]
    return [lists[row] for row in cells.index]


def _settled(given: _Place, arms: Arms) -> _Place | str:
    """The place with its via node and its link ids, or else what is wrong with it."""
    start, end = (given.from_link, given.from_node), (given.to_link, given.to_node)
    if (None, None) in (start, end) or given.via_node is given.from_link is None:
        return _INCOMPLETE
    heads = [head for _, head in arms.ends[given.from_link]]
    found = [
        (via, first, node, last)
        for via in (dict.fromkeys(heads) if given.via_node is None else [given.via_node])
        if (first := matching(arms.arriving[via], *start))
        for node in _nodes_after(via, given.via_links, arms)
        if (last := matching(arms.leaving[node], *end))
    ]
    if len(found) != 1:
        return _SEVERAL_NODES if found else _APART
    [(via, first, node, last)] = found
    if any(len({arm.far_node for arm in side}) > 1 for side in (first, last)):
        return _SEVERAL_SIDES
    between = ";".join(map(str, given.via_links)) or None
    return _Place(
        *briefest(first, arms.arriving[via]), via, between, *briefest(last, arms.leaving[node])
    )


def _nodes_after(start: Hashable, links: list[Hashable], arms: Arms) -> set[Hashable]:
    nodes = {start}
    for link in links:
        nodes = {arm.far_node for n in nodes for arm in matching(arms.leaving[n], link, None)}
    return nodes


def _without_repeats(turns: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[Notice]]:
    is_repeat = turns.drop(columns="turn_id").duplicated()
    kept = turns[~is_repeat]
    if (clash := kept.drop(columns=["turn_id", "minutes"]).duplicated(keep=False)).any():
        raise InputError(
            f"{source}, {rows_named(kept.index[clash])}: different penalties for the same turn "
            "and classes. Keep one row for each, such as those of one period."
        )
    if not is_repeat.any():
        return kept, []
    return kept, [
        Notice(
            "duplicates_dropped",
            f"{source}, {rows_named(turns.index[is_repeat])}: repeats, counted once.",
            NOTE,
            rows=is_repeat.sum(),
        )
    ]
