"""Turn rules as GMNS movements, which list every turn that is allowed at a node."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from geotraffic.core.ids import as_labels, positions
from geotraffic.core.notices import Notice
from geotraffic.core.wording import counted, listed
from geotraffic.network.turn_reversals import TURN_BACK_MINUTES
from geotraffic.network.turns import classes_named

_COLUMNS = ["node_id", "ib_link_id", "ob_link_id", "type", "penalty", "allowed_uses"]
_MOST_THRU_DEGREES = 45


class _Arm(NamedTuple):
    """A directed link, seen from one end. Labels are numbered, and -1 is a blank."""

    row: int  # of link.csv
    link: int  # the id that the rules know it by
    far_node: int
    heading: float  # at this end, in the direction of travel


class _Rule(NamedTuple):
    """A rule, with labels numbered as those of arms are."""

    start: tuple[int, int]  # link and far node
    end: tuple[int, int]
    rule: str
    minutes: float
    classes: set[str]


def movement_table(
    turns: pd.DataFrame, rows: pd.DataFrame, written: pd.DataFrame, uses: Mapping[str, str]
) -> tuple[pd.DataFrame, list[Notice]]:
    """The movements, and warnings. `written` is link.csv, and `rows` the same in our columns."""
    node_ids = pd.concat([rows["from_node"], rows["to_node"]], ignore_index=True)
    by_node, lost = _rules(turns, rows["link_id"], node_ids, uses)
    arriving, leaving = _arms(rows, node_ids, ~written["directed"].to_numpy(bool))
    link_ids, movements = written["link_id"].tolist(), []
    for node, rules in by_node.items():
        found = [
            (node_ids[node], link_ids[first.row], link_ids[last.row], _type(first, last), *cells)
            for first, last in product(arriving[node], leaving[node])
            for cells in _penalties_and_uses(first, last, rules, uses)
        ]
        # A node with no row at all would allow every turn.
        movements += [row for row in found if row[-1] != "none"] or found
    table = pd.DataFrame(movements, columns=_COLUMNS).astype({"penalty": float})
    table.insert(0, "mvmt_id", np.arange(1, len(table) + 1))
    if not lost:
        return table, []
    text = (
        f"GMNS movements cannot hold {counted(len(lost), 'turn rule')} with via_links, or with "
        f"classes other than car, truck and bus: {listed(lost)}. Other formats keep them."
    )
    return table, [Notice("turn_rules_not_saved", text, rules=len(lost))]


def _rules(
    turns: pd.DataFrame, link_ids: pd.Series, node_ids: pd.Series, uses: Mapping[str, str]
) -> tuple[dict[int, list[_Rule]], list[Any]]:
    """The rules at each node, and the ids of those that are not kept whole."""

    def numbered(name: str) -> list[int]:
        found = positions(turns[name], link_ids if "link" in name else node_ids)
        return list(np.where((found < 0) & as_labels(turns[name]).notna(), -2, found))

    names = ("via_node", "from_link", "from_node", "to_link", "to_node")
    places = zip(*map(numbered, names), as_labels(turns["via_links"]).notna(), strict=True)
    by_node, lost = defaultdict(list), []
    for turn, (node, *ends, is_long) in zip(turns.to_dict("records"), places, strict=True):
        text = "" if pd.isna(turn["classes"]) else turn["classes"].strip()
        named, is_exception = classes_named(text)
        classes = set(uses) - named if is_exception else set(named)
        if is_long or not named <= set(uses):
            lost.append(turn["turn_id"])
        if not is_long and node >= 0:
            start, end = (ends[0], ends[1]), (ends[2], ends[3])
            kind = str(turn["rule"]).strip().lower()
            by_node[node].append(_Rule(start, end, kind, turn["minutes"], classes))
    return by_node, lost


def _arms(
    rows: pd.DataFrame, node_ids: pd.Series, is_two_way: Any
) -> tuple[dict[int, list[_Arm]], dict[int, list[_Arm]]]:
    links = positions(rows["link_id"], rows["link_id"]).tolist()
    tails, heads = positions(node_ids, node_ids).reshape(2, -1).tolist()
    lines = rows["geometry"].to_numpy()
    starts, ends = _headings(lines, 0, 1), _headings(lines, -2, -1)
    arriving, leaving = defaultdict(list), defaultdict(list)
    for row, (link, tail, head) in enumerate(zip(links, tails, heads, strict=True)):
        arriving[head].append(_Arm(row, link, tail, ends[row]))
        leaving[tail].append(_Arm(row, link, head, starts[row]))
        if is_two_way[row] and tail != head:
            arriving[tail].append(_Arm(row, link, head, starts[row] + 180))
            leaving[head].append(_Arm(row, link, tail, ends[row] + 180))
    return arriving, leaving


def _headings(lines: Any, start: int, end: int) -> list[float]:
    first, last = shapely.get_point(lines, start), shapely.get_point(lines, end)
    east, north = (get(last) - get(first) for get in (shapely.get_x, shapely.get_y))
    return list(np.degrees(np.arctan2(north, east)))


def _type(first: _Arm, last: _Arm) -> str:
    if first.far_node == last.far_node:
        return "uturn"
    angle = (last.heading - first.heading + 180) % 360 - 180
    if abs(angle) > _MOST_THRU_DEGREES:
        return "left" if angle > 0 else "right"
    return "thru"


def _penalties_and_uses(
    first: _Arm, last: _Arm, rules: Sequence[_Rule], uses: Mapping[str, str]
) -> Iterator[tuple[float | None, str]]:
    """A row's cells for each group of classes that pay the same seconds for a turn."""
    groups = defaultdict(list)
    for name, word in uses.items():
        own = [rule for rule in rules if name in rule.classes and _fits(first, rule.start)]
        met = [rule for rule in own if _fits(last, rule.end)]
        kinds = {rule.rule for rule in met}
        if "ban" not in kinds and ("only" in kinds or all(rule.rule != "only" for rule in own)):
            minutes = sum(rule.minutes for rule in met if rule.rule == "penalty")
            is_shunned = first.far_node == last.far_node and not met
            groups[60 * (TURN_BACK_MINUTES if is_shunned else minutes)].append(word)
    for seconds, words in (groups or {0: ["none"]}).items():
        yield seconds or None, ",".join(words)


def _fits(arm: _Arm, named: tuple[int, int]) -> bool:
    return named[0] in (-1, arm.link) and named[1] in (-1, arm.far_node)
