"""Move flow across swaps, one Newton step at a time, until their two sides cost the same."""

import numpy as np

from geotraffic.engine.arrays import Floats
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.costs.link_costs import CostFunction, Traffic, update_link
from geotraffic.engine.swaps import FAR, NEAR, Swaps

MOST_RETREATS = 40


@kernel
def balance(
    function: CostFunction,
    traffic: Traffic,
    swaps: Swaps,
    moved: Floats,
    least_excess: float,
    most_passes: int,
) -> float:
    """Pass over the swaps, leaving out those that settle. Return the excess cost at the first.

    A swap's excess is the flow that can leave its dearer side times what that would save.
    `moved` is the flow taken from each near side so far; it and `traffic` change in place.
    """
    unsettled = np.arange(len(moved))
    count = len(moved)
    total_excess = 0.0
    for number in range(most_passes):
        kept = 0
        for index in range(count):
            swap = unsettled[index]
            vehicle_class = swaps.vehicle_class[swap]
            saving, slope = _saving_and_slope(traffic, swaps, swap, vehicle_class)
            bound = swaps.movable[2 * swap + NEAR] if saving > 0 else -swaps.movable[2 * swap + FAR]
            room = bound - moved[swap]
            if number == 0:
                total_excess += saving * room
            if saving * room <= least_excess:
                continue
            step = room if abs(saving) >= slope * abs(room) else saving / slope
            step = _take_step(function, traffic, swaps, swap, vehicle_class, step, saving)
            if step == room:
                moved[swap] = bound
            else:
                moved[swap] += step
                unsettled[kept] = swap
                kept += 1
        count = kept
    return total_excess


@helper
def _saving_and_slope(
    traffic: Traffic, swaps: Swaps, swap: int, vehicle_class: int
) -> tuple[float, float]:
    """The minutes saved by taking the far side, and how fast that falls as flow does so."""
    cost, link_slope = traffic.cost[vehicle_class], traffic.slope[vehicle_class]
    saving, slope = 0.0, 0.0
    for position in range(swaps.first_link[2 * swap], swaps.first_link[2 * swap + 1]):
        link = swaps.links[np.uint64(position)]
        saving += cost[link]
        slope += link_slope[link]
    for position in range(swaps.first_link[2 * swap + 1], swaps.first_link[2 * swap + 2]):
        link = swaps.links[np.uint64(position)]
        saving -= cost[link]
        slope += link_slope[link]
    return saving, slope


@helper
def _take_step(
    function: CostFunction,
    traffic: Traffic,
    swaps: Swaps,
    swap: int,
    vehicle_class: int,
    step: float,
    saving: float,
) -> float:
    """Move `step` to the far side, retreating while that overshoots badly. Return what moved."""
    change = step
    for _ in range(MOST_RETREATS):
        saving_after = 0.0
        middle = swaps.first_link[2 * swap + 1]
        for position in range(swaps.first_link[2 * swap], swaps.first_link[2 * swap + 2]):
            link = swaps.links[np.uint64(position)]
            sign = 1.0 if position < middle else -1.0
            traffic.flow[vehicle_class, link] -= sign * change
            update_link(function, traffic, link)
            saving_after += sign * traffic.cost[vehicle_class, link]
        if saving_after / saving > -0.9 or _ == MOST_RETREATS - 1:
            break
        change = -step / 2
        step += change
    return step


def shares_leaving(swaps: Swaps, moved: Floats) -> Floats:
    """By [swap, side], the share of a side's movable flow that `moved` takes from it."""
    leaving = np.maximum(np.column_stack([moved, -moved]), 0.0)
    movable = swaps.movable.reshape(-1, 2)
    return np.minimum(
        np.divide(leaving, movable, out=np.zeros_like(leaving), where=movable > 0), 1.0
    )
