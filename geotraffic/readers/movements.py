"""GMNS movements as turn rules. A node that lists movements allows no others."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import counted, listed
from geotraffic.io.tables.cells import rows_named
from geotraffic.io.tables.columns import first_column
from geotraffic.io.tables.table import Table
from geotraffic.io.turn_tables import UNKNOWN, Arms, briefest, cells_of, matching, rule_table
from geotraffic.network.classes import STANDARD_CLASSES, class_name
from geotraffic.network.turns import classes_text
from geotraffic.readers.modes import EVERYONE, KINDS_OF_CAR, NOT_VEHICLES, PLAIN_CARS

_REQUIRED = ("node_id", "ib_link_id", "ob_link_id")
Costs = dict[str, float]  # the minutes that a turn takes each class that may make it
Listed = dict[Hashable, dict[tuple[Hashable, Hashable], tuple[Hashable, Costs]]]


def read_movements(table: Table, links: gpd.GeoDataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """The bans and penalties that a movement table implies, and what was assumed."""
    if table.rows.empty:
        return rule_table([]), []
    arms = Arms(links)
    users, assumed = _users(_column(table, "allowed_uses"), links, table.name)
    by_node, skipped = _listed(table, arms, users)
    rules = rule_table([rule for node in by_node for rule in _rules(node, by_node, arms)])
    bans, slowed = int((rules["rule"] == "ban").sum()), int((rules["minutes"] > 0).sum())
    text = (
        f"{table.name} lists the turns at {counted(len(by_node), 'node')}, where no others are "
        f"allowed: {counted(bans, 'turn')} banned, and {slowed:,} with a penalty, read "
        "in seconds. Other nodes allow every turn."
    )
    notes = [Notice("movements_read", text, NOTE, bans=bans, penalties=slowed, nodes=len(by_node))]
    if closed := _dead_ends(by_node, arms):
        text = (
            f"{table.name} lists no way on from {counted(len(closed), 'link')}: {listed(closed)}."
        )
        notes.append(Notice("movements_dead_end", text, links=len(closed)))
    return rules, [*table.warnings, *notes, *assumed, *skipped]


def _column(table: Table, name: str) -> pd.Series:
    if found := first_column([name], table.rows):
        return table.rows[found]
    if name in _REQUIRED:
        raise InputError(
            f"{table.name} has no column {name}. GMNS movements need {', '.join(_REQUIRED)}. "
            "Add it, or set turns = false under [network]."
        )
    return pd.Series(None, table.rows.index, "str", name)


def _minutes(table: Table) -> list[float]:
    fault = "a penalty is 0 or more seconds. To ban a turn, remove its row."
    return list(table.amounts(_column(table, "penalty"), fault).fillna(0) / 60)


def _users(
    cells: pd.Series, links: pd.DataFrame, source: str
) -> tuple[list[set[str] | None], list[Notice]]:
    """The classes in each row's `allowed_uses`; None if the row is for walkers and the like."""
    texts = cells.astype("str").fillna("all")
    words = {text: {*map(class_name, re.findall(r"\w+", text))} for text in texts.unique()}
    seen = set().union(*words.values())
    unknown = seen - {*STANDARD_CLASSES, *EVERYONE, *KINDS_OF_CAR, *NOT_VEHICLES, "none"}
    like_cars = {n for n in ("truck", "bus") if n not in seen and f"{n}_allowed" not in links}

    def classes(named: set[str]) -> set[str] | None:
        if named & EVERYONE or named <= unknown:
            return set(STANDARD_CLASSES)
        if named <= NOT_VEHICLES:
            return None
        cars = ["car", *like_cars] if named & PLAIN_CARS else []
        return named.intersection(STANDARD_CLASSES).union(cars)

    notes = []
    if unknown:
        text = f"{source}: ignored the unknown allowed_uses {listed(sorted(unknown))}."
        notes.append(Notice("uses_unknown", text, uses=len(unknown)))
    if like_cars and seen & PLAIN_CARS:
        text = (
            f"{source}: allowed_uses never names {' or '.join(sorted(like_cars))}, which were "
            "taken to turn where cars do."
        )
        notes.append(Notice("class_follows_cars", text, classes=sorted(like_cars)))
    by_text = {text: classes(named) for text, named in words.items()}
    return [by_text[text] for text in texts], notes


def _listed(table: Table, arms: Arms, users: list[set[str] | None]) -> tuple[Listed, list[Notice]]:
    """Each node's movements. Rows for the lanes of one turn add up to its freest reading."""
    nodes = arms.nodes(_column(table, "node_id"))
    inbound, outbound = (arms.links(_column(table, name)) for name in _REQUIRED[1:])
    ids = cells_of(as_labels(_column(table, "mvmt_id")))
    by_node: Listed = defaultdict(dict)
    skipped = []
    cells = zip(
        table.rows.index, ids, nodes, inbound, outbound, _minutes(table), users, strict=True
    )
    for row, label, node, first, last, minutes, classes in cells:
        if classes is None:
            continue
        if not _is_a_turn(arms, node, first, last):
            skipped.append(row)
            continue
        _, costs = by_node[node].setdefault((first, last), (row if label is None else label, {}))
        costs |= {name: min(minutes, costs.get(name, minutes)) for name in classes}
    if not skipped:
        return by_node, []
    text = (
        f"{table.name}, {rows_named(pd.Index(skipped))}: skipped, since ib_link_id does not lead "
        "to node_id or ob_link_id does not leave it. Check the ids and the links' directions."
    )
    return by_node, [Notice("movements_skipped", text, rows=len(skipped))]


def _is_a_turn(arms: Arms, node: Hashable, first: Hashable, last: Hashable) -> bool:
    if {node, first, last} & {None, UNKNOWN}:
        return False
    arrives = matching(arms.arriving[node], first, None)
    return bool(arrives and matching(arms.leaving[node], last, None))


def _rules(node: Hashable, by_node: Listed, arms: Arms) -> Iterator[tuple[Any, ...]]:
    arriving, leaving = arms.arriving[node], arms.leaving[node]
    for first, last in product(arriving, leaving):
        if first.link is None or last.link is None:  # no movement could have named it
            continue
        label, costs = by_node[node].get((first.link, last.link), (f"unlisted at {node}", {}))
        turn = (label, *briefest([first], arriving), node, None, *briefest([last], leaving))
        if len(costs) < len(STANDARD_CLASSES):
            yield *turn, "ban", None, _classes(costs, None)
        # Routes shun a U-turn unless a rule names it, so one that is listed needs a rule.
        is_u_turn = first.far_node == last.far_node
        for minutes in sorted(own for own in set(costs.values()) if own or is_u_turn):
            yield *turn, "penalty", minutes, _classes(costs, minutes)


def _classes(costs: Mapping[str, float], minutes: float | None) -> str | None:
    return classes_text({name: costs.get(name) == minutes for name in STANDARD_CLASSES})


def _dead_ends(by_node: Listed, arms: Arms) -> list[Hashable]:
    closed = []
    for node, movements in by_node.items():
        continued = {first for first, _ in movements} | {None}
        closed += [arm.link for arm in arms.arriving[node] if arm.link not in continued]
    return closed
