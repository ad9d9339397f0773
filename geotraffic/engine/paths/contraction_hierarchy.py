"""A contraction hierarchy: the shape of a graph, prepared once for searches at any costs.

Nodes are removed one at a time, the least connected first. Each removal joins the node's
remaining predecessors to its successors by shortcuts. Every cheapest route then has a
counterpart that climbs in order of removal and descends again, so a search needs no queue.
This is the customizable hierarchy of Dibbelt, Strasser and Wagner, in minimum-degree order.

Where a graph is so tangled that removal would cost too much, the rest stays as a core.
"""

import heapq
from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Graph, Indices, Ints, ShortInts, enlarged
from geotraffic.engine.compiling import helper, kernel

MOST_SHORTCUTS_FOR_A_NODE = 100_000
MOST_SHORTCUT_UPDATES = 100_000_000
OUT, IN = 0, 1


class Hierarchy(NamedTuple):
    """Edges, which are arcs and shortcuts, grouped by the rank of their lower end.

    The edges `first_edge[r]:first_rising[r]` fall to the node of rank r, and
    `first_rising[r]:first_edge[r + 1]` rise from it. In the core, all edges count as rising.
    """

    core_rank: int
    first_edge: Ints  # [rank + 1]
    first_rising: Ints  # [rank]
    far_rank: Indices  # [edge] its other end
    shortcut: Indices  # for each pair of a node's falling and rising edges, the edge that skips it
    arc_edge: ShortInts  # [arc], or -1 for a loop
    rank: Ints  # [node]


class _Remaining(NamedTuple):
    """The graph during contraction, as linked lists of edges out of and into each node."""

    newest: ShortInts  # [2 * node + side] the first edge of a list, or -1
    degree: ShortInts  # [2 * node + side]
    following: ShortInts  # [2 * edge + side] the next edge of a list, or -1
    far_node: ShortInts  # [2 * edge + side] head for OUT, tail for IN
    removed: Flags  # [node]


def build_hierarchy(graph: Graph, most_updates: int = MOST_SHORTCUT_UPDATES) -> Hierarchy:
    """Contract `graph`, as far as `most_updates` shortcut updates for each set of costs allow."""
    proper = graph.tail != graph.head
    ends, edge_of_arc = np.unique(
        (graph.tail * graph.node_count + graph.head)[proper], return_inverse=True
    )
    tail, head = np.divmod(ends, max(graph.node_count, 1))
    core_rank, order, first_edge, first_rising, edges, far_node, shortcut = _contract(
        graph.node_count, tail, head, most_updates
    )
    rank = _inverse(order)
    position = np.append(_inverse(edges), len(edges)).astype(np.uint32)
    arc_edge = np.full(len(proper), -1, np.int32)
    arc_edge[proper] = position[edge_of_arc]
    far_rank = rank[far_node].astype(np.uint32)
    return Hierarchy(
        core_rank, first_edge, first_rising, far_rank, position.take(shortcut), arc_edge, rank
    )


def _inverse(permutation: Ints | ShortInts) -> Ints:
    inverse = np.empty(len(permutation), np.int64)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


