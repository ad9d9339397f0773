"""A network and a demand, made ready for any model."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from geotraffic.engine.compiling import on_first_compilation
from geotraffic.engine.workers import Workers, start_workers
from geotraffic.labels import joined
from geotraffic.models.demand import ClassDemand, class_trips, place_demand
from geotraffic.models.supply import Supply, build_supply
from geotraffic.models.synthetic import synthetic_demand
from geotraffic.network.network import Network
from geotraffic.network.zoning import zone_network
from geotraffic.study import Study

Progress = Callable[[str], None]

COMPILING = "Compiling the solver. This happens once, and takes up to half a minute."


class Inputs(NamedTuple):
    """What a user gave, as it was read."""

    network: Network
    table: pd.DataFrame | None  # of trips
    zones: gpd.GeoDataFrame | None
    study: Study


@dataclass(frozen=True, eq=False)
class Case:
    """The roads and the trips, with the means to work on them."""

    supply: Supply
    demand: list[ClassDemand]
    is_synthetic: bool
    study: Study
    workers: Workers
    progress: Progress


@contextmanager
def open_case(inputs: Inputs, progress: Progress) -> Iterator[Case]:
    """Place the demand on the network, or make a synthetic one if there is none."""
    network, table, zones, study = inputs
    trips = {} if table is None else class_trips(table, study.demand)
    vehicles = network._reading.vehicle_classes(list(trips) or ["car", "truck"], study)
    ids = None if table is None else joined(table["origin"].unique(), table["destination"].unique())
    supply = build_supply(zone_network(network, zones, ids, vehicles, study), vehicles, study)
    with (
        start_workers(study.assignment.threads) as workers,
        on_first_compilation(lambda: progress(COMPILING)),
    ):
        if table is None:
            progress("Making a synthetic demand")
            demand = synthetic_demand(supply, study, workers)
        else:
            demand = place_demand(table, trips, supply.zoning)
        yield Case(supply, demand, table is None, study, workers, progress)
