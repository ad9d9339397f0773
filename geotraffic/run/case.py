"""A network and a demand, made ready for any model."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.ids import joined
from geotraffic.core.notices import Notice, Progress, Step
from geotraffic.core.settings import Settings
from geotraffic.engine.compiling import on_first_compilation
from geotraffic.engine.workers import Workers, start_workers
from geotraffic.network.network import Network
from geotraffic.network.zones.zoning import zone_network
from geotraffic.run.scenarios import apply_scenario
from geotraffic.run.supply import Supply, build_supply
from geotraffic.run.synthetic import synthetic_demand
from geotraffic.run.trips import ClassDemand, class_trips, place_demand

COMPILING = Step(
    "compiling", "Compiling the solver. This happens once, and takes up to half a minute."
)


class Inputs(NamedTuple):
    """What a user gave, as it was read."""

    network: Network
    table: pd.DataFrame | None  # of trips
    zones: gpd.GeoDataFrame | None
    study: Settings
    classes: Sequence[str] = ()  # of a table that is still to be made
    places: pd.Series | None = None  # the ids of that table's zones

    def with_notices(self, notices: Iterable[Notice]) -> "Inputs":
        """The inputs with further notices."""
        warnings = list(dict.fromkeys([*self.network.warnings, *notices]))
        return self._replace(network=replace(self.network, warnings=warnings))


@dataclass(frozen=True, eq=False)
class Case:
    """The roads and the trips, with the means to work on them."""

    supply: Supply
    demand: list[ClassDemand]
    is_synthetic: bool
    study: Settings
    workers: Workers
    progress: Progress
    changes: Sequence[str] = ()  # that the scenario made


@contextmanager
def open_case(inputs: Inputs, progress: Progress) -> Iterator[Case]:
    """Place the demand on the network. Without it or places for one, make a synthetic one."""
    network, table, zones, study, classes, places = inputs
    trips = {} if table is None else class_trips(table, study.demand)
    ids = [] if table is None else [table["origin"].unique(), table["destination"].unique()]
    if places is not None:
        no_trips = np.zeros(0 if table is None else len(table))
        trips |= {name: no_trips for name in classes if name not in trips}
        ids.append(places)
    vehicles = network._reading.vehicle_classes(list(trips) or ["car", "truck"], study)
    zoning = zone_network(network, zones, joined(*ids) if ids else None, vehicles, study)
    scenario = apply_scenario(zoning.network, study, vehicles)
    supply = build_supply(zoning._replace(network=scenario.network), scenario.vehicles, study)
    with (
        start_workers(study.assignment.threads) as workers,
        on_first_compilation(lambda: progress(COMPILING)),
    ):
        demand = [] if table is None else place_demand(table, trips, supply.zoning)
        if not ids:
            progress(Step("synthetic_demand", "Making a synthetic demand"))
            is_base = scenario.network is zoning.network
            base = supply if is_base else build_supply(zoning, vehicles, study)
            demand = synthetic_demand(base, study, workers)
        yield Case(supply, demand, not ids, study, workers, progress, scenario.changes)
