"""Turn rules: their table, the directed links that each speaks of, and those that bind a class.

The table has a row for each rule. Ids are labels.

A rule starts on the directed link that arrives at `via_node` and matches whichever of `from_link`
and `from_node` (its far end) are not blank. `via_links` is blank, or the ids of the links driven
next, in order, joined by ";". The rule ends on the directed link that leaves the last node and
matches whichever of `to_link` and `to_node` are not blank.

`rule` is "ban", "only" or "penalty", which adds `minutes`. Several "only" rows from one approach
allow each of them. `classes` is blank for all, names joined by ";", or "except" and such names.
`turn_id` is for messages.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.ids import as_labels, positions
from geotraffic.core.messages import InputError, Notice, counted, listed
from geotraffic.network.arcs import ByVertex, Flags
from geotraffic.network.classes.vehicles import VehicleClass, class_name
from geotraffic.network.directions import Topology

TURN_COLUMNS = [
    "turn_id",
    "from_link",
    "from_node",
    "via_node",
    "via_links",
    "to_link",
    "to_node",
    "rule",
    "minutes",
    "classes",
]
RULES = ("ban", "only", "penalty")
Path = tuple[int, ...]  # directed links, in the order driven

UNKNOWN, BLANK = -1, -2


def no_turns() -> pd.DataFrame:
    """A table of turn rules with no rows."""
    types = {name: float if name == "minutes" else object for name in TURN_COLUMNS}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})


def complete_turns(turns: pd.DataFrame) -> pd.DataFrame:
    """A table that a user may have edited, with blanks in the columns that it leaves out."""
    if not isinstance(turns, pd.DataFrame) or turns.columns.has_duplicates:
        raise InputError(f"The turns must be a table with the columns {listed(TURN_COLUMNS, 10)}.")
    lacking = [name for name in ("via_node", "rule") if name not in turns]
    for end in ("from", "to"):
        if f"{end}_link" not in turns and f"{end}_node" not in turns:
            lacking.append(f"{end}_link or {end}_node")
    if lacking and len(turns):
        raise InputError(f"The table of turns lacks columns: {listed(lacking)}.")
    columns = turns.columns.union(TURN_COLUMNS, sort=False)
    return turns.reindex(columns=columns).reset_index(drop=True)


def classes_text(bound: Mapping[str, bool]) -> str | None:
    """The cell for a rule that binds some of the known classes."""
    if all(bound.values()):
        return None
    # A class that is first met in the demand is like the car, so it must follow the car here.
    if bound["car"]:
        return "except " + ";".join(name for name in bound if not bound[name])
    return ";".join(name for name in bound if bound[name])


def _classes_named(text: str) -> tuple[frozenset[str], bool]:
    """The classes in a rule's cell, and whether the rule binds all but those."""
    first, _, rest = text.partition(" ")
    is_exception = first.lower() == "except"
    names = frozenset(map(class_name, (rest if is_exception else text).split(";"))) - {""}
    return names, is_exception or not names


class Rule(NamedTuple):
    """A row of the turn table, placed on the network."""

    name: str
    kind: str
    minutes: float
    classes: frozenset[str]
    is_exception: bool  # it binds all but `classes`
    paths: list[Path]
    fault: str  # why it cannot be applied, or ""

    def binds(self, vehicle: VehicleClass) -> bool:
        """Whether the rule is meant for this class."""
        return self.classes.isdisjoint(vehicle.lineage) == self.is_exception


class _Place(NamedTuple):
    """A row's ids, as positions. Links with the same id have the position of the first."""

    from_link: int
    from_node: int
    via_node: int
    to_link: int
    to_node: int
    via_links: list[int]


