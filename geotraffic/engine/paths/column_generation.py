"""Column generation: after a search, each pair gains its cheapest route and loses unused ones.

The routes are the columns of the assignment problem, and only those that can carry flow are listed.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Graph, Indices, ShortInts, enlarged, signed
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.paths.routes import Block, Routes
from geotraffic.engine.paths.shortest_paths import LANES, SearchSpace, Trees, Weights

NO_STEP = 0  # An origin follows no other step, so its number is free to mean this.
ROUNDING = 1e-14


class _Search(NamedTuple):
    """A finished search."""

    graph: Graph
    space: SearchSpace
    weights: Weights
    trees: Trees
    pair_cost: Floats
    least_saving: float


class _Steps(NamedTuple):
    """A tree of steps while it grows, with each step's followers as a linked list."""

    previous: Indices
    arc: Indices
    cost: Floats  # from the origin
    first_follower: Indices
    next_sibling: Indices


class _Scratch(NamedTuple):
    """What tracing has found so far, and room for what it has yet to follow."""

    renumbered: Indices  # [held step] its new number
    traced_lane: ShortInts  # [slot] the lane whose cheapest route to it is known
    traced_step: Indices  # [slot] the last step of that route
    slots: ShortInts
    edges: ShortInts


@kernel
def generate_columns(
    graph: Graph,
    space: SearchSpace,
    weights: Weights,
    trees: Trees,
    block: Block,
    held: Routes,
    least_saving: float,
) -> tuple[Routes, Floats, float]:
    """The routes in use, plus each pair's cheapest if it saves more than the given share.

    A new route starts empty, unless it is the pair's only one. Also gives each pair's cheapest
    cost, and the total if all trips had that cost.
    """
    pair_count, slot_count = len(block.trips), len(space.rank)
    steps = _room_for_steps(2 * len(held.arc) + 4 * pair_count + 2 * graph.node_count)
    scratch = _Scratch(
        np.zeros(len(held.arc), np.uint32),
        np.full(slot_count, -1, np.int32),
        np.empty(slot_count, np.uint32),
        np.empty(slot_count, np.int32),
        np.empty(graph.node_count + 1, np.int32),
    )
    first_route = np.zeros(pair_count + 1, np.uint32)
    last_step = np.empty(len(held.flow) + pair_count, np.uint32)
    flow, pair_cost = np.empty(len(last_step)), np.empty(pair_count)
    renewed = Routes(first_route, last_step, flow, steps.previous, steps.arc)
    least_total = _cheapest_costs(trees, block, pair_cost)
    search = _Search(graph, space, weights, trees, pair_cost, least_saving)

    pair, step_count = 0, _keep_used_steps(held, weights.arc_cost, steps, scratch.renumbered)
    while True:
        pair, step_count = _generate_for_pairs(
            search, block, held, renewed, steps, scratch, pair, step_count
        )
        if pair == pair_count:
            break
        steps = _enlarged_steps(steps, step_count + 2 * graph.node_count)
    count = first_route[pair_count]
    previous, arc = steps.previous[:step_count].copy(), steps.arc[:step_count].copy()
    routes = Routes(first_route, last_step[:count], flow[:count], previous, arc)
    return routes, pair_cost, least_total


@helper
def _cheapest_costs(trees: Trees, block: Block, pair_cost: Floats) -> float:
    total = 0.0
    for pair in range(len(pair_cost)):
        pair_cost[pair] = trees.cost[block.destination[pair], block.lane[pair]]
        if pair_cost[pair] < np.inf:
            total += pair_cost[pair] * block.trips[pair]
    return total


@helper
def _generate_for_pairs(
    search: _Search,
    block: Block,
    held: Routes,
    renewed: Routes,
    steps: _Steps,
    scratch: _Scratch,
    first_pair: int,
    step_count: int,
) -> tuple[int, int]:
    """Go on from `first_pair` while there is room for steps. Give the next pair and step."""
    for pair in range(first_pair, len(block.trips)):
        if step_count + 2 * search.graph.node_count > len(steps.arc):
            return pair, step_count
        first = count = signed(renewed.first_route[pair])
        cheapest_held = np.inf
        for route in range(held.first_route[pair], held.first_route[pair + 1]):
            if held.flow[route] > 0:
                step = renewed.last_step[count] = scratch.renumbered[held.last_step[route]]
                renewed.flow[count] = held.flow[route]
                cheapest_held = min(cheapest_held, steps.cost[step])
                count += 1
        if search.pair_cost[pair] < cheapest_held * (1 - search.least_saving):
            lane, slot = signed(block.lane[pair]), signed(block.destination[pair])
            step_count = _trace(search, lane, slot, scratch, steps, step_count)
            renewed.last_step[count] = scratch.traced_step[slot]
            renewed.flow[count] = block.trips[pair] if count == first else 0.0
            count += 1
        renewed.first_route[pair + 1] = count
    return len(block.trips), step_count


