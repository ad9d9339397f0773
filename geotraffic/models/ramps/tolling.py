"""A flat toll on entry to a corridor, and the least that keeps it within capacity."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotraffic.core.notices import Step
from geotraffic.engine.arrays import Flags, Floats
from geotraffic.engine.equilibrium.problem import Goal, prepare
from geotraffic.engine.equilibrium.user_equilibrium import solve_by_routes
from geotraffic.models.ramps.measurement import Sections
from geotraffic.run.case import Case
from geotraffic.run.supply import Supply
from geotraffic.run.trips import engine_trips

TRIED_MINUTES = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
NEAREST_MINUTES = 0.05
# Flows this near capacity count as within it; the solver's own error is smaller.
WITHIN = 1.001


def entry_links(supply: Supply, is_corridor: Flags) -> Flags:
    """The corridor's own first links, and the other links that lead onto it past those."""
    tail, head, is_centroid = supply.topology
    count = len(is_centroid)
    is_open = np.any([copy.values.allowed for copy in supply.copies], axis=0)
    has_reverse = np.isin(head * count + tail, (tail * count + head)[is_corridor])
    is_first = is_corridor & (np.bincount(head[is_corridor], minlength=count)[tail] == has_reverse)
    return is_first | (~is_corridor & is_open & np.isin(head, tail[is_corridor & ~is_first]))


def with_toll(supply: Supply, entries: Flags, minutes: float) -> Supply:
    """Each class pays, on these links, the money that the minutes are worth to it."""
    free_cost, copies = supply.function.free_cost.copy(), []
    for cost, copy in zip(free_cost, supply.copies, strict=True):
        pays, value_of_time = entries & copy.values.allowed, copy.vehicle.value_of_time
        cost[np.flatnonzero(pays)] += minutes
        money = minutes * value_of_time / 60 if np.isfinite(value_of_time) else 0.0
        copies.append(
            replace(copy, values=copy.values._replace(toll=copy.values.toll + money * pays))
        )
    return replace(supply, copies=copies, function=supply.function._replace(free_cost=free_cost))


class TollSearch(NamedTuple):
    """What trying tolls found."""

    minutes: float  # the least that holds every section that any toll can
    holds_all: bool
    fullest: dict[float, float]  # by toll tried, the fullest section's load over its capacity


def least_toll(case: Case, sections: Sections, entries: Flags) -> TollSearch:
    """Double the toll until the corridor holds, then halve the last step."""
    supply, goal = case.supply, Goal(case.study.assignment.gap, 100)
    problem = prepare(supply.function, engine_trips(supply, case.demand), case.workers)
    ratios: dict[float, Floats] = {}
    held = None

    def overloaded(minutes: float) -> Flags:
        nonlocal held
        if minutes not in ratios:
            case.progress(
                Step("toll_search", f"Trying a toll of {minutes:.3g} minutes", minutes=minutes)
            )
            tolled = problem._replace(function=with_toll(supply, entries, minutes).function)
            solution = solve_by_routes(tolled, goal, held=held)
            held = solution.routes
            ratios[minutes] = sections.ratios(supply.vc_ratio(solution.traffic.flow))
        return ratios[minutes] > WITHIN

    holds_all = any(not overloaded(minutes).any() for minutes in TRIED_MINUTES)
    curable = ~overloaded(max(ratios))
    high = next(minutes for minutes in TRIED_MINUTES if not (overloaded(minutes) & curable).any())
    low = max((minutes for minutes in ratios if minutes < high), default=0.0)
    while high - low > NEAREST_MINUTES:
        middle = (low + high) / 2
        low, high = (middle, high) if (overloaded(middle) & curable).any() else (low, middle)
    return TollSearch(high, holds_all, {toll: float(ratios[toll].max()) for toll in sorted(ratios)})
