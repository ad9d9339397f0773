"""Paired alternative segments (PAS, after Bar-Gera): where flow can shift between routes in use.

Each of an OD pair's routes is compared with its busiest one. What is left when their shared links
are struck out is a PAS, with a near and a far segment. Many OD pairs face the same PAS, so they
are pooled and move together, in proportion. That leaves far fewer unknowns than routes. Newton
steps then shift flow across each PAS until its two segments cost the same.

A route's key is the sum of a random number for each link, so shared links cancel in the
difference of two keys, and that difference names the PAS.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.engine.arrays import (
    NO_LINK,
    Flags,
    Floats,
    Indices,
    Ints,
    Keys,
    ShortInts,
    enlarged,
    signed,
)
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.costs.link_costs import CostFunction, Traffic, update_link
from geotraffic.engine.paths.routes import Routes
from geotraffic.engine.paths.shortest_paths import LANES

NEAR, FAR = 0, 1
NO_SEGMENT = -1
MOST_HALVINGS = 40


class BlockSegments(NamedTuple):
    """The PASs of one block. Their segments are numbered `2 * pas + NEAR` and `2 * pas + FAR`."""

    key: Keys  # [pas]
    movable: Floats  # [segment] the flow that may leave it
    example: Indices  # [segment] the last step of a route that takes it
    route_segment: ShortInts  # [route] NO_SEGMENT for a pair's busiest


class PairedSegments(NamedTuple):
    """The PASs of all blocks, each once."""

    vehicle_class: Ints  # [pas]
    movable: Floats  # [segment]
    first_link: Ints  # [segment + 1]
    links: Indices


def arc_keys(arc_link: Ints, link_count: int, vehicle_class: int) -> Keys:
    """A key for each arc, by its link and class."""
    keys = np.random.default_rng(vehicle_class).integers(2**64, size=link_count, dtype=np.uint64)
    return np.append(keys, np.uint64(0))[arc_link]


@kernel
def find_paired_segments(routes: Routes, arc_key: Keys) -> BlockSegments:
    """Compare each route with its pair's busiest."""
    step_key = np.zeros(len(routes.arc), np.uint64)
    for step in range(LANES, len(step_key)):
        at = np.uint64(step)
        step_key[at] = step_key[routes.previous[at]] + arc_key[routes.arc[at]]
    most = _spare_routes(routes)
    table, key = _empty_table(most), np.empty(most, np.uint64)
    movable, example = np.zeros(2 * most), np.empty(2 * most, np.uint32)
    route_segment = np.full(len(routes.flow), NO_SEGMENT, np.int32)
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
            pas = _find_or_add(table, key, min(there, back), count)
            count = max(count, pas + 1)
            segment = route_segment[route] = 2 * pas + (NEAR if there <= back else FAR)
            example[segment], example[segment ^ 1] = own, other
            movable[segment] += routes.flow[route]
            movable[segment ^ 1] += routes.flow[busiest] / (last - first - 1)
    return BlockSegments(key[:count], movable[: 2 * count], example[: 2 * count], route_segment)


@kernel
def pool(keys: Keys, movable: Floats) -> tuple[Ints, Flags, Floats]:
    """Each PAS's number among the distinct ones, whether it is the first, and their flows."""
    table, distinct = _empty_table(len(keys)), np.empty(len(keys), np.uint64)
    number, is_first = np.empty(len(keys), np.int64), np.zeros(len(keys), np.bool_)
    pooled = np.zeros(len(movable))
    count = 0
    for index in range(len(keys)):
        pas = number[index] = _find_or_add(table, distinct, keys[index], count)
        is_first[index] = pas == count
        count = max(count, pas + 1)
        for segment in (NEAR, FAR):
            pooled[2 * pas + segment] += movable[2 * index + segment]
    return number, is_first, pooled[: 2 * count]


@kernel
def list_segments(
    routes: Routes, example: Indices, wanted: Flags, arc_link: Ints, link_count: int
) -> tuple[Ints, Indices]:
    """For the wanted PASs, the number of links on each segment, and those links."""
    lengths, links = np.empty(len(example), np.int64), np.empty(1024, np.uint32)
    uses = np.zeros(link_count, np.int32)
    segments, end = 0, 0
    for pas in range(len(wanted)):
        if not wanted[pas]:
            continue
        near, far = signed(example[2 * pas + NEAR]), signed(example[2 * pas + FAR])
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
            lengths[segments] = end - start
            segments += 1
    return lengths[:segments], links[:end]


