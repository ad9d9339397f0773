"""The call that makes an OD table."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings
from geotraffic.demand.trip_ends import TripEnds, attribute_columns, from_rates, from_table
from geotraffic.io.counts import read_counts
from geotraffic.io.demand.reading import Demand
from geotraffic.io.demand.trip_ends import read_trip_ends, read_zone_attributes
from geotraffic.io.study.polygons import scenario_settings
from geotraffic.io.study.reading import read_study
from geotraffic.models.distribution.run import run_distribution
from geotraffic.run.case import open_case
from geotraffic.run.request import Config, File, files_in, finish, read_inputs, telling
from geotraffic.run.result import Result


def distribute(
    network: Any,
    demand: Demand | None = None,
    *,
    trip_ends: File | pd.DataFrame | None = None,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    scenario: Any = None,
    gamma: float | Mapping[str, float] | None = None,
    mean_cost: float | Mapping[str, float] | None = None,
    calibration: str | None = None,
    method: str | None = None,
    counts: File | pd.DataFrame | None = None,
    adjust: str | None = None,
    table: str | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find the OD table that follows the costs which its own traffic causes.

    The arguments that `assign` also has mean the same.

    Args:
        demand: An observed table. It gives the trip ends and γ, unless those are given.
        trip_ends: `zone_id`, `origins` and `destinations`, or these for each class. If the study
            has rates, the zones' attributes instead; by default those of `zones`.
        gamma: How fast trips fall off with cost, for each minute; one number, or one by class.
        mean_cost: The mean trip cost in minutes to calibrate γ to.
        calibration: To an observed table: "mean-cost" (the default) or "regression".
        method: "routes" (the default) or "evans".
        counts: Traffic counts by link or as points, to score the result against.
        adjust: "screenlines" or "counts" also brings the table nearer to them.
        table: "observed" keeps the observed table as the result, or as the one to adjust.

    Example:
        `gt.distribute(network, trip_ends="ends.csv", gamma=0.1, counts="counts.csv").od`
    """
    own = {"gamma": gamma, "mean_cost": mean_cost, "calibration": calibration, "method": method}
    own |= {"adjust": adjust, "table": table}
    shared = {"gap": gap, "max_iterations": max_iterations, "seed": seed, "threads": threads}
    study = read_study(config, scenario_settings(scenario, shared) | {"distribution": own})
    progress, notes = telling(progress), []

    def ends_for(study: Settings) -> TripEnds:
        ends, more = _trip_ends(trip_ends, zones, demand is not None, study)
        notes.extend(more)
        return ends

    inputs = read_inputs(network, demand, zones, study, progress, ends_for)
    inputs = inputs._replace(study=_as_asked(inputs.study, gamma, mean_cost, calibration))
    seen = None
    if counts is not None:
        seen, more = read_counts(counts, inputs.study.counts, inputs.network.links.crs)
        notes += more
    with open_case(inputs.with_notes(notes), progress) as case:
        result = run_distribution(case, seen)
    result._inputs = files_in([trip_ends, counts])
    return finish(result, inputs, network, demand, zones)


def _as_asked(study: Settings, gamma: object, mean_cost: object, calibration: object) -> Settings:
    """The study without those of its ways to set γ that would outrank the call's."""
    if gamma is None and mean_cost is None and calibration is None:
        return study
    settings, unset = study.distribution, {"gamma": None, "mean_cost": None}
    changes: dict[str, Any] = {} if gamma is not None else {"gamma": None}
    changes = unset if gamma is None and mean_cost is None else changes
    asked = mean_cost if gamma is None else gamma
    purposes = {
        name: own
        if isinstance(asked, Mapping) and name not in asked
        else own.model_copy(update=unset)
        for name, own in settings.purposes.items()
    }
    settings = settings.model_copy(update=changes | {"purposes": purposes})
    return study.model_copy(update={"distribution": settings})


def _trip_ends(
    source: File | pd.DataFrame | None,
    zones: File | pd.DataFrame | None,
    has_table: bool,
    study: Settings,
) -> tuple[TripEnds, list[Notice]]:
    """Those of the file or of the rates; none if they are to come from the observed table."""
    attributes = zones if source is None else source
    if study.distribution.purposes and attributes is not None:
        table, notes = read_zone_attributes(attributes, attribute_columns(study), study)
        return from_rates(table, study), notes
    if source is not None:
        table, notes = read_trip_ends(source, study)
        return from_table(table, study), notes
    if not has_table:
        raise InputError(
            "Distribution needs trip ends. Give an observed table (--demand), a table of each "
            "zone's origins and destinations (--trip-ends), or zones with attributes and rates "
            "under [distribution.purposes.<name>] in the study file."
        )
    unused = Notice(
        "setting_unused",
        "The study's rates were not used: no zones with attributes were given.",
        setting="purposes",
    )
    nothing = TripEnds(pd.Series([], dtype="int64"), [], np.zeros(0))
    return nothing, [unused] if study.distribution.purposes else []
