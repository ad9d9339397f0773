"""What the calls share: read the inputs, run a model, pass on the warnings."""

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
from geotraffic.models.case import COMPILING, Case, Inputs, open_case
from geotraffic.models.result import Result
from geotraffic.network.network import Network
from geotraffic.readers.demand import Demand, read_demand_table
from geotraffic.readers.network import load_network, network_for
from geotraffic.readers.zones import read_zones
from geotraffic.study import Study

File = str | os.PathLike[str]
Config = File | Mapping[str, Any] | Study | None


def run_model(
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
    roads, study = network_and_study(network, study)
    table, notes = (None, []) if demand is None else _demand(demand, study)
    roads = network_for(roads, study, [] if table is None else list(table.columns[2:]))
    shapes, zone_notes = (
        (None, []) if zones is None else read_zones(zones, study.zones, roads.links.crs)
    )
    roads = replace(roads, warnings=[*roads.warnings, *notes, *zone_notes, *other_notes])
    with open_case(Inputs(roads, table, shapes, study), progress) as case:
        result = model(case)
    result._inputs = files_in([roads._reading.source, demand, zones])
    pass_on(result.warnings, network, demand, depth=1)
    return result


def network_and_study(network: Any, study: Study) -> tuple[Network, Study]:
    check_basemap(study.map.basemap)
    roads = network if isinstance(network, Network) else load_network(network, study)
    return roads, roads._reading.study.overlaid(study)


def _demand(source: Demand, study: Study) -> tuple[pd.DataFrame, list[str]]:
    table, notes = read_demand_table(source, study.demand, classes=study.classes)
    return table, [*_warnings_of(source), *notes]


def files_in(given: Any) -> list[Path]:
    if isinstance(given, str | os.PathLike):
        return [Path(given).absolute()]
    if isinstance(given, Mapping | list | tuple):
        items = given.values() if isinstance(given, Mapping) else given
        return [file for item in items for file in files_in(item)]
    return []


def _warnings_of(given: Any) -> list[str]:
    """What was said when a network or a demand table was read."""
    if isinstance(given, Network):
        return given.warnings
    return given.attrs.get("warnings", []) if isinstance(given, pd.DataFrame) else []


def _tell_of_compiling(step: str) -> None:
    if step == COMPILING:
        print(f"geotraffic: {step}", file=sys.stderr)


def pass_on(messages: Iterable[str], *inputs: Any, depth: int = 0) -> None:
    """Pass on the warnings that reading these inputs has not given already."""
    told = {message for given in inputs for message in _warnings_of(given)}
    for message in messages:
        if message not in told:
            warnings.warn(message, GeotrafficWarning, stacklevel=3 + depth)
