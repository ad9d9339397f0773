"""The calls that users make: read the inputs, run a model, pass on the warnings."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.errors import GeotrafficWarning, InputError
from geotraffic.maps.basemaps import check_basemap
from geotraffic.models.assignment import run_assignment
from geotraffic.models.case import COMPILING, Case, Inputs, open_case
from geotraffic.models.check import Check, check_network
from geotraffic.models.ramps.formulas import Setting, exact_flows, smooth_flows
from geotraffic.models.ramps.ideal import run_ideal_corridor
from geotraffic.models.ramps.run import run_ramps
from geotraffic.models.ramps.trip_lengths import trip_lengths_from
from geotraffic.models.reliability.run import run_reliability
from geotraffic.models.result import Result
from geotraffic.network.network import Network
from geotraffic.readers.daily_counts import read_daily_counts
from geotraffic.readers.demand import Demand, read_demand_table
from geotraffic.readers.drawn_lines import read_corridor
from geotraffic.readers.network import load_network, network_for
from geotraffic.readers.saved_result import load_result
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
        source: A file (OpenStreetMap, shapefile, GeoPackage, GeoJSON, GMNS, CSV or TNTP), a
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
    source: Demand, *, config: Config = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read trips as a plain table: `origin`, `destination`, then a column for each class.

    The source is a long table or a matrix, in a text file, workbook, OMX or TNTP file or a
    DataFrame; or a dict with one for each class. A single column of trips is cars. The study's
    scale and truck share are applied later, by the model.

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
    demand: Demand | None = None,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    start: Result | None = None,
    theta: float | None = None,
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
        start: An earlier result whose routes to start from. After a small change to the demand
            or the network, that is several times quicker.
        theta: Gives logit route choice: how well drivers know costs, for each minute.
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
        "theta": theta,
        "method": method,
        "gap": gap,
        "max_iterations": max_iterations,
        "preset": preset,
        "starts": starts,
        "seed": seed,
        "threads": threads,
    }
    if not isinstance(start, Result | None):
        raise InputError(f"start must be a Result, not {type(start).__name__}.")
    study = read_study(config, {"assignment": options})
    return _run(lambda case: run_assignment(case, start), network, demand, zones, study, progress)


def reliability(
    network: Any,
    demand: Demand | None = None,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    theta: float | None = None,
    detour_limit: float | None = None,
    method: str | None = None,
    samples: int | None = None,
    daily_counts: File | pd.DataFrame | None = None,
    curves: bool | None = None,
    gap: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find which links are likely to overload, which pairs and zones that cuts off, and how often.

    The arguments that `assign` also has mean the same.

    Args:
        detour_limit: Only routes within this multiple of a pair's cheapest cost count.
        method: "exact", "monte-carlo", or by default "auto": exact where that is quick.
        samples: Of link failures; 10,000 by default, or 1,000 with a detour limit.
        daily_counts: Counts on the same links over several days, to fit the variation to.
        curves: False skips the solves behind the plot against demand and θ.

    Example:
        `gt.reliability(network, demand, theta=0.5, detour_limit=1.3).plot("curves")`
    """
    own = {"detour_limit": detour_limit, "method": method, "samples": samples, "curves": curves}
    shared = {"theta": theta, "gap": gap, "seed": seed, "threads": threads}
    study = read_study(config, {"assignment": shared, "reliability": own})
    counts, notes = (None, []) if daily_counts is None else read_daily_counts(daily_counts)
    result = _run(
        lambda case: run_reliability(case, counts), network, demand, zones, study, progress, notes
    )
    result._inputs += _files_in(daily_counts)
    return result


