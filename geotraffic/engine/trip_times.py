"""The times that trips take along the routes in use, on average and day by day."""

from typing import Protocol

import numpy as np

from geotraffic.engine.arrays import Flags, Floats, Singles
from geotraffic.engine.compiling import helper, kernel
from geotraffic.engine.costs.volume_delay import DelayFunctions, delay_at
from geotraffic.engine.hierarchy import Graph
from geotraffic.engine.logit_loading import Loading, pair_means
from geotraffic.engine.route_sets import RouteSets
from geotraffic.engine.routes import Routes, means_along
from geotraffic.engine.select_link import through_listed_routes, through_route_sets
from geotraffic.engine.shortest_paths import LANES

DAYS_AT_ONCE = 32
LONGEST_MINUTES = 1e30  # so that a sum of them fits in single precision


class BlockRoutes(Protocol):
    """How one block's trips are shared among routes."""

    def means(self, arc_values: Floats) -> Floats:
        """By pair, the mean over its trips of the sum of the values along their routes."""

    def days(self, arc_times: Singles, seed: int) -> Singles:
        """By [pair, day], the time on a route drawn by its share. Times are by [arc, day]."""

    def through(self, is_selected: Flags) -> tuple[Floats, Floats]:
        """The trips that use any of these arcs, by pair; and their flow by arc."""


class ListedRoutes:
    """The routes of the equilibrium."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes

    def means(self, arc_values: Floats) -> Floats:
        return means_along(self._routes, arc_values)

    def days(self, arc_times: Singles, seed: int) -> Singles:
        return _days_on_listed_routes(self._routes, arc_times)

    def through(self, is_selected: Flags) -> tuple[Floats, Floats]:
        return through_listed_routes(self._routes, is_selected)


class LogitRoutes:
    """The route sets of logit choice, at the shares of a loading."""

    def __init__(self, graph: Graph, sets: RouteSets, loading: Loading) -> None:
        self._graph, self._sets, self._share = graph, sets, loading.share

    def means(self, arc_values: Floats) -> Floats:
        return pair_means(self._graph, self._sets, arc_values, self._share)

    def days(self, arc_times: Singles, seed: int) -> Singles:
        return _days_on_route_sets(self._graph, self._sets, self._share, arc_times, seed)

    def through(self, is_selected: Flags) -> tuple[Floats, Floats]:
        return through_route_sets(self._graph, self._sets, self._share, is_selected)


@kernel
def extra_minutes(
    delays: DelayFunctions, vehicle_class: int, load: Floats, factor: Singles
) -> Singles:
    """By [link, day], the delay at `factor` times the usual load, less the usual delay."""
    extra = np.zeros(factor.shape, np.float32)
    for link in range(len(factor)):
        if delays.has_delay[vehicle_class, link]:
            usual = delay_at(delays, vehicle_class, link, load[link]).value
            for day in range(factor.shape[1]):
                delay = delay_at(delays, vehicle_class, link, load[link] * factor[link, day]).value
                extra[link, day] = min(delay - usual, LONGEST_MINUTES)
    return extra


@kernel
def _days_on_listed_routes(routes: Routes, arc_times: Singles) -> Singles:
    """Days are alike but for chance, so each route simply takes its share of them in turn."""
    day_count = arc_times.shape[1]
    times = np.zeros((len(routes.first_route) - 1, day_count), np.float32)
    so_far = np.zeros((len(routes.arc), DAYS_AT_ONCE), np.float32)
    for first in range(0, day_count, DAYS_AT_ONCE):
        last = min(first + DAYS_AT_ONCE, day_count)
        _add_along_steps(routes, arc_times, first, last, so_far)
        for pair in range(len(times)):
            total, taken = 0.0, 0.0
            for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
                total += routes.flow[route]
            for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
                start = round(day_count * taken / total)
                taken += routes.flow[route]
                for day in range(max(start, first), min(round(day_count * taken / total), last)):
                    times[pair, day] = so_far[routes.last_step[route], day - first]
    return times


@helper
def _add_along_steps(
    routes: Routes, arc_times: Singles, first: int, last: int, so_far: Singles
) -> None:
    for step in range(LANES, len(routes.arc)):
        own, before = so_far[step], so_far[routes.previous[step]]
        added = arc_times[routes.arc[step], first:last]
        for day in range(len(added)):
            own[day] = before[day] + added[day]


@kernel
def _days_on_route_sets(
    graph: Graph, sets: RouteSets, share: Floats, arc_times: Singles, seed: int
) -> Singles:
    """Each day, every node draws the arc that it is reached by. That gives each pair a route."""
    np.random.seed(seed)
    day_count = arc_times.shape[1]
    times = np.zeros((len(sets.trips), day_count), np.float32)
    so_far, draw = (
        np.zeros((graph.node_count, DAYS_AT_ONCE), np.float32),
        np.empty(DAYS_AT_ONCE, np.float32),
    )
    # Runs from a long list of draws are as good as new ones, and far quicker.
    draws = np.random.random(2**16 + DAYS_AT_ONCE).astype(np.float32)
    for lane in range(len(sets.origin)):
        for first in range(0, day_count, DAYS_AT_ONCE):
            last, node, taken = min(first + DAYS_AT_ONCE, day_count), -1, 0.0
            so_far[sets.origin[lane]] = 0.0
            for position in range(sets.first_arc[lane], sets.first_arc[lane + 1]):
                arc = sets.arcs[position]
                if graph.head[arc] != node:
                    node, taken, run = graph.head[arc], 0.0, np.random.randint(2**16)
                    draw = draws[run : run + DAYS_AT_ONCE]
                _arrive(so_far, graph.tail[arc], node, arc_times, arc, first, last, draw, taken)
                taken += share[position]
            for pair in range(sets.first_pair[lane], sets.first_pair[lane + 1]):
                for day in range(first, last):
                    times[pair, day] = so_far[sets.destination[pair], day - first]
    return times


@helper
def _arrive(
    so_far: Singles,
    tail: int,
    head: int,
    arc_times: Singles,
    arc: int,
    first: int,
    last: int,
    draw: Singles,
    taken: float,
) -> None:
    """Reach `head` by this arc on the days whose draw is past the shares of the earlier arcs."""
    own, before, added = so_far[head], so_far[tail], arc_times[arc, first:last]
    for day in range(len(added)):
        own[day] = before[day] + added[day] if draw[day] >= np.float32(taken) else own[day]
