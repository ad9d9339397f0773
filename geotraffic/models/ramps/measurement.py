"""The corridor model's inputs, measured on the cross-sections of an assigned network."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geotraffic.engine.arrays import Flags, Floats
from geotraffic.models.ramps.formulas import Observed
from geotraffic.models.ramps.interchanges import MAIN_STREETS
from geotraffic.models.ramps.survey import Survey
from geotraffic.network.lines import line_ends
from geotraffic.network.measuring import flattened
from geotraffic.run.case import Case
from geotraffic.run.solving import Solved
from geotraffic.run.supply import Supply

STATION_KM = 0.1
BUSY_QUANTILE = 0.9
SHORTEST_TRIP_KM = 0.2


def measure_corridor(
    case: Case, solved: Solved, survey: Survey, ramps: pd.DataFrame
) -> dict[str, Any]:
    """Each input that the network can tell, for one direction and an hour, in car units."""
    supply, hours = case.supply, case.study.demand.period_hours
    at = np.arange(STATION_KM / 2, survey.length_km, STATION_KM)  # the places along the road
    capacity = np.nan_to_num(supply.capacity) / hours
    load = np.nan_to_num(supply.vc_ratio(solved.solution.traffic.flow)) * capacity
    types = survey.layout.road_types.fillna("")
    is_street = supply.copies[0].values.allowed & survey.is_other & (survey.progress != 0)
    is_street &= ~types.str.contains("motorway|_link").to_numpy(bool)
    is_main = is_street & types.isin(MAIN_STREETS).to_numpy()
    is_street = is_main if is_main.any() else is_street

    def typical_capacity(among: Flags) -> float | None:
        sums = survey.across(at, capacity, among)
        return float(np.median(sums[sums > 0])) if (sums > 0).any() else None

    def top_speed(among: Flags) -> float | None:
        km, minutes = supply.directed[["length", "free_flow_time"]].to_numpy(float)[among].T
        weight = capacity[among] * np.isfinite(km + minutes)
        time = np.nansum(weight * minutes)
        return float(60 * np.nansum(weight * km) / time) if time > 0 else None

    served = survey.is_corridor | is_street
    ramp_capacity = capacity[ramps["link"][ramps["leads_to"] == "street"]]
    busy = np.quantile(survey.across(at, load, served), BUSY_QUANTILE, axis=1)
    measured = {
        "total_flow": float(busy.max()),
        "lengths": _trip_lengths(case, solved, survey.progress * served),
        "expressway_speed": top_speed(survey.is_corridor),
        "street_speed": top_speed(is_street),
        "expressway_capacity": typical_capacity(survey.is_corridor),
        "street_capacity": typical_capacity(is_street),
        "ramp_capacity": float(np.median(ramp_capacity)) if ramp_capacity.any() else None,
    }
    return {name: value for name, value in measured.items() if value is not None}


def _trip_lengths(case: Case, solved: Solved, progress: Floats) -> Observed | None:
    """How far trips go along the corridor, on the expressway and its streets together."""
    values = np.zeros(case.supply.function.free_cost.shape[1])
    values[: len(progress)] = progress
    lengths, weights = [], []
    for number, router in enumerate(solved.problem.routers):
        along = [routes.means(router.by_arc(values)) for routes in solved.block_routes(number)]
        lengths.append(np.abs(router.by_pair(along)))
        weights.append(solved.problem.trips[number].amount * case.supply.car_load[number])
    km, weight = np.concatenate(lengths), np.concatenate(weights)
    counted = km >= SHORTEST_TRIP_KM
    return Observed(km[counted], weight[counted]) if counted.any() else None


class Sections:
    """One section through the middle of each of the corridor's links, in that link's direction."""

    def __init__(self, survey: Survey, supply: Supply, is_corridor: Flags) -> None:
        self._links = np.flatnonzero(is_corridor)
        lines = flattened(supply.directed.geometry[is_corridor], survey.layout.crs).to_numpy()
        self._start, self._end = (
            shapely.line_locate_point(survey.axis, shapely.points(points)) / 1000
            for points in line_ends(lines)
        )
        self._side = np.where(self._end < self._start, -1, 1)
        self._middle = (self._start + self._end) / 2
        passes = (self._start - self._middle[:, None]) * (self._end - self._middle[:, None]) < 0
        beside = (passes & (self._side == self._side[:, None])) | np.eye(len(lines), dtype=bool)
        self._capacity = beside * np.nan_to_num(supply.capacity[self._links])

    def fullest(self, vc_ratio: Floats) -> float:
        """The greatest load over capacity of any section, from that of each directed link."""
        return float(self.ratios(vc_ratio).max())

    def fullest_km(self, vc_ratio: Floats) -> float:
        """Where that section is."""
        return float(self._middle[np.argmax(self.ratios(vc_ratio))])

    def table(self, links: pd.DataFrame) -> pd.DataFrame:
        """The corridor's links in order along it, with their flows before and after."""
        shown = ["link_id", "direction", "flow_before", "flow", "vc_ratio_before", "vc_ratio"]
        table = links[shown].iloc[self._links]
        table = table.assign(side=self._side, from_km=self._start, to_km=self._end)
        return table.sort_values(["side", "from_km"], ignore_index=True)

    def ratios(self, vc_ratio: Floats) -> Floats:
        """Each section's load over its capacity."""
        load = (self._capacity * np.nan_to_num(vc_ratio[self._links])).sum(axis=1)
        return load / np.maximum(self._capacity.sum(axis=1), 1e-300)
