"""The calls that design an expressway."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.io.demand.reading import Demand
from geotraffic.io.study.polygons import scenario_settings
from geotraffic.io.study.reading import read_study
from geotraffic.models.ramps.formulas import Setting, exact_flows, smooth_flows
from geotraffic.models.ramps.ideal import run_ideal_corridor
from geotraffic.models.ramps.inputs import read_corridor
from geotraffic.models.ramps.run import run_ramps
from geotraffic.models.ramps.trip_lengths import trip_lengths_from
from geotraffic.run.case import Case
from geotraffic.run.request import Config, File, pass_on, run_model
from geotraffic.run.result import Result


def place_ramps(
    network: Any = None,
    demand: Demand | None = None,
    *,
    corridor: Any = None,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    scenario: Any = None,
    spacing_km: float | None = None,
    trip_lengths: Any = None,
    gap: float | None = None,
    max_iterations: int | None = None,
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
    shared = {"gap": gap, "max_iterations": max_iterations, "seed": seed, "threads": threads}
    own = {"corridor": {"spacing_km": spacing_km}}
    study = read_study(config, scenario_settings(scenario, shared) | own)
    lengths = None if trip_lengths is None else trip_lengths_from(trip_lengths)
    if network is None:
        if any(given is not None for given in (corridor, demand, zones, spacing_km, scenario)):
            raise InputError("A corridor, demand, zones, spacing or scenario need a network too.")
        result = run_ideal_corridor(study, lengths)
        pass_on(result.notices)
        return result

    def model(case: Case) -> Result:
        chosen = read_corridor("" if corridor is None else corridor, case.supply.directed.crs)
        return run_ramps(case, chosen, lengths)

    return run_model(model, network, demand, zones, study, progress)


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
    numbers = {"spacing_km": spacing_km, "toll_minutes": toll_minutes, "trips_per_km": trips_per_km}
    for name, value in (numbers | speeds).items():
        if not (isinstance(value, Real) and 0 <= float(value) < float("inf")):
            raise InputError(f"{name} is {value!r}. It must be a number, zero or more.")
    lengths = trip_lengths_from(trip_lengths)
    setting = Setting(
        spacing_km, toll_minutes / 60, expressway_speed, street_speed, trips_per_km, lengths
    )
    return (exact_flows(setting)[0] if exact else smooth_flows(setting))._asdict()
