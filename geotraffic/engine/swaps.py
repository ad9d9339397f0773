"""Swaps: the ways in which flow can move between the routes in use.

Each of a pair's routes is compared with its busiest one. What is left when their shared links
are struck out is a swap, with a near and a far side. Many pairs face the same swap, so they
are pooled and move together, in proportion. That leaves far fewer unknowns than routes.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import Floats, Indices, Ints, Keys, ShortInts, enlarged, signed
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.routes import Routes

NEAR, FAR = 0, 1
NO_SIDE = -1


class Swaps(NamedTuple):
    """Swaps, whose two sides are numbered `2 * swap + NEAR` and `2 * swap + FAR`."""

    key: Keys  # [swap] the same for the same links and class
    first_link: Ints  # [side + 1]
    links: Indices
    movable: Floats  # [side] the flow that may leave it


@kernel
def find_swaps(routes: Routes, link_count: int, vehicle_class: int) -> tuple[Swaps, ShortInts]:
    """The swaps of one block, and the side that each route takes (NO_SIDE for the busiest)."""
    most = len(routes.flow) - _served_pairs(routes)
    table = _empty_table(most)
    key, movable = np.empty(most, np.uint64), np.zeros(2 * most)
    first_link, links = np.zeros(2 * most + 1, np.int64), np.empty(1024, np.uint32)
    route_side = np.full(len(routes.flow), NO_SIDE, np.int32)
    uses = np.zeros(link_count, np.int32)
    count = 0
    for pair in range(len(routes.first_route) - 1):
        first, last = routes.first_route[pair], routes.first_route[pair + 1]
        if last - first < 2:
            continue
        busiest = first
        for route in range(first, last):
            if routes.flow[route] > routes.flow[busiest]:
                busiest = route
        for route in range(first, last):
            if route == busiest:
                continue
            near, far = route, busiest
            if routes.key[near] - routes.key[far] > routes.key[far] - routes.key[near]:
                near, far = far, near
            difference = routes.key[near] - routes.key[far]
            swap = _find_or_add(table, key, difference + np.uint64(vehicle_class), count)
            if swap == count:
                count += 1
                needed = first_link[2 * swap] + routes.first_link[last] - routes.first_link[first]
                if needed > len(links):
                    links = enlarged(links, needed)
                _write_sides(routes, near, far, uses, first_link[2 * swap :], links)
            side = 2 * swap + (NEAR if near == route else FAR)
            route_side[route] = side
            movable[side] += routes.flow[route]
            movable[side ^ 1] += routes.flow[busiest] / (last - first - 1)
    swaps = Swaps(
        key[:count],
        first_link[: 2 * count + 1],
        links[: first_link[2 * count]],
        movable[: 2 * count],
    )
    return swaps, route_side


@kernel
def move_flows(routes: Routes, route_side: ShortInts, share_leaving: Floats) -> None:
    """Move the given share of each side's movable flow, in place."""
    for pair in range(len(routes.first_route) - 1):
        first, last = routes.first_route[pair], routes.first_route[pair + 1]
        if last - first < 2:
            continue
        busiest = first
        while route_side[busiest] != NO_SIDE:
            busiest += 1
        offered = routes.flow[busiest] / (last - first - 1)
        routes.flow[busiest] = 0.0
        for route in range(first, last):
            if route != busiest:
                side = route_side[route]
                given, taken = (
                    routes.flow[route] * share_leaving[side],
                    offered * share_leaving[side ^ 1],
                )
                routes.flow[route] += taken - given
                routes.flow[busiest] += offered - taken + given


def pool_swaps(parts: list[Swaps]) -> tuple[Swaps, list[Ints]]:
    """Merge the swaps of several blocks. Also gives each block's swaps their pooled numbers."""
    link_ends = np.cumsum([0] + [len(part.links) for part in parts])
    starts = [part.first_link[:-1] + offset for part, offset in zip(parts, link_ends, strict=False)]
    pooled, number = _pool(
        Swaps(
            np.concatenate([part.key for part in parts]),
            np.concatenate([*starts, link_ends[-1:]]),
            np.concatenate([part.links for part in parts]),
            np.concatenate([part.movable for part in parts]),
        )
    )
    return pooled, np.split(number, np.cumsum([len(part.key) for part in parts[:-1]], dtype=int))


@kernel
def _pool(every: Swaps) -> tuple[Swaps, Ints]:
    most = len(every.key)
    table = _empty_table(most)
    key, movable = np.empty(most, np.uint64), np.zeros(2 * most)
    first_link, links = np.zeros(2 * most + 1, np.int64), np.empty(len(every.links), np.uint32)
    number = np.empty(most, np.int64)
    count, end = 0, 0
    for index in range(most):
        swap = number[index] = _find_or_add(table, key, every.key[index], count)
        for side in (NEAR, FAR):
            movable[2 * swap + side] += every.movable[2 * index + side]
            if swap == count:
                for position in range(
                    every.first_link[2 * index + side], every.first_link[2 * index + side + 1]
                ):
                    links[end] = every.links[position]
                    end += 1
                first_link[2 * swap + side + 1] = end
        count = max(count, swap + 1)
    return Swaps(
        key[:count], first_link[: 2 * count + 1], links[:end], movable[: 2 * count]
    ), number


@helper
def _served_pairs(routes: Routes) -> int:
    served = 0
    for pair in range(len(routes.first_route) - 1):
        served += routes.first_route[pair + 1] > routes.first_route[pair]
    return served


@helper
def _write_sides(
    routes: Routes, near: int, far: int, uses: ShortInts, first_link: Ints, links: Indices
) -> None:
    """Append the links that only `near` has, then those that only `far` has."""
    for route, sign in ((near, 1), (far, -1)):
        for position in range(routes.first_link[route], routes.first_link[route + 1]):
            uses[routes.links[position]] += sign
    end = first_link[0]
    for side, route, sign in ((NEAR, near, 1), (FAR, far, -1)):
        for position in range(routes.first_link[route], routes.first_link[route + 1]):
            link = routes.links[position]
            if uses[link] * sign > 0:
                uses[link] -= sign
                links[end] = link
                end += 1
        first_link[side + 1] = end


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
    place = np.int64(key) & mask
    while table[place] >= 0 and keys[table[place]] != key:
        place = (place + 1) & mask
    if table[place] < 0:
        table[place], keys[new_swap] = new_swap, key
    return signed(table[place])
