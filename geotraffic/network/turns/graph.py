"""Building turn rules into a graph, and keeping routes from dodging them by a U-turn.

A vertex gets a copy for each history that matters there: the last links driven, as far back as
they begin a rule. Each copy has only the arcs that are legal after its history.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from geotraffic.network.arcs import (
    NO_LINK,
    Arcs,
    ByVertex,
    Flags,
    Ints,
    adjacency,
    movements,
    open_arcs,
)
from geotraffic.network.classes.links import Floats
from geotraffic.network.directions import Topology
from geotraffic.network.turns.rules import ClassRules, Path

TURN_BACK_MINUTES = 5.0
# Watching a link costs the solver a vertex, so large networks are watched only near their rules.
WATCH_ALL_UP_TO = 2000  # directed links
JUNCTIONS_WATCHED = 3


class _UTurns(NamedTuple):
    """By directed link, what it means to turn back at its end."""

    is_watched: Flags
    is_dead_end: Flags
    is_mid_road: Flags


def _find_u_turns(topology: Topology, allowed: Flags, approaches: Ints) -> _UTurns:
    """Watch the two-way roads that lead on from the links where rules bear.

    Turning back pays only just past a watched link, since elsewhere it closes a loop. So the
    watch runs on to a junction, however far that is.
    """
    tail, head, is_centroid = topology
    count = len(is_centroid)
    roads = open_arcs(count, tail, head, allowed & ~is_centroid[tail] & ~is_centroid[head])
    before, after = (roads.link[arc] for arc in movements(roads, np.ones(count, bool)))
    is_back = tail[before] == head[after]
    is_two_way = np.bincount(before[is_back], minlength=len(tail)) > 0
    before, after = before[~is_back], after[~is_back]
    is_dead_end = np.bincount(before, minlength=len(tail)) == 0
    ends = np.append(roads.tail, roads.head), np.append(roads.head, roads.tail)
    is_mid_road = (np.diff(adjacency(count, *ends).indptr) <= 2)[head] & ~is_dead_end
    if len(roads.link) <= WATCH_ALL_UP_TO:
        return _UTurns(is_two_way, is_dead_end, is_mid_road)

    onward = adjacency(len(tail), before, after)
    is_watched = np.zeros(len(tail), bool)
    is_watched[approaches] = True
    for junctions_left in range(JUNCTIONS_WATCHED, -1, -1):
        may_join = is_two_way & (is_mid_road | is_dead_end | (junctions_left > 0))
        newest = np.flatnonzero(is_watched)
        while len(newest):
            newest = np.unique(onward[newest].indices)
            newest = newest[may_join[newest] & ~is_watched[newest]]
            is_watched[newest] = True
            newest = newest[is_mid_road[newest]]
    return _UTurns(is_watched & is_two_way, is_dead_end, is_mid_road)


class _Step(NamedTuple):
    history: Path
    minutes: float = 0.0
    is_last_resort: bool = False  # turning back at a junction


class _Automaton:
    """What follows from taking a link after a history."""

    def __init__(self, rules: ClassRules, topology: Topology, allowed: Flags) -> None:
        self._rules, self._permitted, beginnings = rules, rules.permitted, rules.beginnings
        approaches = np.array([path[-1] for path in beginnings], np.int64)
        self._u_turns = _find_u_turns(topology, allowed, approaches)
        watched = np.flatnonzero(self._u_turns.is_watched).tolist()
        self.histories = beginnings | {(link,) for link in watched}
        self._tail, self._head = topology.tail.tolist(), topology.head.tolist()
        self._into_zone = topology.is_centroid[topology.head]
        named = [path[-1] for path in (*rules.banned, *rules.minutes)]
        self.exits = np.setdiff1d(np.flatnonzero(self._into_zone), named)  # that no rule bears on

    def step(self, history: Path, link: int) -> _Step | None:
        """None if the move is forbidden."""
        if not 0 <= link < len(self._tail):
            return _Step(history)
        rules, minutes, is_permitted = self._rules, 0.0, False
        endings = [(*history[start:], link) for start in range(len(history) + 1)]
        for path in endings[:-1]:
            ways_out = rules.only.get(path[:-1])
            is_a_way_out = ways_out is None or link in ways_out or self._into_zone[link]
            if path in rules.banned or not is_a_way_out:
                return None
            minutes += rules.minutes.get(path, 0.0)
            is_permitted |= path in self._permitted
        after = next((path for path in endings if path in self.histories), ())
        last = history[-1]
        is_back = self._tail[last] == self._head[link] and not self._into_zone[link]
        if is_permitted or not is_back:
            return _Step(after, minutes)
        if self._u_turns.is_mid_road[last]:
            return None
        return _Step(after, TURN_BACK_MINUTES, not self._u_turns.is_dead_end[last])


class _Moves(NamedTuple):
    """Arcs, each with the penalty for turning into it."""

    tail: Ints
    head: Ints
    link: Ints
    minutes: Floats

    def at(self, chosen: Flags) -> "_Moves":
        return _Moves(self.tail[chosen], self.head[chosen], self.link[chosen], self.minutes[chosen])

    def plus(self, more: "_Moves") -> "_Moves":
        return _Moves(*(np.concatenate(both) for both in zip(self, more, strict=True)))


def with_turn_rules(
    arcs: Arcs,
    rules: ClassRules,
    topology: Topology,
    allowed: Flags,
    trip_ends: Ints,
    first_penalty: int,
) -> tuple[Arcs, Floats]:
    """The graph, and the minutes of the links from `first_penalty` on, which stand for penalties.

    Only the nodes `trip_ends` keep a true source and sink.
    """
    automaton = _Automaton(rules, topology, allowed)
    is_exit = np.isin(arcs.link, automaton.exits)
    moves, is_last_resort, original = _unfolded(arcs, automaton, is_exit)
    # Turning back at a junction is kept only where the loss of it could cut something off.
    usual = moves.at(~is_last_resort)
    graph = adjacency(len(original), usual.tail, usual.head)
    _, part = connected_components(graph, connection="strong")
    moves = moves.at(~is_last_resort | (part[moves.tail] != part[moves.head]))
    arcs, moves = _with_endings(arcs, moves, original, automaton.exits, trip_ends)
    return _with_penalties(arcs, moves, first_penalty)


def _unfolded(arcs: Arcs, automaton: _Automaton, is_exit: Flags) -> tuple[_Moves, Flags, Ints]:
    """All legal moves, those of last resort among them, and the vertex that each one copies."""
    out_of = ByVertex(arcs.tail, arcs.vertex_count)
    heads, links = arcs.head.tolist(), arcs.link.tolist()
    leads_on = np.bincount(arcs.tail[~is_exit], minlength=arcs.vertex_count) > 0
    copies: list[tuple[int, Path]] = []
    numbers: dict[tuple[int, Path], int] = {}

    def copy_of(vertex: int, history: Path) -> int:
        if not history or not leads_on[vertex]:
            return vertex
        if (vertex, history) not in numbers:
            numbers[vertex, history] = arcs.vertex_count + len(copies)
            copies.append((vertex, history))
        return numbers[vertex, history]

    head = arcs.head.copy()
    first_links = [history[0] for history in automaton.histories]
    for arc in np.flatnonzero(np.isin(arcs.link, first_links)).tolist():
        head[arc] = copy_of(heads[arc], (links[arc],))
    rows = []
    for number, (vertex, history) in enumerate(copies, arcs.vertex_count):  # It grows meanwhile.
        for arc in out_of[vertex]:
            if not is_exit[arc] and (step := automaton.step(history, links[arc])):
                rows.append((number, copy_of(heads[arc], step.history), links[arc], *step[1:]))
    table = np.array(rows, float).reshape(-1, 5).T
    tail, to, link = table[:3].astype(np.int64)
    plain = _Moves(arcs.tail, head, arcs.link, np.zeros(len(head)))
    return (
        plain.plus(_Moves(tail, to, link, table[3])),
        np.append(np.zeros(len(head), bool), table[4] > 0),
        np.array([*range(arcs.vertex_count), *(vertex for vertex, _ in copies)], np.int64),
    )


def _with_endings(
    arcs: Arcs, moves: _Moves, original: Ints, exits: Ints, trip_ends: Ints
) -> tuple[Arcs, _Moves]:
    """Where trips end or leave for a zone, gather the copies of a vertex in one more.

    Links lead straight to it. With free arcs from the copies, logit choice would take only the
    cheapest approach.
    """
    is_exit = np.isin(moves.link, exits)
    wanted = np.append(arcs.sink[trip_ends], moves.tail[is_exit])
    split = np.intersect1d(wanted, original[arcs.vertex_count :])
    ending, start = np.arange(arcs.vertex_count), np.arange(arcs.vertex_count)
    ending[split] = len(original) + np.arange(len(split))
    moves.tail[is_exit] = ending[moves.tail[is_exit]]
    last = moves.at(np.isin(original[moves.head], split))
    moves = moves.plus(last._replace(head=ending[original[last.head]]))

    # A trip that starts at such a vertex may also leave for a zone at once.
    both = np.intersect1d(arcs.source[trip_ends], split[np.isin(ending[split], moves.tail)])
    start[both] = len(original) + len(split) + np.arange(len(both))
    free = np.full(2 * len(both), NO_LINK), np.zeros(2 * len(both))
    moves = moves.plus(_Moves(np.tile(start[both], 2), np.append(both, ending[both]), *free))
    count = len(original) + len(split) + len(both)
    arcs = arcs._replace(vertex_count=count, source=start[arcs.source], sink=ending[arcs.sink])
    return arcs, moves


def _with_penalties(arcs: Arcs, moves: _Moves, first_penalty: int) -> tuple[Arcs, Floats]:
    """Put an arc for the penalty before each move that has one."""
    slowed = np.flatnonzero(moves.minutes)
    minutes, penalty = np.unique(moves.minutes[slowed], return_inverse=True)
    tail = moves.tail.copy()
    tail[slowed] = arcs.vertex_count + np.arange(len(slowed))
    return arcs._replace(
        vertex_count=arcs.vertex_count + len(slowed),
        tail=np.append(tail, moves.tail[slowed]),
        head=np.append(moves.head, tail[slowed]),
        link=np.append(moves.link, first_penalty + penalty),
    ), minutes
