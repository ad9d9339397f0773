"""The graph of a class copy, and the changes that build a class's rules into its shape.

After these, the solver needs to know nothing of centroids, turns or local-only streets.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NO_LINK = -1


class Arcs(NamedTuple):
    """Arcs between vertices. Vertices begin as the network's nodes, and more are added."""

    vertex_count: int
    tail: Ints  # [arc]
    head: Ints  # [arc]
    link: Ints  # [arc] the directed link that it stands for, or NO_LINK
    source: Ints  # [node] the vertex where trips from the node start
    sink: Ints  # [node] the vertex where trips to the node end


class ByVertex:
    """Looks up the arcs that have a given vertex as one of their ends."""

    def __init__(self, end: Ints, vertex_count: int) -> None:
        order = np.argsort(end, kind="stable")
        self._arcs: list[int] = order.tolist()
        self._first: list[int] = np.searchsorted(end[order], np.arange(vertex_count + 1)).tolist()

    def __getitem__(self, vertex: int) -> list[int]:
        return self._arcs[self._first[vertex] : self._first[vertex + 1]]


def open_arcs(node_count: int, tail: Ints, head: Ints, allowed: Flags) -> Arcs:
    """An arc for each allowed link."""
    link, nodes = np.flatnonzero(allowed), np.arange(node_count)
    return Arcs(node_count, tail[link], head[link], link, nodes, nodes)


def without_through_traffic(arcs: Arcs, centroids: Ints) -> Arcs:
    """Make arcs into each centroid end at a vertex of their own, which nothing leaves."""
    arrival = np.arange(arcs.vertex_count)
    arrival[centroids] = arcs.vertex_count + np.arange(len(centroids))
    return arcs._replace(
        vertex_count=arcs.vertex_count + len(centroids),
        head=arrival[arcs.head],
        sink=arrival[arcs.sink],
    )


def movements(arcs: Arcs, at: Flags) -> tuple[Ints, Ints]:
    """Every pair of an arc into and an arc out of the same marked vertex."""
    arriving = np.flatnonzero(at[arcs.head])
    by_tail = np.argsort(arcs.tail, kind="stable")
    ways_out = np.bincount(arcs.tail, minlength=arcs.vertex_count)
    first_out = np.cumsum(ways_out) - ways_out
    counts = ways_out[arcs.head[arriving]]
    offset = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    arriving = np.repeat(arriving, counts)
    return arriving, by_tail[first_out[arcs.head[arriving]] + offset]


def with_split_junctions(
    arcs: Arcs, junction: Flags, arriving: Ints, leaving: Ints, movement_link: Ints
) -> Arcs:
    """Give each arc its own end at the marked vertices, joined only by the listed movements."""
    into, out_of = np.flatnonzero(junction[arcs.head]), np.flatnonzero(junction[arcs.tail])
    ends = without_through_traffic(arcs, np.flatnonzero(junction))
    head, tail = ends.head.copy(), ends.tail.copy()
    head[into] = ends.vertex_count + np.arange(len(into))
    tail[out_of] = ends.vertex_count + len(into) + np.arange(len(out_of))
    return ends._replace(
        vertex_count=ends.vertex_count + len(into) + len(out_of),
        tail=np.concatenate([tail, head[arriving], ends.tail[out_of], head[into]]),
        head=np.concatenate([head, tail[leaving], tail[out_of], ends.head[into]]),
        link=np.concatenate([arcs.link, movement_link, np.full(len(out_of) + len(into), NO_LINK)]),
    )


def with_local_access(arcs: Arcs, local: Flags) -> Arcs:
    """Keep the `local` arcs only for leaving and reaching places that have no other way.

    Such places get a second vertex for leaving and a third for arriving. A route passes from
    the leaving layer to the main one to the arriving one, and the main one has no local arcs.
    """
    count = arcs.vertex_count
    through = adjacency(count, arcs.tail[~local], arcs.head[~local])
    hub = int(np.argmax(main_part(through)))
    cannot_leave, cannot_arrive = ~reached_from(through.T, hub), ~reached_from(through, hub)
    leaving, arriving = np.arange(count), np.arange(count)
    leaving[cannot_leave] = count + np.arange(cannot_leave.sum())
    count += int(cannot_leave.sum())
    arriving[cannot_arrive] = count + np.arange(cannot_arrive.sum())
    count += int(cannot_arrive.sum())

    first, last = cannot_leave[arcs.tail], cannot_arrive[arcs.head]
    starts, ends = np.flatnonzero(cannot_leave), np.flatnonzero(cannot_arrive)
    parts = [
        (arcs.tail[~local], arcs.head[~local], arcs.link[~local]),
        (leaving[arcs.tail[first]], leaving[arcs.head[first]], arcs.link[first]),
        (arriving[arcs.tail[last]], arriving[arcs.head[last]], arcs.link[last]),
        (leaving[starts], starts, np.full(len(starts), NO_LINK)),
        (ends, arriving[ends], np.full(len(ends), NO_LINK)),
    ]
    tail, head, link = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Arcs(count, tail, head, link, leaving[arcs.source], arriving[arcs.sink])


def adjacency(vertex_count: int, tail: Ints, head: Ints) -> csr_array:
    """The graph as a sparse matrix."""
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))


def main_part(graph: csr_array) -> Flags:
    """The largest set of vertices that can all reach each other."""
    _, part = connected_components(graph, connection="strong")
    return part == np.argmax(np.bincount(part))


def reached_from(graph: csr_array, vertex: int) -> Flags:
    """The vertices that a route from `vertex` can reach."""
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, vertex, return_predecessors=False)] = True
    return reached