@kernel
def _room_for_steps(size: int) -> _Steps:
    previous, arc = np.empty(size, np.uint32), np.empty(size, np.uint32)
    return _Steps(
        previous, arc, np.empty(size), np.empty(size, np.uint32), np.empty(size, np.uint32)
    )


@kernel
def _enlarged_steps(steps: _Steps, size: int) -> _Steps:
    return _Steps(
        enlarged(steps.previous, size),
        enlarged(steps.arc, size),
        enlarged(steps.cost, size),
        enlarged(steps.first_follower, size),
        enlarged(steps.next_sibling, size),
    )


@helper
def _keep_used_steps(held: Routes, arc_cost: Floats, steps: _Steps, renumbered: Indices) -> int:
    """Copy the steps that carry flow, and return their count. `renumbered` starts as zeros."""
    for route in range(len(held.flow)):
        renumbered[held.last_step[route]] |= held.flow[route] > 0
    for step in range(len(held.arc) - 1, LANES - 1, -1):
        renumbered[held.previous[np.uint64(step)]] |= renumbered[np.uint64(step)]
    for lane in range(LANES):
        renumbered[lane], steps.previous[lane], steps.arc[lane] = lane, lane, 0
        steps.cost[lane], steps.first_follower[lane] = 0.0, NO_STEP
    count = LANES
    for step in range(LANES, len(held.arc)):
        at = np.uint64(step)
        if renumbered[at]:
            renumbered[at] = count
            _add_step(steps, count, renumbered[held.previous[at]], held.arc[at], arc_cost)
            count += 1
    return count


@helper
def _add_step(steps: _Steps, number: int, previous: int, arc: int, arc_cost: Floats) -> None:
    step, before = np.uint64(number), np.uint64(previous)
    steps.previous[step], steps.arc[step] = before, arc
    steps.cost[step] = steps.cost[before] + arc_cost[np.uint64(arc)]
    steps.first_follower[step], steps.next_sibling[step] = NO_STEP, steps.first_follower[before]
    steps.first_follower[before] = step


@helper
def _trace(
    search: _Search, lane: int, slot: int, scratch: _Scratch, steps: _Steps, step_count: int
) -> int:
    """Make the steps of the cheapest route to `slot`, from where it leaves those traced before."""
    graph, space, weights, trees, _, _ = search
    waiting = 0
    while scratch.traced_lane[slot] != lane and trees.last_edge[slot, lane] >= 0:
        scratch.slots[waiting] = slot
        waiting += 1
        slot = signed(space.tail_slot[trees.last_edge[slot, lane]])
    if scratch.traced_lane[slot] != lane:
        scratch.traced_lane[slot], scratch.traced_step[slot] = lane, lane
    step = signed(scratch.traced_step[slot])
    for index in range(waiting - 1, -1, -1):
        slot = scratch.slots[index]
        scratch.edges[0], depth = trees.last_edge[slot, lane], 1
        while depth:
            depth -= 1
            edge = scratch.edges[depth]
            while weights.first_half[edge] >= 0:
                scratch.edges[depth] = weights.second_half[edge]
                depth += 1
                edge = weights.first_half[edge]
            step = _step_along(graph, weights, steps, step, weights.second_half[edge], step_count)
            step_count = max(step_count, step + 1)
        scratch.traced_lane[slot], scratch.traced_step[slot] = lane, step
    return step_count


@helper
def _step_along(
    graph: Graph, weights: Weights, steps: _Steps, step: int, arc: int, new_step: int
) -> int:
    """The step that follows `step` by `arc`, which is `new_step` if there was none."""
    follower = steps.first_follower[step]
    while follower != NO_STEP:
        if steps.arc[follower] == arc:
            return signed(follower)
        follower = steps.next_sibling[follower]
    # Two shortcuts can hide a loop of free links, which is cut out.
    cost, earlier = steps.cost[step] + weights.arc_cost[arc], step
    while earlier >= LANES and steps.cost[steps.previous[earlier]] >= cost * (1 - ROUNDING):
        if graph.tail[steps.arc[earlier]] == graph.head[arc]:
            return signed(steps.previous[earlier])
        earlier = signed(steps.previous[earlier])
    _add_step(steps, new_step, step, arc, weights.arc_cost)
    return new_step
