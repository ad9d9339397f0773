"""Checking one design on a copy of the network, at the least toll that holds the corridor."""

from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.messages import Notice, Step, counted
from geotraffic.engine.arrays import Flags, Floats, Ints
from geotraffic.engine.equilibrium.problem import Goal, prepare
from geotraffic.engine.equilibrium.user_equilibrium import solve_by_routes
from geotraffic.models.ramps.design import Corridor
from geotraffic.models.ramps.interchanges import SOURCE, Site, rebuilt
from geotraffic.models.ramps.measurement import Sections
from geotraffic.models.ramps.summary import Check, Effects, Tolls
from geotraffic.models.ramps.survey import Survey
from geotraffic.network.classes.vehicles import VehicleClass
from geotraffic.run.assignment import assignment_result
from geotraffic.run.case import Case
from geotraffic.run.result import Result
from geotraffic.run.solving import Solved, solve_case
from geotraffic.run.supply import Supply, build_supply
from geotraffic.run.trips import engine_trips

TRIED_MINUTES = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
NEAREST_MINUTES = 0.05
# Flows this near capacity count as within it; the solver's own error is smaller.
WITHIN = 1.001


def entry_links(supply: Supply, is_corridor: Flags) -> Flags:
    """The corridor's own first links, and the other links that lead onto it past those."""
    tail, head, is_centroid = supply.topology
    count = len(is_centroid)
    is_open = np.any([copy.values.allowed for copy in supply.copies], axis=0)
    has_reverse = np.isin(head * count + tail, (tail * count + head)[is_corridor])
    is_first = is_corridor & (np.bincount(head[is_corridor], minlength=count)[tail] == has_reverse)
    return is_first | (~is_corridor & is_open & np.isin(head, tail[is_corridor & ~is_first]))


def with_toll(supply: Supply, entries: Flags, minutes: float) -> Supply:
    """Each class pays, on these links, the money that the minutes are worth to it."""
    free_cost, copies = supply.function.free_cost.copy(), []
    for cost, copy in zip(free_cost, supply.copies, strict=True):
        pays, value_of_time = entries & copy.values.allowed, copy.vehicle.value_of_time
        cost[np.flatnonzero(pays)] += minutes
        money = minutes * value_of_time / 60 if np.isfinite(value_of_time) else 0.0
        values = copy.values._replace(toll=copy.values.toll + money * pays)
        copies.append(replace(copy, values=values))
    return replace(supply, copies=copies, function=supply.function._replace(free_cost=free_cost))


class TollSearch(NamedTuple):
    """What trying tolls found."""

    minutes: float  # the least that holds every section that any toll can
    holds_all: bool
    tried: pd.DataFrame  # each toll, and the fullest section's load over its capacity


def least_toll(case: Case, sections: Sections, entries: Flags) -> TollSearch:
    """Double the toll until the corridor holds, then halve the last step."""
    supply, goal = case.supply, Goal(case.study.assignment.gap, 100)
    problem = prepare(supply.function, engine_trips(supply, case.demand), case.workers)
    ratios: dict[float, Floats] = {}
    held = None

    def overloaded(minutes: float) -> Flags:
        nonlocal held
        if minutes not in ratios:
            text = f"Trying a toll of {minutes:.3g} minutes"
            case.progress(Step("toll_search", text, minutes=minutes))
            tolled = problem._replace(function=with_toll(supply, entries, minutes).function)
            solution = solve_by_routes(tolled, goal, held=held)
            held = solution.routes
            ratios[minutes] = sections.ratios(supply.vc_ratio(solution.traffic.flow))
        return ratios[minutes] > WITHIN

    holds_all = any(not overloaded(minutes).any() for minutes in TRIED_MINUTES)
    curable = ~overloaded(max(ratios))
    high = next(minutes for minutes in TRIED_MINUTES if not (overloaded(minutes) & curable).any())
    low = max((minutes for minutes in ratios if minutes < high), default=0.0)
    while high - low > NEAREST_MINUTES:
        middle = (low + high) / 2
        low, high = (middle, high) if (overloaded(middle) & curable).any() else (low, middle)
    tried = [(toll, float(ratios[toll].max())) for toll in sorted(ratios)]
    return TollSearch(high, holds_all, pd.DataFrame(tried, columns=["toll_minutes", "vc_ratio"]))


