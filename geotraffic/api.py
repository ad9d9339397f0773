"""The calls that users make: read the inputs, run a model, pass on the warnings."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.errors import GeotrafficWarning
from geotraffic.maps.basemaps import check_basemap
from geotraffic.models.assignment import COMPILING, run_assignment
from geotraffic.models.result import Result
from geotraffic.network.network import Network
from geotraffic.readers.demand import read_demand_table
from geotraffic.readers.network import load_network, network_for
from geotraffic.readers.study_file import read_study
from geotraffic.readers.zones import read_zones
from geotraffic.study import Study

File = str | os.PathLike[str]
Config = File | Mapping[str, Any] | Study | None


def read_network(
    source: Any,
    *,
    config: Config = None,
    crs: str | int | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read roads, with their bans and tolls.

    Args:
        source: A file (OpenStreetMap, shapefile, GeoPackage, GeoJSON, CSV or TNTP), a
            GeoDataFrame or DataFrame of links, an osmnx graph, a place name, or a box
            `(west, south, east, north)` in degrees. The last two are downloaded.
        config: A study file, or a dict of the same shape. Models then use it too.
        crs: The coordinate system, if the file states none or a wrong one.
        layer: The layer, in a file that has several.
        encoding: The text encoding, if the guess is wrong.

    Example:
        `network = gt.read_network("roads.shp", config={"units": {"length": "mi"}})`
    """
    overrides = {"network": {"crs": _crs_text(crs), "layer": layer, "encoding": encoding}}
    network = load_network(source, read_study(config, overrides))
    _warn(network.warnings)
    return network


def read_demand(
    source: File | pd.DataFrame, *, config: Config = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read trips as a plain table: `origin`, `destination`, then a column for each class.

    A single column of trips is cars. The study's scale and truck share are applied later,
    by the model.

    Example:
        `demand = gt.read_demand("trips.csv")`
    """
    study = read_study(config, {"demand": {"encoding": encoding}})
    table, notes = read_demand_table(source, study.demand, classes=study.classes)
    _warn(notes)
    table.attrs["warnings"] = notes
    return table


def assign(
    network: Any,
    demand: File | pd.DataFrame | None = None,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    method: str | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    preset: str | None = None,
    starts: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find the flows at which no vehicle has a cheaper route for its class.

    Args:
        network: A `Network`, or anything that `read_network` takes.
        demand: Trips, as `read_demand` takes or gives them. Without it, a synthetic table is made.
        zones: Polygons or points with `zone_id`. Without them, trips run between nodes.
        config: A study file or dict. It is laid over the one that the network was read with,
            and the arguments below over both.
        method: "routes" (the default), "diagonalization", "incremental" or "all-or-nothing".
        gap: The relative gap to stop at; 1e-6 by default.
        max_iterations: Where to stop if the gap is not reached.
        preset: "shared-time" gives all classes the car's time, and counts them in car units.
        starts: More than 1 solves again from random starts, and reports how the flows differ.
        seed: Of those starts, and of a synthetic demand.
        threads: By default, one for each core. Results are the same for any number.
        progress: Is called with a line of text at each step; `print` will do.

    Example:
        `result = gt.assign(network, gt.read_demand("trips.csv"), zones="zones.shp")`
    """
    options = {
        "method": method,
        "gap": gap,
        "max_iterations": max_iterations,
        "preset": preset,
        "starts": starts,
        "seed": seed,
        "threads": threads,
    }
    study = read_study(config, {"assignment": options})
    told: list[str] = []
    if isinstance(network, Network):
        study = network._reading.study.overlaid(study)
        told += network.warnings
    check_basemap(study.map.basemap)
    progress = progress or _tell_of_compiling

    table = None
    notes: list[str] = []
    if demand is not None:
        table, notes = read_demand_table(demand, study.demand, classes=study.classes)
        earlier = getattr(demand, "attrs", {}).get("warnings", [])
        notes, told = earlier + notes, earlier + told
    progress("Reading the network")
    roads = network_for(network, study, [] if table is None else list(table.columns[2:]))
    shapes = None
    if zones is not None:
        shapes, zone_notes = read_zones(zones, study.zones, roads.links.crs)
        notes += zone_notes

    roads = replace(roads, warnings=roads.warnings + notes)
    result = run_assignment(roads, table, shapes, study, progress)
    sources = (roads._reading.source, demand, zones, config)
    result._inputs = [
        Path(path).absolute() for path in sources if isinstance(path, str | os.PathLike)
    ]
    _warn(warning for warning in result.warnings if warning not in told)
    return result


def _crs_text(crs: Any) -> str | int | None:
    return crs.to_string() if hasattr(crs, "to_string") else crs


def _tell_of_compiling(step: str) -> None:
    if step == COMPILING:
        print(f"geotraffic: {step}", file=sys.stderr)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, GeotrafficWarning, stacklevel=3)