def place_ramps(
    network: Any = None,
    demand: Demand | None = None,
    *,
    corridor: Any = None,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    spacing_km: float | None = None,
    trip_lengths: Any = None,
    gap: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find the spacing of an expressway's ramps, and the flat toll that keeps it within capacity.

    Without a network, it solves the corridor that `[corridor]` describes. The arguments that
    `assign` also has mean the same.

    Args:
        corridor: The expressway's `ref` or name, or a line along it: a file, a GeoDataFrame, or
            a shape in the network's coordinates.
        spacing_km: The spacing to check on the network, instead of the recommended one.
        trip_lengths: In km: the mean of an exponential law, observed lengths, or a frozen SciPy
            distribution. It outranks the study and the assignment.

    Example:
        `gt.place_ramps(network, demand, corridor="I 95").tables["ramps"]`
    """
    shared = {"gap": gap, "seed": seed, "threads": threads}
    study = read_study(config, {"assignment": shared, "corridor": {"spacing_km": spacing_km}})
    lengths = None if trip_lengths is None else trip_lengths_from(trip_lengths)
    if network is None:
        if any(given is not None for given in (corridor, demand, zones, spacing_km)):
            raise InputError("A corridor, demand, zones or a spacing to check need a network too.")
        result = run_ideal_corridor(study, lengths)
        _warn(result.warnings)
        return result

    def model(case: Case) -> Result:
        chosen = read_corridor("" if corridor is None else corridor, case.supply.directed.crs)
        return run_ramps(case, chosen, lengths)

    return _run(model, network, demand, zones, study, progress)


def corridor_flows(
    spacing_km: float,
    toll_minutes: float,
    *,
    expressway_speed: float,
    street_speed: float,
    trips_per_km: float,
    trip_lengths: Any,
    exact: bool = True,
) -> dict[str, float]:
    """The hourly flows in one direction of an endless corridor, at fixed speeds in km/h.

    `trip_lengths` is as in `place_ramps`. Without `exact`, it gives the smooth approximation.

    Example:
        `gt.corridor_flows(2, 3, expressway_speed=80, street_speed=30, trips_per_km=300,
        trip_lengths=10)`
    """
    speeds = {"expressway_speed": expressway_speed, "street_speed": street_speed}
    read_study({"corridor": {"spacing_km": spacing_km, "toll_minutes": toll_minutes, **speeds}})
    if not 0 <= trips_per_km < float("inf"):
        raise InputError(f"trips_per_km is {trips_per_km}. It must be zero or more.")
    lengths = trip_lengths_from(trip_lengths)
    setting = Setting(
        spacing_km, toll_minutes / 60, expressway_speed, street_speed, trips_per_km, lengths
    )
    return (exact_flows(setting)[0] if exact else smooth_flows(setting))._asdict()


def check(network: Any, *, config: Config = None) -> Check:
    """Say what was read from a network, what was assumed and what looks wrong.

    Example:
        `gt.check("roads.shp").problems`
    """
    roads, study = _network_and_study(network, read_study(config))
    found = check_network(network_for(roads, study, list(study.classes)), study)
    found._inputs = _files_in([roads._reading.source])
    return found


def read_result(folder: File) -> Result:
    """Open the results that `Result.save` or a command wrote.

    Example:
        `gt.read_result("out").explore()`
    """
    return load_result(folder)


def _run(
    model: Callable[[Case], Result],
    network: Any,
    demand: Demand | None,
    zones: File | pd.DataFrame | None,
    study: Study,
    progress: Callable[[str], None] | None,
    other_notes: Iterable[str] = (),
) -> Result:
    """Read what every model takes, run one, and pass on the warnings."""
    progress = progress or _tell_of_compiling
    progress("Reading the network")
    roads, study = _network_and_study(network, study)
    table, notes = (None, []) if demand is None else _demand(demand, study)
    roads = network_for(roads, study, [] if table is None else list(table.columns[2:]))
    shapes, zone_notes = (
        (None, []) if zones is None else read_zones(zones, study.zones, roads.links.crs)
    )
    roads = replace(roads, warnings=[*roads.warnings, *notes, *zone_notes, *other_notes])
    with open_case(Inputs(roads, table, shapes, study), progress) as case:
        result = model(case)
    result._inputs = _files_in([roads._reading.source, demand, zones])
    _warn(result.warnings, network, demand, depth=1)
    return result


def _network_and_study(network: Any, study: Study) -> tuple[Network, Study]:
    check_basemap(study.map.basemap)
    roads = network if isinstance(network, Network) else load_network(network, study)
    return roads, roads._reading.study.overlaid(study)


def _demand(source: Demand, study: Study) -> tuple[pd.DataFrame, list[str]]:
    table, notes = read_demand_table(source, study.demand, classes=study.classes)
    return table, [*_warnings_of(source), *notes]


def _files_in(given: Any) -> list[Path]:
    if isinstance(given, str | os.PathLike):
        return [Path(given).absolute()]
    if isinstance(given, Mapping | list | tuple):
        items = given.values() if isinstance(given, Mapping) else given
        return [file for item in items for file in _files_in(item)]
    return []


def _warnings_of(given: Any) -> list[str]:
    """What was said when a network or a demand table was read."""
    if isinstance(given, Network):
        return given.warnings
    return given.attrs.get("warnings", []) if isinstance(given, pd.DataFrame) else []


def _crs_text(crs: Any) -> str | int | None:
    return crs.to_string() if hasattr(crs, "to_string") else crs


def _tell_of_compiling(step: str) -> None:
    if step == COMPILING:
        print(f"geotraffic: {step}", file=sys.stderr)


def _warn(messages: Iterable[str], *inputs: Any, depth: int = 0) -> None:
    """Pass on the warnings that reading these inputs has not given already."""
    told = {message for given in inputs for message in _warnings_of(given)}
    for message in messages:
        if message not in told:
            warnings.warn(message, GeotrafficWarning, stacklevel=3 + depth)
