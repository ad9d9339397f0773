"""What the calls share: read the inputs, run a model, pass on the warnings."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.core.notices import Notice, Progress, Step, notices_from, warn_of
from geotraffic.core.settings import Settings
from geotraffic.demand.trip_ends import TripEnds
from geotraffic.io.demand.reading import Demand, read_demand_table
from geotraffic.io.demand.zones import read_zones
from geotraffic.io.study.polygons import with_polygons_read
from geotraffic.network.network import Network
from geotraffic.readers.network import load_network, network_for
from geotraffic.render.basemaps import check_basemap
from geotraffic.run.case import COMPILING, Case, Inputs, open_case
from geotraffic.run.result import Result
from geotraffic.run.scenarios import scenario_names, with_scaled_demand

File = str | os.PathLike[str]
Config = File | Mapping[str, Any] | Settings | None


def run_model(
    model: Callable[[Case], Result],
    network: Any,
    demand: Demand | None,
    zones: File | pd.DataFrame | None,
    study: Settings,
    progress: Progress | None,
    other_notes: Iterable[Notice] = (),
) -> Result:
    """Read what every model takes, run one, and pass on the warnings."""
    progress = telling(progress)
    inputs = read_inputs(network, demand, zones, study, progress)
    with open_case(inputs.with_notes(other_notes), progress) as case:
        result = model(case)
    return finish(result, inputs, network, demand, zones)


def read_inputs(
    network: Any,
    demand: Demand | None,
    zones: File | pd.DataFrame | None,
    study: Settings,
    progress: Progress,
    ends_for: Callable[[Settings], TripEnds] | None = None,
) -> Inputs:
    """Read the network, the demand, the zones and any trip ends."""
    progress(Step("reading", "Reading the network"))
    roads, study = network_and_study(network, study)
    study = with_scaled_demand(with_polygons_read(study, scenario_names(study)))
    table, notes = (None, []) if demand is None else _demand(demand, study)
    ends = None if ends_for is None else ends_for(study)
    classes = [] if table is None else list(table.columns[2:])
    roads = network_for(roads, study, classes + ([] if ends is None else ends.classes(study)))
    shapes, zone_notes = (
        (None, []) if zones is None else read_zones(zones, study.zones, roads.links.crs)
    )
    return Inputs(roads, table, shapes, study, ends).with_notes([*notes, *zone_notes])


def finish(result: Result, inputs: Inputs, network: Any, demand: Any, zones: Any) -> Result:
    """Note the files that saving must not replace, and pass on the warnings."""
    result._inputs[:0] = files_in([inputs.network._reading.source, demand, zones])
    result.summary["files_read"] = list(dict.fromkeys(path.name for path in result._inputs))
    pass_on(result.notices, network, demand)
    return result


def telling(progress: Progress | None) -> Progress:
    """The caller's own way to show progress, or one that tells only of compiling."""
    return progress or _tell_of_compiling


def network_and_study(network: Any, study: Settings) -> tuple[Network, Settings]:
    check_basemap(study.map.basemap)
    roads = network if isinstance(network, Network) else load_network(network, study)
    return roads, roads._reading.study.overlaid(study)


def _demand(source: Demand, study: Settings) -> tuple[pd.DataFrame, list[Notice]]:
    table, notes = read_demand_table(source, study.demand, classes=study.classes)
    return table, [*_warnings_of(source), *notes]


def files_in(given: Any) -> list[Path]:
    if isinstance(given, str | os.PathLike):
        return [Path(given).absolute()]
    if isinstance(given, Mapping | list | tuple):
        items = given.values() if isinstance(given, Mapping) else given
        return [file for item in items for file in files_in(item)]
    return []


def _warnings_of(given: Any) -> list[Notice]:
    """What was said when a network or a demand table was read."""
    if isinstance(given, Network):
        return given.warnings
    return notices_from(given.attrs.get("warnings", [])) if isinstance(given, pd.DataFrame) else []


def _tell_of_compiling(step: str) -> None:
    if step == COMPILING:
        print(f"geotraffic: {step}", file=sys.stderr)


def pass_on(messages: Iterable[Notice], *inputs: Any) -> None:
    """Pass on the warnings that reading these inputs has not given already."""
    told = {message for given in inputs for message in _warnings_of(given)}
    warn_of(message for message in messages if message not in told)