def place_rules(
    turns: pd.DataFrame,
    directed: pd.DataFrame,
    nodes: pd.DataFrame,
    topology: Topology,
    known_classes: Iterable[str],
) -> list[Rule]:
    """Each row with its paths, or with the reason why it has none."""
    table = complete_turns(turns)
    if table.empty:
        return []
    roads, known = _Roads(topology, directed["link_id"]), set(known_classes)
    names = as_labels(table["turn_id"]).astype("str").fillna("")
    kinds = _texts(table["rule"]).str.lower()
    minutes = pd.to_numeric(table["minutes"], errors="coerce").to_numpy(float, na_value=np.nan)
    places = _places(table, directed["link_id"], nodes["node_id"])
    rules: list[Rule] = []
    rows = zip(names, kinds, minutes.tolist(), _texts(table["classes"]), places, strict=True)
    for name, kind, delay, text, place in rows:
        rule = Rule(name or f"row {len(rules) + 1}", kind, delay, *_classes_named(text), [], "")
        fault = _fault(rule, place, known)
        paths = [] if fault else roads.paths(place, kind)
        fault = fault or ("" if paths else "links that do not join in that direction")
        rules.append(rule._replace(paths=paths, fault=fault))
    return rules


def _texts(column: pd.Series) -> pd.Series:
    return column.astype("str").fillna("").str.strip()


def _places(table: pd.DataFrame, link_ids: pd.Series, node_ids: pd.Series) -> list[_Place]:
    def found(ids: pd.Series, known: pd.Series) -> list[int]:
        return np.where(as_labels(ids).isna(), BLANK, positions(ids, known)).tolist()

    columns = [
        found(table[name], link_ids if name.endswith("link") else node_ids)
        for name in _Place._fields[:-1]
    ]
    via = _texts(table["via_links"]).str.split(";").explode()
    via_links: list[list[int]] = [[] for _ in range(len(table))]
    for row, link in zip(via.index, found(via, link_ids), strict=True):
        via_links[row] += [] if link == BLANK else [link]
    return [_Place(*row) for row in zip(*columns, via_links, strict=True)]


def _fault(rule: Rule, place: _Place, known_classes: set[str]) -> str:
    if rule.kind not in RULES:
        return "a rule other than ban, only or penalty"
    if rule.kind == "penalty" and not 0 <= rule.minutes < np.inf:
        return "a penalty without minutes of 0 or more"
    if not rule.is_exception and rule.classes.isdisjoint(known_classes):
        return "no known class"
    if place.via_node == BLANK or UNKNOWN in (place.from_node, place.via_node, place.to_node):
        return "a node that the network lacks"
    if UNKNOWN in (place.from_link, place.to_link, *place.via_links):
        return "a link that the network lacks"
    return ""


class _Roads:
    """Follows links by their ids. Pieces that were cut from one link share its id."""

    def __init__(self, topology: Topology, link_ids: pd.Series) -> None:
        tail, head, is_centroid = topology
        self._id: list[int] = positions(link_ids, link_ids).tolist()
        self._tail: list[int] = tail.tolist()
        self._head: list[int] = head.tolist()
        self._is_connector = is_centroid[tail] | is_centroid[head]
        self._into = ByVertex(head, len(is_centroid))
        self._out_of = ByVertex(tail, len(is_centroid))

    def paths(self, place: _Place, kind: str) -> list[Path]:
        """All that match. Links are taken to be in pieces only if nothing matches otherwise."""
        paths = self._matching(place, False) or self._matching(place, True)
        if kind == "ban":
            return paths
        # A loosely worded rule must not permit a U-turn in passing.
        return [own for own in paths if self._tail[own[-2]] != self._head[own[-1]]] or paths

    def _matching(self, place: _Place, in_pieces: bool) -> list[Path]:
        paths: list[Path] = [
            (link,)
            for link in self._into[place.via_node]
            if self._fits(link, place.from_link, place.from_node, in_pieces, forwards=False)
        ]
        for wanted in place.via_links:
            paths = [
                path + run
                for path in paths
                for link in self._out_of[self._head[path[-1]]]
                if self._id[link] == wanted
                for run in self._runs(link, in_pieces, forwards=True)
            ]
        return [
            (*path, link)
            for path in paths
            for link in self._out_of[self._head[path[-1]]]
            if self._fits(link, place.to_link, place.to_node, in_pieces, forwards=True)
        ]

    def _fits(self, link: int, wanted: int, node: int, in_pieces: bool, *, forwards: bool) -> bool:
        if wanted == node == BLANK:
            return not self._is_connector[link]
        far = self._head if forwards else self._tail
        return wanted in (BLANK, self._id[link]) and any(
            node in (BLANK, far[run[-1]]) for run in self._runs(link, in_pieces, forwards=forwards)
        )

    def _runs(self, link: int, in_pieces: bool, *, forwards: bool) -> Iterator[Path]:
        """The link alone, and then with each further piece of it."""
        near, far = (self._tail, self._head) if forwards else (self._head, self._tail)
        beyond = self._out_of if forwards else self._into
        run: Path = (link,)
        passed = {near[link], far[link]}
        while True:
            yield run
            pieces = [
                piece
                for piece in (beyond[far[run[-1]]] if in_pieces else [])
                if self._id[piece] == self._id[link] and far[piece] not in passed
            ]
            if len(pieces) != 1:
                return
            run += (pieces[0],)
            passed.add(far[pieces[0]])