@kernel
def move_flows(
    routes: Routes, route_segment: ShortInts, number: Ints, share_leaving: Floats
) -> None:
    """Move, in place, the given share of each pooled segment's movable flow."""
    for pair in range(len(routes.first_route) - 1):
        first, last = signed(routes.first_route[pair]), signed(routes.first_route[pair + 1])
        if last - first < 2:
            continue
        busiest = first
        while route_segment[busiest] != NO_SEGMENT:
            busiest += 1
        offered = routes.flow[busiest] / (last - first - 1)
        routes.flow[busiest] = 0.0
        for route in range(first, last):
            if route != busiest:
                segment = 2 * number[route_segment[route] // 2] + route_segment[route] % 2
                given = routes.flow[route] * share_leaving[segment]
                taken = offered * share_leaving[segment ^ 1]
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
    """A hash table of PAS numbers, whose size is a power of two."""
    size = 2
    while size < 2 * most:
        size *= 2
    return np.full(size, -1, np.int32)


@helper
def _find_or_add(table: ShortInts, keys: Keys, key: np.uint64, new_pas: int) -> int:
    """The PAS that has `key`, which is `new_pas` if none had it."""
    mask = len(table) - 1
    place = signed(key) & mask
    while table[place] >= 0 and keys[table[place]] != key:
        place = (place + 1) & mask
    if table[place] < 0:
        table[place], keys[new_pas] = new_pas, key
    return signed(table[place])


@kernel
def equilibrate(
    function: CostFunction,
    traffic: Traffic,
    paired: PairedSegments,
    moved: Floats,
    least_excess: float,
    most_passes: int,
) -> float:
    """Shift flow across each PAS until it settles. Return the excess cost of the first pass.

    A PAS's excess is the flow that can leave its dearer segment times what that would save.
    `moved` is the flow taken from each near segment so far; it and `traffic` change in place.
    """
    unsettled = np.arange(len(moved))
    count = len(moved)
    total_excess = 0.0
    for number in range(most_passes):
        kept = 0
        for index in range(count):
            pas = unsettled[index]
            saving, slope = _saving_and_slope(traffic, paired, pas)
            bound = paired.movable[2 * pas + NEAR] if saving > 0 else -paired.movable[2 * pas + FAR]
            room = bound - moved[pas]
            if number == 0:
                total_excess += saving * room
            if saving * room <= least_excess:
                continue
            step = room if abs(saving) >= slope * abs(room) else saving / slope
            step = _take_step(function, traffic, paired, pas, step, saving)
            if step == room:
                moved[pas] = bound
            else:
                moved[pas] += step
                unsettled[kept] = pas
                kept += 1
        count = kept
    return total_excess


@helper
def _saving_and_slope(traffic: Traffic, paired: PairedSegments, pas: int) -> tuple[float, float]:
    """The minutes saved by taking the far segment, and how fast that falls as flow does so."""
    vehicle_class = paired.vehicle_class[pas]
    cost, link_slope = traffic.cost[vehicle_class], traffic.slope[vehicle_class]
    saving, slope = 0.0, 0.0
    for position in range(paired.first_link[2 * pas], paired.first_link[2 * pas + 1]):
        link = paired.links[np.uint64(position)]
        saving += cost[link]
        slope += link_slope[link]
    for position in range(paired.first_link[2 * pas + 1], paired.first_link[2 * pas + 2]):
        link = paired.links[np.uint64(position)]
        saving -= cost[link]
        slope += link_slope[link]
    return saving, slope


@helper
def _take_step(
    function: CostFunction,
    traffic: Traffic,
    paired: PairedSegments,
    pas: int,
    step: float,
    saving: float,
) -> float:
    """Move `step` to the far segment, halving it while it overshoots badly. Return what moved."""
    vehicle_class, change = paired.vehicle_class[pas], step
    for halvings in range(MOST_HALVINGS):
        saving_after = 0.0
        middle = paired.first_link[2 * pas + 1]
        for position in range(paired.first_link[2 * pas], paired.first_link[2 * pas + 2]):
            link = paired.links[np.uint64(position)]
            sign = 1.0 if position < middle else -1.0
            traffic.flow[vehicle_class, link] -= sign * change
            update_link(function, traffic, link)
            saving_after += sign * traffic.cost[vehicle_class, link]
        if saving_after / saving > -0.9 or halvings == MOST_HALVINGS - 1:
            break
        change = -step / 2
        step += change
    return step


def shares_leaving(paired: PairedSegments, moved: Floats) -> Floats:
    """By [pas, segment], the share of a segment's movable flow that `moved` takes from it."""
    leaving = np.maximum(np.column_stack([moved, -moved]), 0.0)
    movable = paired.movable.reshape(-1, 2)
    return np.divide(leaving, movable, out=np.zeros_like(leaving), where=movable > 0).clip(max=1)
