"""Model 1: the equilibrium of cars, trucks and other classes (Kawakami, Hirobata and Xu)."""

import time
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.engine.arrays import Floats
from geotraffic.engine.compiling import on_first_compilation
from geotraffic.engine.costs import Traffic, beckmann_objective
from geotraffic.engine.equilibrium import solve_by_routes
from geotraffic.engine.link_methods import diagonalize, load_incrementally
from geotraffic.engine.problem import Goal, Problem, Solution, prepare
from geotraffic.engine.warm_start import Earlier, prepare_from, remember
from geotraffic.engine.workers import Workers, start_workers
from geotraffic.labels import joined
from geotraffic.models import synthetic, uniqueness
from geotraffic.models.demand import (
    ClassDemand,
    account_for,
    class_trips,
    engine_trips,
    od_table,
    place_demand,
)
from geotraffic.models.link_results import class_times, link_table, zone_table
from geotraffic.models.result import Result
from geotraffic.models.summary import settings_used, traffic_totals
from geotraffic.models.supply import Supply, build_supply
from geotraffic.network.network import Network
from geotraffic.network.zoning import zone_network
from geotraffic.study import AssignmentSettings, Study
from geotraffic.wording import counted

Progress = Callable[[str], None]

MOST_ITERATIONS = {"routes": 300, "diagonalization": 50_000}
COMPILING = "Compiling the solver. This happens once, and takes about 20 seconds."


def run_assignment(
    network: Network,
    table: pd.DataFrame | None,
    zones: gpd.GeoDataFrame | None,
    study: Study,
    progress: Progress,
    start: Result | None = None,
) -> Result:
    """Assign the demand table, or a synthetic one if there is none."""
    settings = study.assignment
    trips = {} if table is None else class_trips(table, study.demand)
    vehicles = network._reading.vehicle_classes(list(trips) or ["car", "truck"], study)
    used_ids = (
        None if table is None else joined(table["origin"].unique(), table["destination"].unique())
    )
    supply = build_supply(zone_network(network, zones, used_ids, vehicles, study), vehicles, study)

    with (
        start_workers(settings.threads) as workers,
        on_first_compilation(lambda: progress(COMPILING)),
    ):
        if table is None:
            progress("Making a synthetic demand")
            demand = synthetic.synthetic_demand(supply, study, workers)
        else:
            demand = place_demand(table, trips, supply.zoning)
        started = time.perf_counter()
        problem, solution, about_start = _solve_from(
            start, supply, demand, settings, progress, workers
        )
        seconds = time.perf_counter() - started
        unique, verdict = _uniqueness(supply, problem, solution.traffic, settings, progress)

    traffic, gap = solution.traffic, solution.gaps[-1]
    account, stranded = account_for(supply, demand, solution.pair_costs)
    caveats = [synthetic.NOTICE] if table is None else []
    caveats += _caveats(solution, settings, unique)
    warnings = [*supply.zoning.network.warnings, *supply.warnings, *stranded, *about_start]
    summary = {
        "model": "assignment",
        "converged": gap <= settings.gap,
        "relative_gap": gap,
        "iterations": len(solution.gaps),
        "solve_seconds": seconds,
        "objective": beckmann_objective(supply.function, traffic) if len(vehicles) == 1 else None,
        "synthetic_demand": table is None,
        "trips": account,
        "totals": traffic_totals(supply, traffic),
        "uniqueness": unique,
        "caveats": caveats,
        "warnings": [*warnings, *_outrun_warnings(supply, traffic), *caveats],
        "credit": network.credit,
        "settings": settings_used(study, supply),
    }
    own = {} if verdict is None else {"positive_definite": pd.array(verdict, "boolean")}
    return Result(
        link_table(supply, traffic, own),
        od_table(supply, demand, solution.pair_costs),
        zone_table(supply, demand),
        pd.DataFrame(
            {"iteration": np.arange(len(solution.gaps)) + 1, "relative_gap": solution.gaps}
        ),
        summary,
        _routes=_routes_of(supply, problem, solution),
    )


