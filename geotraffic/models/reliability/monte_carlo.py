"""Monte Carlo over link failures: which pairs stay connected, and which repairs would help."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import (
    ArcsByNode,
    Flags,
    Floats,
    Graph,
    Ints,
    Keys,
    arcs_by_node,
    signed,
)
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.paths.contraction_hierarchy import Hierarchy, build_hierarchy
from geotraffic.engine.paths.router import Trips
from geotraffic.engine.paths.shortest_paths import Distances
from geotraffic.engine.workers import Workers

NEVER_FAILS = -1
WORDS = 16
BATCH = 64 * WORDS  # samples that one pass carries, one to a bit
SAMPLES_IN_A_TASK = 16
ALL_BITS = np.uint64(2**64 - 1)


class Parts(NamedTuple):
    """What can fail: one direction of a road, or both together."""

    of_link: Ints  # [link], or NEVER_FAILS
    reliability: Floats  # [part]
    name: Ints  # [part] a number that does not depend on which other parts can fail


class Exposure(NamedTuple):
    """One class's trips, and the parts that can fail under them. A part is one or more arcs."""

    trips: Trips
    hierarchy: Hierarchy
    arc_part: Ints  # [arc], or NEVER_FAILS
    arc_cost: Floats
    most_cost: Floats | None  # [pair] the dearest route that counts, if there is a limit


def draw_working(parts: Parts, samples: int, seed: int) -> Iterator[Flags]:
    """Batches of samples, by [part, sample]. A last row, for NEVER_FAILS, always works.

    A part's draws depend on its name and the seed alone, so two runs on one network differ
    only as their reliabilities do.
    """
    start = np.random.default_rng(seed).integers(2**64, dtype=np.uint64)
    for first in range(0, samples, BATCH):
        yield _working(parts.name, parts.reliability, start, first, min(BATCH, samples - first))


@kernel
def _working(names: Ints, reliability: Floats, start: np.uint64, first: int, count: int) -> Flags:
    """Each draw is one place in the stream of SplitMix64 (Steele, Lea and Flood)."""
    working = np.ones((len(names) + 1, count), np.bool_)
    for part in range(len(names)):
        for sample in range(count):
            place = np.uint64((names[part] << 32) + first + sample)
            bits = start + place * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            draw = ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
            working[part, sample] = draw < reliability[part]
    return working