class Baseline(NamedTuple):
    """The corridor as it is."""

    case: Case
    solved: Solved
    survey: Survey
    ramps: pd.DataFrame
    corridor: Corridor


class Trial(NamedTuple):
    """The assignment on the designed network, and the verdict on it."""

    result: Result
    check: Check
    failings: list[Notice]


def try_design(baseline: Baseline, sites: list[Site], spacing: float) -> Trial:
    """Build the interchanges, find the least toll, and solve the equilibrium under it."""
    case, before, survey, ramps, corridor = baseline
    supply, study = case.supply, case.study
    network, vehicles = supply.zoning.network, [copy.vehicle for copy in supply.copies]
    is_chosen = ramps["interchange"].isin([site.interchange for site in sites])
    stays = is_chosen | (ramps["leads_to"] != "street")
    ramps = ramps.assign(status=np.where(stays, "kept", "closed"))
    designed, proposed = rebuilt(network, survey, ramps, sites, corridor.ramp_capacity)

    new = build_supply(supply.zoning._replace(network=designed), vehicles, study)
    earlier = _earlier_rows(supply, new)
    is_corridor = np.append(survey.is_corridor, False)[earlier]
    # Lanes that leave the road only to rejoin it, as at a toll plaza, are no second entry.
    rejoins = np.isin(earlier, ramps["link"][ramps["leads_to"] == "itself"])
    entries = entry_links(new, is_corridor) & ~rejoins
    sections = Sections(survey, new, is_corridor)
    search = least_toll(replace(case, supply=new), sections, entries)
    after_case = replace(case, supply=with_toll(new, entries, search.minutes))
    after = solve_case(after_case)

    flow = before.solution.traffic.flow
    columns = {
        "flow_before": np.append(flow.sum(axis=0)[: len(supply.directed)], 0.0)[earlier],
        "vc_ratio_before": np.append(supply.vc_ratio(flow), np.nan)[earlier],
        "is_corridor": is_corridor,
    }
    result = assignment_result(after_case, after, columns)
    result.links = links = result.links.drop(columns=SOURCE)
    tables = result.tables
    tables["ramps"] = _ramp_table(survey, supply.directed, links, earlier, ramps, proposed)
    tables["corridor"] = sections.table(links)
    tables["tolls_tried"] = search.tried
    check: Check = {
        "spacing_km": spacing,
        **_tolls(search, corridor.least_toll(spacing)["toll_minutes"], vehicles),
        "corridor_vc_ratio": {
            "before": sections.fullest(columns["vc_ratio_before"]),
            "after": sections.fullest(links["vc_ratio"].to_numpy()),
        },
        "fullest_km": sections.fullest_km(links["vc_ratio"].to_numpy()),
        **_effects(links, tables["ramps"], (earlier < 0) | np.isin(earlier, ramps["link"])),
        "trips_cut_off": max(_unreachable(after) - _unreachable(before), 0.0),
        "works": True,
    }
    failings = _failings(check)
    check["works"] = not failings
    return Trial(result, check, failings)


def _tolls(search: TollSearch, formula: float, vehicles: list[VehicleClass]) -> Tolls:
    least = search.minutes if search.holds_all else None
    paying = (vehicle for vehicle in vehicles if np.isfinite(vehicle.value_of_time))
    return {
        "formula_toll_minutes": formula,
        "least_toll_minutes": least,
        "toll_minutes": search.minutes,
        "toll_less_formula_minutes": None if least is None else least - formula,
        "toll": {own.name: search.minutes * own.value_of_time / 60 for own in paying},
    }