@dataclass
class ClassRules:
    """What a class may do after driving each sequence of links."""

    banned: set[Path] = field(default_factory=set)
    minutes: dict[Path, float] = field(default_factory=dict)
    only: dict[Path, set[int]] = field(default_factory=dict)  # the links that may come next
    blocked: list[int] = field(default_factory=list)  # "only" rows that it cannot follow

    @property
    def permitted(self) -> set[Path]:
        """The sequences that a rule prices or prescribes."""
        prescribed = {(*path, link) for path, links in self.only.items() for link in links}
        return prescribed | set(self.minutes)

    @property
    def beginnings(self) -> set[Path]:
        """The sequences after which a rule may still come to bear."""
        paths = self.banned | self.permitted
        return {path[:end] for path in paths for end in range(1, len(path))}


def class_rules(rules: Sequence[Rule], vehicle: VehicleClass, allowed: Flags) -> ClassRules:
    """Leave out the rules for other classes, and those on links that this one cannot use."""
    own = ClassRules()
    prescribed: set[Path] = set()
    closed = []
    for row, rule in enumerate(rules):
        paths = [path for path in rule.paths if allowed[path[0]]] if rule.binds(vehicle) else []
        usable = [path for path in paths if all(allowed[link] for link in path)]
        if rule.kind == "ban":
            own.banned.update(usable)
        elif rule.kind == "penalty":
            own.minutes |= {path: own.minutes.get(path, 0.0) + rule.minutes for path in usable}
        else:
            prescribed.update(usable)
            closed += [(row, path[0]) for path in paths if path not in usable]
    for path in prescribed:
        for end in range(1, len(path)):
            if path[:end] in prescribed:  # A shorter rule from this approach is already met.
                break
            own.only.setdefault(path[:end], set()).add(path[end])
    own.blocked = [row for row, approach in closed if (approach,) not in own.only]
    return own


def turn_report(
    rules: Sequence[Rule], by_class: dict[str, ClassRules]
) -> tuple[dict[str, int], list[Notice]]:
    """The counts of rules, and a warning that names those not applied to some class."""
    blocked: dict[int, dict[str, None]] = defaultdict(dict)
    for name, own in by_class.items():
        for row in own.blocked:
            blocked[row][name] = None
    by_fault = defaultdict(list)
    for row, rule in enumerate(rules):
        if rule.fault:
            by_fault[rule.fault].append(rule.name)
        elif row in blocked:
            by_fault[f"an only way out that is closed to {listed(blocked[row])}"].append(rule.name)
    failed = sum(map(len, by_fault.values()))
    counts = {"rules": len(rules), "applied": len(rules) - failed, "not_applied": failed}
    reasons = "; ".join(
        f"{len(names):,} with {fault} ({listed(names, 3)})" for fault, names in by_fault.items()
    )
    text = f"{failed:,} of {counted(len(rules), 'turn rule')} could not be applied: {reasons}."
    warning = Notice("turn_rules_not_applied", text, not_applied=failed, rules=len(rules))
    return counts, [warning] if failed else []