def count_connected(exposure: Exposure, working: Flags, workers: Workers) -> Ints:
    """By pair, the samples of one batch in which a route that counts has all its parts working."""
    if exposure.most_cost is not None:
        return _count_within(exposure, exposure.most_cost, working, workers)
    graph, origin, destination, _ = exposure.trips
    padded = np.pad(working, ((0, 0), (0, BATCH - working.shape[1])))
    words = np.packbits(padded, axis=1).view(np.uint64)
    leaving, pairs = (arcs_by_node(ends, graph.node_count) for ends in (graph.tail, origin))
    counts, origins = np.zeros(len(origin), np.int64), np.unique(origin)

    def count(some: Ints) -> None:
        _count_reached(graph, leaving, exposure.arc_part, words, some, pairs, destination, counts)

    workers(count, np.array_split(origins, len(origins) // 16 + 1))
    return counts


@kernel
def _count_reached(
    graph: Graph,
    leaving: ArcsByNode,
    arc_part: Ints,
    working: Keys,
    origins: Ints,
    pairs: ArcsByNode,
    destination: Ints,
    counts: Ints,
) -> None:
    """Spread a bit for each sample from each origin, until no node gains one."""
    reached = np.empty((graph.node_count, WORDS), np.uint64)
    queue = np.empty(graph.node_count + 1, np.int64)
    is_queued = np.zeros(graph.node_count, np.bool_)
    for origin in origins:
        reached[:] = 0
        reached[origin] = working[NEVER_FAILS]
        queue[0], taken, added = origin, 0, 1
        while taken != added:
            node = queue[taken]
            taken, is_queued[node] = (taken + 1) % len(queue), False
            for position in range(leaving.first[node], leaving.first[node + 1]):
                arc = leaving.arcs[position]
                head = graph.head[arc]
                if _spread(reached, node, head, working, arc_part[arc]) and not is_queued[head]:
                    queue[added], is_queued[head] = head, True
                    added = (added + 1) % len(queue)
        for position in range(pairs.first[origin], pairs.first[origin + 1]):
            pair = pairs.arcs[position]
            for word in range(WORDS):
                counts[pair] += _bits_set(reached[destination[pair], word])


@helper
def _spread(reached: Keys, tail: int, head: int, working: Keys, part: int) -> bool:
    source, target, works = reached[tail], reached[head], working[part]
    gained = np.uint64(0)
    for word in range(len(target)):
        new = source[word] & works[word] & ~target[word]
        target[word] |= new
        gained |= new
    return gained != 0


@helper
def _bits_set(word: np.uint64) -> int:
    word -= (word >> np.uint64(1)) & (ALL_BITS // np.uint64(3))
    fours = ALL_BITS // np.uint64(5)
    word = (word & fours) + ((word >> np.uint64(2)) & fours)
    word = (word + (word >> np.uint64(4))) & (ALL_BITS // np.uint64(17))
    return signed((word * (ALL_BITS // np.uint64(255))) >> np.uint64(56))


def _count_within(exposure: Exposure, most: Floats, working: Flags, workers: Workers) -> Ints:
    origins, row = np.unique(exposure.trips.origin, return_inverse=True)
    destinations, column = np.unique(exposure.trips.destination, return_inverse=True)
    distances = Distances(exposure.hierarchy, origins, destinations)
    cell = row * len(destinations) + column

    def count(samples: Flags) -> Ints:
        counts = np.zeros(len(cell), np.int64)
        for works in samples:
            cost = np.where(works[exposure.arc_part], exposure.arc_cost, np.inf)
            counts += distances.table(cost, destinations).take(cell) <= most
        return counts

    return np.sum(workers(count, _tasks(working)), axis=0)


def trips_regained(exposure: Exposure, working: Flags, workers: Workers) -> Floats:
    """By part, summed over the samples, the trips that its repair alone would connect again."""
    graph, origin, destination, amount = exposure.trips
    origins, row = np.unique(origin, return_inverse=True)
    destinations, column = np.unique(destination, return_inverse=True)
    fragile = np.flatnonzero((~working).sum(axis=1)[exposure.arc_part])
    fragile = fragile[np.argsort(exposure.arc_part[fragile], kind="stable")]
    outward = Distances(exposure.hierarchy, origins, np.append(destinations, graph.tail[fragile]))
    reverse = build_hierarchy(graph._replace(tail=graph.head, head=graph.tail))
    inward = Distances(reverse, destinations, graph.head[fragile])
    most = (
        np.full(len(row), np.finfo(float).max) if exposure.most_cost is None else exposure.most_cost
    )

    def regain(samples: Flags) -> Floats:
        gain = np.zeros(len(working) - 1)
        for works in samples:
            failed = fragile[~works[exposure.arc_part[fragile]]]
            if not len(failed):
                continue
            cost = np.where(works[exposure.arc_part], exposure.arc_cost, np.inf)
            table = outward.table(cost, np.append(destinations, graph.tail[failed]))
            cut = np.flatnonzero(table[row, column] > most)
            if len(cut):
                through = table[:, len(destinations) :] + exposure.arc_cost[failed]
                onward, parts = inward.table(cost, graph.head[failed]), exposure.arc_part[failed]
                _credit(through, onward, parts, row[cut], column[cut], most[cut], amount[cut], gain)
        return gain

    return np.sum(workers(regain, _tasks(working)), axis=0)


@kernel
def _credit(
    through: Floats,
    onward: Floats,
    parts: Ints,
    row: Ints,
    column: Ints,
    most: Floats,
    trips: Floats,
    gain: Floats,
) -> None:
    """Give each cut pair's trips, once, to every failed part that a route could use."""
    for pair in range(len(row)):
        before, after, credited = through[row[pair]], onward[column[pair]], NEVER_FAILS
        for arc in range(len(parts)):
            if before[arc] + after[arc] <= most[pair] and parts[arc] != credited:
                credited = parts[arc]
                gain[credited] += trips[pair]


def _tasks(working: Flags) -> list[Flags]:
    by_sample = np.ascontiguousarray(working.T)
    return np.array_split(by_sample, -(-len(by_sample) // SAMPLES_IN_A_TASK))