def _earlier_rows(old: Supply, new: Supply) -> Ints:
    """For each directed link of the design, the one that it was or was cut from; or -1."""
    known = pd.MultiIndex.from_arrays([old.directed.index, old.directed["direction"]])
    return known.get_indexer(pd.MultiIndex.from_frame(new.directed[[SOURCE, "direction"]]))


def _unreachable(solved: Solved) -> float:
    classes = zip(solved.problem.trips, solved.solution.pair_costs, strict=True)
    return float(sum(trips.amount[np.isinf(cost)].sum() for trips, cost in classes))


def _ramp_table(
    survey: Survey,
    before: pd.DataFrame,
    links: gpd.GeoDataFrame,
    earlier: Ints,
    existing: pd.DataFrame,
    proposed: pd.DataFrame,
) -> gpd.GeoDataFrame:
    """Kept, closed and proposed ramps in order along the road, with the streets that they join."""
    row_of = pd.Series(np.arange(len(earlier))).groupby(earlier).first()
    ramps = existing.assign(row=row_of[existing["link"]].to_numpy())
    if len(proposed):
        first = existing["interchange"].nunique() + 1
        number = first + pd.factorize(proposed["site_km"])[0]
        new = {"row": np.flatnonzero(earlier < 0), "interchange": number}
        ramps = pd.concat([ramps, proposed.assign(status="proposed", leads_to="street", **new)])
    ramps = ramps.sort_values("km", ignore_index=True)
    tail, head, _ = survey.layout.topology
    is_street = ~survey.layout.road_types.str.contains("motorway|_link|connector").to_numpy(bool)
    names = before.get("name", pd.Series(np.nan, before.index)).astype("str")[is_street].to_numpy()
    nodes = np.append(tail[is_street], head[is_street])
    streets = pd.Series(np.tile(names, 2), dtype="str").groupby(nodes).first()
    shown = ["link_id", "direction", "flow_before", "flow", "capacity", "vc_ratio", "geometry"]
    table = ramps[["status", "kind", "km", "side", "interchange", "leads_to"]].assign(
        street=streets.reindex(ramps["street_node"]).array
    )
    own = links[shown].iloc[ramps["row"]].reset_index(drop=True)
    table = table.astype(dict.fromkeys(("status", "kind", "leads_to"), "str"))
    return gpd.GeoDataFrame(pd.concat([table, own], axis=1))


def _effects(links: pd.DataFrame, ramps: pd.DataFrame, is_ramp: Flags) -> Effects:
    """What the design does to the ramps and the other roads."""
    streets = links[~links["is_corridor"] & ~links["is_connector"] & ~is_ramp]
    km = [float((streets[own] * streets["length"]).sum()) for own in ("flow_before", "flow")]
    over = [float((streets[own] > WITHIN).sum()) for own in ("vc_ratio_before", "vc_ratio")]
    statuses = ("kept", "closed", "proposed")
    return {
        "ramps": {status: int((ramps["status"] == status).sum()) for status in statuses},
        "overloaded_ramps": int((ramps["vc_ratio"] > WITHIN).sum()),
        "other_roads_vehicle_km": {"before": km[0], "after": km[1]},
        "other_roads_overloaded": {"before": over[0], "after": over[1]},
    }


def _failings(check: Check) -> list[Notice]:
    reasons = []
    if check["least_toll_minutes"] is None:
        reasons.append(
            f"no toll up to {TRIED_MINUTES[-1]:g} minutes keeps the corridor within capacity (at "
            f"km {check['fullest_km']:.1f} it stays at {check['corridor_vc_ratio']['after']:.2f})"
        )
    if check["overloaded_ramps"]:
        reasons.append(f"it overloads {counted(check['overloaded_ramps'], 'ramp')}")
    if check["trips_cut_off"] > 0:
        reasons.append(f"it cuts off {check['trips_cut_off']:,.4g} trips")
    text = f"The design does not work on the network: {', and '.join(reasons)}."
    return [Notice("design_fails", text)] if reasons else []