@kernel
def _contract(
    node_count: int, tail: Ints, head: Ints, most_updates: int
) -> tuple[int, Ints, Ints, Ints, ShortInts, ShortInts, ShortInts]:
    edge_count = len(tail)
    room = 4 * edge_count + 16
    graph = _Remaining(
        np.full(2 * node_count, -1, np.int32),
        np.zeros(2 * node_count, np.int32),
        np.empty(2 * room, np.int32),
        np.empty(2 * room, np.int32),
        np.zeros(node_count, np.bool_),
    )
    for edge in range(edge_count):
        _add_edge(graph, edge, tail[edge], head[edge])

    order = np.empty(node_count, np.int64)
    first_edge = np.zeros(node_count + 1, np.int64)
    first_rising = np.zeros(node_count, np.int64)
    edges, far_node = np.empty(room, np.int32), np.empty(room, np.int32)
    shortcut, updates = np.empty(room, np.int32), 0
    edge_to = np.full(node_count, -1, np.int32)
    # No comprehension: with one in a function, numba drops writes to a named tuple's arrays.
    queue = [0] * node_count
    for node in range(node_count):
        queue[node] = _priority(graph, node)
    heapq.heapify(queue)

    rank = 0
    while queue:
        priority = heapq.heappop(queue)
        node = priority % node_count
        if graph.removed[node] or priority != _priority(graph, node):
            continue
        pairs = np.int64(graph.degree[2 * node + IN]) * graph.degree[2 * node + OUT]
        if pairs > MOST_SHORTCUTS_FOR_A_NODE or updates + pairs > most_updates:
            break
        if edge_count + pairs > len(edges):
            room = edge_count + pairs
            edges, far_node = enlarged(edges, room), enlarged(far_node, room)
            following = enlarged(graph.following, 2 * room)
            ends = enlarged(graph.far_node, 2 * room)
            graph = _Remaining(graph.newest, graph.degree, following, ends, graph.removed)
        if updates + pairs > len(shortcut):
            shortcut = enlarged(shortcut, updates + pairs)

        start = first_edge[rank]
        middle = _list_edges(graph, node, IN, edges, far_node, start)
        end = _list_edges(graph, node, OUT, edges, far_node, middle)
        order[rank], first_rising[rank], first_edge[rank + 1] = node, middle, end
        graph.removed[node] = True
        rank += 1
        for position in range(start, middle):
            before, after = far_node[position], far_node[middle:end]
            edge_count = _join(graph, before, after, shortcut[updates:], edge_to, edge_count)
            updates += end - middle
        for position in range(start, end):
            graph.degree[2 * far_node[position] + (OUT if position < middle else IN)] -= 1
        for position in range(start, end):
            heapq.heappush(queue, _priority(graph, far_node[position]))

    core_rank = rank
    for node in range(node_count):
        if not graph.removed[node]:
            order[rank], first_rising[rank] = node, first_edge[rank]
            first_edge[rank + 1] = _list_edges(graph, node, OUT, edges, far_node, first_edge[rank])
            rank += 1
    edges, far_node = edges[:edge_count], far_node[:edge_count]
    return core_rank, order, first_edge, first_rising, edges, far_node, shortcut[:updates]


@helper
def _priority(graph: _Remaining, node: int) -> int:
    """The most shortcuts that removing the node could add, with the node as the last digit."""
    pairs = np.int64(graph.degree[2 * node + IN]) * graph.degree[2 * node + OUT]
    return min(pairs, MOST_SHORTCUTS_FOR_A_NODE + 1) * len(graph.removed) + node


@helper
def _add_edge(graph: _Remaining, edge: int, tail: int, head: int) -> None:
    for side, near, far in ((OUT, tail, head), (IN, head, tail)):
        graph.far_node[2 * edge + side] = far
        graph.following[2 * edge + side] = graph.newest[2 * near + side]
        graph.newest[2 * near + side] = edge
        graph.degree[2 * near + side] += 1


@helper
def _list_edges(
    graph: _Remaining, node: int, side: int, edges: ShortInts, far_node: ShortInts, end: int
) -> int:
    """Write a node's remaining edges on one side from position `end`, and return the new end."""
    edge = graph.newest[2 * node + side]
    while edge >= 0:
        far = graph.far_node[2 * edge + side]
        if not graph.removed[far]:
            edges[end], far_node[end] = edge, far
            end += 1
        edge = graph.following[2 * edge + side]
    return end


@helper
def _join(
    graph: _Remaining,
    tail: int,
    heads: ShortInts,
    shortcut: ShortInts,
    edge_to: ShortInts,
    edge_count: int,
) -> int:
    """Find or add the edge from `tail` to each of `heads`, and return the new count of edges."""
    previous, edge = -1, graph.newest[2 * tail + OUT]
    while edge >= 0:
        head, following = graph.far_node[2 * edge + OUT], graph.following[2 * edge + OUT]
        if not graph.removed[head]:
            edge_to[head], previous = edge, edge
        elif previous < 0:
            graph.newest[2 * tail + OUT] = following
        else:
            graph.following[2 * previous + OUT] = following
        edge = following
    for index in range(len(heads)):
        head = heads[index]
        edge = edge_to[head]
        if head == tail:
            edge = -1  # Going there and back is never a shortcut.
        elif edge < 0 or graph.far_node[2 * edge + IN] != tail:
            edge = edge_count
            _add_edge(graph, edge, tail, head)
            edge_count += 1
        shortcut[index] = edge
    return edge_count
