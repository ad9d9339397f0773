"""Finding the segments that a turn restriction is about."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import Enum
from itertools import product
from typing import NamedTuple

import numpy as np

from geotraffic.readers.osm.extract import Extract, Restriction

# Degrees to the left of straight on. They overlap, so that a doubtful turn fits twice.
_ANGLES = {"straight_on": (-45, 45), "left_turn": (20, 175), "right_turn": (-175, -20)}
_LEAST_U_TURN = 135
_MOST_MEMBERS = 100


class Cause(Enum):
    """Why a restriction gives no rule."""

    OTHER_TRAFFIC = "for other traffic, such as bicycles"
    OTHER_TIME = "not in force at this time"
    NOT_DRIVABLE = "on ways that are closed or left out"
    NEEDS_TIME = "with conditions, which need a day and time such as when = 'Mo 08:00'"
    UNREADABLE = "with tags that could not be understood"
    INCOMPLETE = "without a proper from, via and to"
    CLIPPED = "with members that the file lacks"
    APART = "with members that do not meet"
    AMBIGUOUS = "that do not single out a turn"
    NO_WAY_ON = "whose only turn is onto a way that is closed or left out"


class Step(NamedTuple):
    """A segment in one direction, between places in `Extract.node_ids`."""

    segment: int
    tail: int
    head: int

    def reversed(self) -> "Step":
        """The same segment, the other way."""
        return Step(self.segment, self.head, self.tail)


Route = tuple[Step, ...]  # the approach, any steps along via ways, and the exit


class _Via(NamedTuple):
    start: int
    steps: Route
    end: int


class Junctions:
    """The ways that restrictions name. `is_open` tells if any class may take a step."""

    def __init__(self, extract: Extract, is_open: Callable[[Step], bool]) -> None:
        self._extract, self._is_open = extract, is_open
        named = {way for item in extract.restrictions for way in item.ways}
        ids = {place: way.ids[0] for place, way in enumerate(extract.ways) if way.ids[0] in named}
        self._clipped = {ids[place] for place in extract.clipped_ways.tolist() if place in ids}
        self._steps: dict[int, list[Step]] = {way: [] for way in ids.values()}
        segments = extract.segments
        for segment in np.flatnonzero(np.isin(segments.way, list(ids))).tolist():
            step = Step(segment, int(segments.tail[segment]), int(segments.head[segment]))
            self._steps[ids[int(segments.way[segment])]].append(step)

    def routes(self, item: Restriction, value: str) -> list[Route] | Cause:
        """The routes that a restriction such as "no_left_turn" bans or demands."""
        has_one_via = (len(item.via_nodes), bool(item.via_ways)) in ((1, False), (0, True))
        if not (item.from_ways and item.to_ways and has_one_via) or len(item.ways) > _MOST_MEMBERS:
            return Cause.INCOMPLETE
        drawn = [route for via in self._vias(item) for route in self._through(item, via)]
        if not drawn:
            return self._why_apart(item, value)
        if value.endswith("u_turn") and set(item.from_ways) == set(item.to_ways):
            drawn = [route for route in drawn if _turns_back(route)] or drawn
        elif value.startswith("only") or not all(map(_turns_back, drawn)):
            drawn = [r for r in drawn if not _turns_back(r) or value.endswith("u_turn")]
        return self._chosen(drawn, value)

    def _chosen(self, drawn: list[Route], value: str) -> list[Route] | Cause:
        routes = [route for route in drawn if all(map(self._is_open, route))]
        if drawn and not routes:
            is_entered = any(self._is_open(route[0]) for route in drawn)
            return Cause.NO_WAY_ON if is_entered and "only" in value else Cause.NOT_DRIVABLE
        if value in ("no_entry", "no_exit"):
            shared_end = -1 if value == "no_entry" else 0
            ends = {(route[shared_end], route[1:-1]) for route in routes}
            return routes if len(ends) == 1 else Cause.AMBIGUOUS
        if len(routes) > 1:
            routes = [route for route in routes if self._fits(route, value)]
        elif routes and not self._fits(routes[0], value):
            # The turn that was meant may be one that one-way rules forbid already.
            routes = [] if any(self._fits(route, value) for route in drawn) else routes
        return routes if len(routes) == 1 else Cause.AMBIGUOUS

    def _why_apart(self, item: Restriction, value: str) -> Cause:
        others = self._extract.other_ways
        if others.issuperset(item.from_ways):
            return Cause.NOT_DRIVABLE
        if others.issuperset(item.to_ways) or others.intersection(item.via_ways):
            return Cause.NO_WAY_ON if value.startswith("only") else Cause.NOT_DRIVABLE
        roads = set(item.ways) - others
        are_whole = all(self._steps.get(way) and way not in self._clipped for way in roads)
        return Cause.APART if are_whole else Cause.CLIPPED

    def _vias(self, item: Restriction) -> list[_Via]:
        if item.via_nodes:
            node_ids, wanted = self._extract.node_ids, item.via_nodes[0]
            node = int(np.searchsorted(node_ids, wanted))
            return [_Via(node, (), node)] if wanted in node_ids[node : node + 1] else []
        if not all(self._steps.get(way) and way not in self._clipped for way in item.via_ways):
            return []
        return _end_to_end([tuple(self._steps[way]) for way in item.via_ways])

    def _through(self, item: Restriction, via: _Via) -> list[Route]:
        approaches = [step.reversed() for step in self._leaving(item.from_ways, via.start)]
        exits = self._leaving(item.to_ways, via.end)
        return [(first, *via.steps, last) for first, last in product(approaches, exits)]

    def _leaving(self, ways: Sequence[int], node: int) -> list[Step]:
        steps = [step for way in ways for step in self._steps.get(way, [])]
        forwards = [step for step in steps if step.tail == node]
        return forwards + [step.reversed() for step in steps if step.head == node]

    def _fits(self, route: Route, value: str) -> bool:
        """Whether a route has the shape that the restriction names."""
        angle = (self._heading(route[-1]) - self._heading(route[0]) + 180) % 360 - 180
        if value.endswith("u_turn"):
            return abs(angle) >= _LEAST_U_TURN
        least, most = _ANGLES[value.partition("_")[2]]
        return least <= angle <= most

    def _heading(self, step: Step) -> float:
        segments, at = self._extract.segments, step.segment
        start, end = self._extract.points[[segments.first_point[at], segments.last_point[at]]]
        east, north = end - start if segments.tail[at] == step.tail else start - end
        return math.degrees(math.atan2(north, east * math.cos(math.radians(start[1]))))


def _turns_back(route: Route) -> bool:
    return route == (route[0], route[0].reversed())


def _end_to_end(ways: list[Route]) -> list[_Via]:
    """The ways as one line, in both directions, or nothing if they do not form one."""
    leaving = defaultdict(list)
    for steps in ways:
        leaving[steps[0].tail].append(steps)
        leaving[steps[-1].head].append(tuple(step.reversed() for step in reversed(steps)))
    if any(len(found) > 2 for found in leaving.values()):
        return []
    vias = []
    for start in [node for node, found in leaving.items() if len(found) == 1]:
        line = leaving[start][0]
        while onward := [way for way in leaving[line[-1].head] if way[0] != line[-1].reversed()]:
            line += onward[0]
        if len(line) == sum(map(len, ways)):
            vias.append(_Via(start, line, line[-1].head))
    return vias
