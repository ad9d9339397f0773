"""The call that splits persons between car and bus."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.io.demand.reading import Demand
from geotraffic.io.study.polygons import scenario_settings
from geotraffic.io.study.reading import read_study
from geotraffic.models.bus_split.inputs import read_bus_shares, share_columns
from geotraffic.models.bus_split.persons import as_persons
from geotraffic.models.bus_split.run import run_bus_split
from geotraffic.run.case import open_case
from geotraffic.run.request import Config, File, files_in, finish, read_inputs, telling
from geotraffic.run.result import Result

_BUS_ROUTING = {"classes": {"bus": {"routing": "marginal"}}}
_SCALED_ALREADY = {"demand": {"class_scale": {"car": 1, "bus": 1}}}


def split_modes(
    network: Any,
    demand: Demand,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    scenario: Any = None,
    shares: File | pd.DataFrame | None = None,
    present_share: float | None = None,
    min_share: float | None = None,
    max_share: float | None = None,
    wait_minutes: float | None = None,
    access_minutes: float | None = None,
    evaluate: bool | None = None,
    starts: int | None = None,
    curves: bool | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find the bus share of each pair that makes the total time of all persons least.

    The arguments that `assign` also has mean the same.

    Args:
        demand: Persons by pair. Further columns, such as `truck`, are other vehicles.
        shares: By pair, any of `bus_share` (at present), `min_bus_share`, `max_bus_share`,
            `wait_minutes` and `access_minutes`. By default, those columns of the demand.
        present_share: Of every pair that `shares` does not give; the next four likewise.
        min_share: The captive riders.
        max_share: 1 less the captive drivers.
        wait_minutes: Added to each bus trip.
        access_minutes: Added too.
        evaluate: True reports the present split, without optimising.
        starts: Of the search; by default from 16 on a small network to 3 on a large one.
        curves: False skips the searches behind the plot against demand.

    Example:
        `gt.split_modes(network, "persons.csv", wait_minutes=5).summary["bus_share"]`
    """
    own = {"present_share": present_share, "min_share": min_share, "max_share": max_share}
    own |= {"wait_minutes": wait_minutes, "access_minutes": access_minutes, "starts": starts}
    shared = {"gap": gap, "max_iterations": max_iterations, "seed": seed, "threads": threads}
    own |= {"evaluate": evaluate, "curves": curves}
    study = read_study(config, scenario_settings(scenario, shared) | {"bus": own})
    progress = telling(progress)
    inputs = read_inputs(network, demand, zones, study, progress)
    if inputs.table is None:
        raise InputError("The bus split needs the persons who travel. Give them with --demand.")
    if inputs.study.demand.truck_share is not None:
        raise InputError("truck_share cannot split persons. Give trucks a column of the demand.")
    table, present, notes = as_persons(inputs.table, inputs.study.demand.class_scale)
    by_pair = [] if present is None else [present]
    if own_columns := share_columns(demand):
        kept = [text for note in inputs.network.warnings if (text := _without(own_columns, note))]
        inputs = inputs._replace(network=replace(inputs.network, warnings=kept))
    for source in (demand if own_columns else None, shares):
        if source is not None:
            values, more = read_bus_shares(source, inputs.study.demand)  # type: ignore[arg-type]
            by_pair.append(values)
            notes += more
    study = read_study(_BUS_ROUTING).overlaid(inputs.study).overlaid(read_study(_SCALED_ALREADY))
    inputs = inputs._replace(table=table, study=study)
    with open_case(inputs.with_notes(notes), progress) as case:
        result = run_bus_split(case, by_pair)
    result._inputs = files_in(shares)
    return finish(result, inputs, network, demand, zones)


def _without(columns: list[str], note: str) -> str:
    """The demand reader's note of ignored columns, less those that are read as shares."""
    said, marker, names = note.partition("were ignored: ")
    others = [name for name in names.removesuffix(".").split(", ") if name not in columns]
    return f"{said}{marker}{', '.join(others)}." if marker and others else "" if marker else note
