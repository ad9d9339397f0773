"""Swaps: the ways in which flow can move between the routes in use.

Each of a pair's routes is compared with its busiest one. What is left when their shared links
are struck out is a swap, with a near and a far side. Many pairs face the same swap, so they
are pooled and move together, in proportion. That leaves far fewer unknowns than routes.

A route's key is the sum of a random number for each link, so shared links cancel in the
difference of two keys, and that difference names the swap.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Flags, Floats, Indices, Ints, Keys, ShortInts, enlarged, signed
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.hierarchy import NO_LINK
from geotraffic.engine.routes import Routes
from geotraffic.engine.shortest_paths import LANES

NEAR, FAR = 0, 1
NO_SIDE = -1


class BlockSwaps(NamedTuple):
    """The swaps of one block. Their sides are numbered `2 * swap + NEAR` and `2 * swap + FAR`."""

    key: Keys  # [swap]
    movable: Floats  # [side] the flow that may leave it
    example: Indices  # [side] the last step of a route that takes it
    route_side: ShortInts  # [route] NO_SIDE for a pair's busiest


class Swaps(NamedTuple):
    """The swaps of all blocks, each once."""

    vehicle_class: Ints  # [swap]
    movable: Floats  # [side]
    first_link: Ints  # [side + 1]
    links: Indices


def arc_keys(arc_link: Ints, link_count: int, vehicle_class: int) -> Keys:
    """A key for each arc, by its link and class."""
    keys = np.random.default_rng(vehicle_class).integers(2**64, size=link_count, dtype=np.uint64)
    return np.append(keys, np.uint64(0))[arc_link]


@kernel
def find_swaps(routes: Routes, arc_key: Keys) -> BlockSwaps:
    """Compare each route with its pair's busiest."""
    step_key = np.zeros(len(routes.arc), np.uint64)
    for step in range(LANES, len(step_key)):
        at = np.uint64(step)
        step_key[at] = step_key[routes.previous[at]] + arc_key[routes.arc[at]]
    most = _spare_routes(routes)
    table, key = _empty_table(most), np.empty(most, np.uint64)
    movable, example = np.zeros(2 * most), np.empty(2 * most, np.uint32)
    route_side = np.full(len(routes.flow), NO_SIDE, np.int32)
    count = 0
    for pair in range(len(routes.first_route) - 1):
        first, last = signed(routes.first_route[pair]), signed(routes.first_route[pair + 1])
        if last - first < 2:
            continue
        busiest = first
        for route in range(first, last):
            if routes.flow[route] > routes.flow[busiest]:
                busiest = route
        for route in range(first, last):
            if route == busiest:
                continue
            own, other = routes.last_step[route], routes.last_step[busiest]
            there, back = step_key[own] - step_key[other], step_key[other] - step_key[own]
            swap = _find_or_add(table, key, min(there, back), count)
            count = max(count, swap + 1)
            side = route_side[route] = 2 * swap + (NEAR if there <= back else FAR)
            example[side], example[side ^ 1] = own, other
            movable[side] += routes.flow[route]
            movable[side ^ 1] += routes.flow[busiest] / (last - first - 1)
    return BlockSwaps(key[:count], movable[: 2 * count], example[: 2 * count], route_side)


@kernel
def pool(keys: Keys, movable: Floats) -> tuple[Ints, Flags, Floats]:
    """Each swap's number among the distinct ones, whether it is the first, and their flows."""
    table, distinct = _empty_table(len(keys)), np.empty(len(keys), np.uint64)
    number, is_first = np.empty(len(keys), np.int64), np.zeros(len(keys), np.bool_)
    pooled = np.zeros(len(movable))
    count = 0
    for index in range(len(keys)):
        swap = number[index] = _find_or_add(table, distinct, keys[index], count)
        is_first[index] = swap == count
        count = max(count, swap + 1)
        for side in (NEAR, FAR):
            pooled[2 * swap + side] += movable[2 * index + side]
    return number, is_first, pooled[: 2 * count]


@kernel
def list_sides(
    routes: Routes, example: Indices, wanted: Flags, arc_link: Ints, link_count: int
) -> tuple[Ints, Indices]:
    """For the wanted swaps, the number of links on each side, and those links."""
    lengths, links = np.empty(len(example), np.int64), np.empty(1024, np.uint32)
    uses = np.zeros(link_count, np.int32)
    sides, end = 0, 0
    for swap in range(len(wanted)):
        if not wanted[swap]:
            continue
        near, far = signed(example[2 * swap + NEAR]), signed(example[2 * swap + FAR])
        while min(near, far) >= LANES and near != far and routes.arc[near] == routes.arc[far]:
            near, far = signed(routes.previous[near]), signed(routes.previous[far])
        fork, most = _count_uses(routes, near, far, arc_link, uses)
        if end + most > len(links):
            links = enlarged(links, end + most)
        for step, sign in ((near, 1), (far, -1)):
            start = end
            while step != fork:
                link = arc_link[routes.arc[step]]
                if link != NO_LINK and uses[link] * sign > 0:
                    uses[link] -= sign
                    links[end] = link
                    end += 1
                step = signed(routes.previous[step])
            lengths[sides] = end - start
            sides += 1
    return lengths[:sides], links[:end]


@kernel
def move_flows(routes: Routes, route_side: ShortInts, number: Ints, share_leaving: Floats) -> None:
    """Move, in place, the given share of each pooled side's movable flow."""
    for pair in range(len(routes.first_route) - 1):
        first, last = signed(routes.first_route[pair]), signed(routes.first_route[pair + 1])
        if last - first < 2:
            continue
        busiest = first
        while route_side[busiest] != NO_SIDE:
            busiest += 1
        offered = routes.flow[busiest] / (last - first - 1)
        routes.flow[busiest] = 0.0
        for route in range(first, last):
            if route != busiest:
                side = 2 * number[route_side[route] // 2] + route_side[route] % 2
                given = routes.flow[route] * share_leaving[side]
                taken = offered * share_leaving[side ^ 1]
                routes.flow[route] += taken - given
                routes.flow[busiest] += offered - taken + given


@helper
def _count_uses(
    routes: Routes, near: int, far: int, arc_link: Ints, uses: ShortInts
) -> tuple[int, int]:
    """Count links up for `near` and down for `far`, back to their fork. Give it, and the steps."""
    step_count = 0
    while near != far:
        step, sign = (near, 1) if near > far else (far, -1)
        link, before = arc_link[routes.arc[step]], signed(routes.previous[step])
        if link != NO_LINK:
            uses[link] += sign
        near, far = (before, far) if sign > 0 else (near, before)
        step_count += 1
    return near, step_count


@helper
def _spare_routes(routes: Routes) -> int:
    spare = 0
    for pair in range(len(routes.first_route) - 1):
        spare += max(signed(routes.first_route[pair + 1]) - signed(routes.first_route[pair]) - 1, 0)
    return spare


@kernel
def _empty_table(most: int) -> ShortInts:
    """A hash table of swap numbers, whose size is a power of two."""
    size = 2
    while size < 2 * most:
        size *= 2
    return np.full(size, -1, np.int32)


@helper
def _find_or_add(table: ShortInts, keys: Keys, key: np.uint64, new_swap: int) -> int:
    """The swap that has `key`, which is `new_swap` if none had it."""
    mask = len(table) - 1
    place = signed(key) & mask
    while table[place] >= 0 and keys[table[place]] != key:
        place = (place + 1) & mask
    if table[place] < 0:
        table[place], keys[new_swap] = new_swap, key
    return signed(table[place])
