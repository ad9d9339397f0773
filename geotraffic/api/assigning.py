"""The calls that assign trips."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.io.demand.reading import Demand
from geotraffic.io.study.polygons import scenario_settings
from geotraffic.io.study.reading import read_study
from geotraffic.models.reliability.inputs import read_daily_counts
from geotraffic.models.reliability.run import run_reliability
from geotraffic.run.assignment import run_assignment
from geotraffic.run.request import Config, File, files_in, run_model
from geotraffic.run.result import Result


def assign(
    network: Any,
    demand: Demand | None = None,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    scenario: Any = None,
    start: Result | None = None,
    theta: float | None = None,
    method: str | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    preset: str | None = None,
    routing: str | None = None,
    select_link: Any = None,
    skims: bool | None = None,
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
        scenario: Edits to a copy of the network or demand: the name of one of the study's
            scenarios, an edit such as `{"ban": "truck", "links": [7]}`, or a list of those.
        start: An earlier result whose routes to start from. After a small change to the demand
            or the network, that is several times quicker.
        theta: Gives logit route choice: how well drivers know costs, for each minute.
        method: "routes" (the default), "diagonalization", "incremental" or "all-or-nothing".
        gap: The relative gap to stop at; 1e-6 by default.
        max_iterations: Where to stop if the gap is not reached.
        preset: "shared-time" gives all classes the car's time, and counts them in car units.
        routing: "marginal" routes each class for its own least total cost. With one class, that
            is the system optimum.
        select_link: Link ids, or a selection as in an edit. `tables["select_link"]` then has the
            trips that use those links, and `links` their flows.
        skims: True adds `tables["skims"]`: cost, time, distance and toll between all zones.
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
        "routing": routing,
        "skims": skims,
        "starts": starts,
        "seed": seed,
        "threads": threads,
    }
    if not isinstance(start, Result | None):
        raise InputError(f"start must be a Result, not {type(start).__name__}.")
    study = read_study(
        config, scenario_settings(scenario, options) | {"select_link": _selection(select_link)}
    )
    return run_model(
        lambda case: run_assignment(case, start), network, demand, zones, study, progress
    )


def _selection(given: Any) -> dict[str, Any]:
    return dict(given) if isinstance(given, Mapping) else {"links": given}


def reliability(
    network: Any,
    demand: Demand | None = None,
    *,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    scenario: Any = None,
    theta: float | None = None,
    detour_limit: float | None = None,
    method: str | None = None,
    samples: int | None = None,
    daily_counts: File | pd.DataFrame | None = None,
    curves: bool | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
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
    shared = {"theta": theta, "gap": gap, "max_iterations": max_iterations}
    shared |= {"seed": seed, "threads": threads}
    study = read_study(config, scenario_settings(scenario, shared) | {"reliability": own})
    counts, notes = (None, []) if daily_counts is None else read_daily_counts(daily_counts)
    result = run_model(
        lambda case: run_reliability(case, counts), network, demand, zones, study, progress, notes
    )
    result._inputs += files_in(daily_counts)
    return result
