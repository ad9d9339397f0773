"""Skims: the cost, time, distance and toll between zones, along each class's cheapest routes."""

import numpy as np
import pandas as pd

from geotraffic.engine.arrays import Floats, Ints
from geotraffic.engine.costs.link_costs import Traffic
from geotraffic.engine.equilibrium.problem import prepare
from geotraffic.limits import check_pairs
from geotraffic.run.case import Case
from geotraffic.run.tables import link_values


def skimmed_zones(case: Case) -> Ints:
    """All zones. Where any node may be one, the centroids and the nodes that have trips."""
    zoning = case.supply.zoning
    if len(zoning.ids) < len(zoning.network.nodes):
        return np.arange(len(zoning.ids))
    centroids = zoning.member_zone[case.supply.topology.is_centroid[zoning.member_node]]
    return np.unique(np.concatenate([centroids, *(end for own in case.demand for end in own[:2])]))


def skim_table(case: Case, zones: Ints, traffic: Traffic) -> pd.DataFrame:
    """A row for each class and pair of these zones: 0 within a zone, blank without a route."""
    supply, names, count = case.supply, case.supply.names, len(zones)
    check_pairs(count**2, "The table of skims")
    origin, destination = np.repeat(zones, count), np.tile(zones, count)
    travels = origin != destination
    pairs = (origin[travels], destination[travels], np.ones(travels.sum()))
    trips = [supply.trips(number, *pairs) for number in range(len(names))]
    parts = []
    for number, router in enumerate(prepare(supply.function, trips, case.workers).routers):
        cost, values = traffic.cost[number], link_values(supply, traffic, number)
        sums = router.skim_along(cost, list(values), case.workers)
        least = router.skim(cost, case.workers)
        part: dict[str, Floats] = {}
        for name, by_pair in zip(("cost", *values._fields), (least, *sums), strict=True):
            part[name] = np.zeros(len(origin))
            part[name][travels] = np.where(np.isfinite(least), by_pair, np.nan)
        ids = supply.zoning.ids.array
        keys = {"origin": ids.take(origin), "destination": ids.take(destination)}
        parts.append(pd.DataFrame({**keys, "class": names[number], **part}))
    return pd.concat(parts, ignore_index=True)