def _solve_from(
    start: Result | None,
    supply: Supply,
    demand: list[ClassDemand],
    settings: AssignmentSettings,
    progress: Progress,
    workers: Workers,
) -> tuple[Problem, Solution, list[str]]:
    """Solve, from the routes of an earlier result if it has any."""
    trips = engine_trips(supply, demand)
    if start is not None and start._routes and settings.method == "routes":
        earlier = [start._routes.get(name) for name in supply.names]
        problem, held = prepare_from(earlier, supply.function, trips, workers)
        return problem, solve_by_routes(problem, _goal(settings, progress), held=held), []
    problem = prepare(supply.function, trips, workers)
    unused = (
        "The earlier result was not used as a start. Only the default method leaves routes and "
        "starts from them, and they are not saved."
    )
    return problem, solve(problem, settings, progress), [] if start is None else [unused]


def _routes_of(supply: Supply, problem: Problem, solution: Solution) -> dict[str, Earlier]:
    if solution.routes is None:
        return {}
    return dict(zip(supply.names, map(remember, problem.routers, solution.routes), strict=True))


def _goal(settings: AssignmentSettings, progress: Progress) -> Goal:
    return Goal(
        settings.gap,
        settings.max_iterations or MOST_ITERATIONS[settings.method],
        lambda iteration, gap: progress(f"Iteration {iteration}: gap {gap:.1e}"),
    )


def solve(
    problem: Problem, settings: AssignmentSettings, progress: Progress, start: Floats | None = None
) -> Solution:
    """Run the chosen method, from the routes that are cheapest at the `start` costs if given."""
    if settings.method not in MOST_ITERATIONS:
        return load_incrementally(
            problem, settings.slices if settings.method == "incremental" else 1
        )
    goal = _goal(settings, progress)
    return (solve_by_routes if settings.method == "routes" else diagonalize)(problem, goal, start)


def _uniqueness(
    supply: Supply,
    problem: Problem,
    traffic: Traffic,
    settings: AssignmentSettings,
    progress: Progress,
) -> tuple[dict[str, Any], Floats | None]:
    report: dict[str, Any] = {}
    verdict = None
    test = uniqueness.published_test(supply.function.load)
    if test is not None:
        verdict = uniqueness.positive_definite(supply, traffic)
        report = {
            "published_test": test,
            "published_test_passed": test > 0,
            "links_tested": int(np.isfinite(verdict).sum()),
            "links_not_positive_definite": int((verdict == 0).sum()),
        }
    if settings.starts > 1 and settings.method in MOST_ITERATIONS:
        gaps = []

        def solve_from(start: Floats) -> Traffic:
            solution = solve(problem, settings, progress, start)
            gaps.append(solution.gaps[-1])
            return solution.traffic

        report |= uniqueness.spread_between_starts(
            supply, traffic, solve_from, settings.starts, settings.seed
        )
        report["largest_gap"] = max(gaps)
    return report, verdict


def _caveats(solution: Solution, settings: AssignmentSettings, unique: dict[str, Any]) -> list[str]:
    """What a reader of the map must know."""
    caveats, gap = [], solution.gaps[-1]
    if gap > settings.gap and settings.method in MOST_ITERATIONS:
        caveats.append(
            f"Not converged: gap {gap:.1e} after {counted(len(solution.gaps), 'iteration')}, "
            f"and the goal was {settings.gap:g}."
        )
    elif gap > settings.gap:
        caveats.append(f"Not an equilibrium: {settings.method} loading leaves a gap of {gap:.1e}.")
    if unique.get("largest_gap", 0) > settings.gap:
        caveats.append("Some of the random starts did not converge, so their flows differ more.")
    if unique.get("published_test_passed") is False:
        caveats.append(
            "Class flows and truck shares are not unique: with these loads, classes trade routes."
        )
    return caveats


def _outrun_warnings(supply: Supply, traffic: Traffic) -> list[str]:
    if not {"car", "truck"} <= set(supply.names):
        return []
    car, truck = (supply.names.index(name) for name in ("car", "truck"))
    times = class_times(supply, traffic)
    free = [copy.values.free_flow_time for copy in supply.copies]
    outrun = (times[truck] < times[car] * (1 - 1e-12)) & (free[truck] >= free[car])
    if not outrun.any():
        return []
    links = counted(int(outrun.sum()), "link")
    return [
        f"Trucks come out faster than the cars beside them on {links}. "
        "The cost function is calibrated only up to about 1.14 of capacity."
    ]
