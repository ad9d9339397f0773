"""Assigning trips, and select link: whose traffic is on some links, and where else it drives."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.engine.arrays import Flags, Floats
from geotraffic.network.edits.selection import selected
from geotraffic.render.report.content import Headlines, KeyNumber, shown
from geotraffic.run.assignment import assignment_result
from geotraffic.run.case import Case
from geotraffic.run.headlines import overloaded, with_traffic
from geotraffic.run.request import Request
from geotraffic.run.result import Result
from geotraffic.run.solving import Solved, solve_case
from geotraffic.run.study import read_study
from geotraffic.run.trips import od_column

NOT_UNIQUE = Notice(
    "routes_not_unique",
    "Route flows are not unique: other routes give the same link flows, so which trips use the "
    "selected links is one answer of many.",
)


class Selected(NamedTuple):
    """The traffic that uses at least one of the links."""

    link_columns: dict[str, Floats | Flags]
    trips: Floats  # [row of the OD table]


class Findings(TypedDict):
    """The summary's part on the selected links."""

    directed_links: int
    trips: dict[str, float]  # by class


def solve(request: Request) -> Result:
    """Assign the trips, from the routes of an earlier result if one is given."""
    start, links = request["start"], request["select_link"]
    if not isinstance(start, Result | None):
        raise InputError(f"start must be a Result, not {type(start).__name__}.")
    selection = dict(links) if isinstance(links, Mapping) else {"links": links}
    request.given = read_study(request.given, {"select_link": selection})
    with request.open() as case:
        chosen = chosen_links(case)
        solved = solve_case(case, None if start is None else start._routes)
        found = None if chosen is None else select_link(case, solved, chosen)
        result = assignment_result(case, solved, {} if found is None else found.link_columns)
    if found is not None:
        add_select_link(result, found, is_logit=solved.theta is not None)
    return result


def chosen_links(case: Case) -> Flags | None:
    """The directed links that the study selects, if it selects any."""
    selection = case.study.select_link
    if not selection.selects:
        if selection.direction:
            raise InputError("[select_link] has a direction, but no links, where or polygon.")
        return None
    if (method := case.study.assignment.method) != "routes":
        raise InputError(f"Select link needs routes, which the method '{method}' does not keep.")
    return selected(case.supply.directed, selection, "Select link")


def select_link(case: Case, solved: Solved, chosen: Flags) -> Selected:
    """A trip counts once, however many of the links it uses."""
    link_count, by_pair, flows = solved.solution.traffic.flow.shape[1], [], {}
    marks = np.pad(chosen.astype(float), (0, link_count - len(chosen)))
    for number, router in enumerate(solved.problem.routers):
        is_selected = router.by_arc(marks) > 0
        found = case.workers(
            lambda own, arcs=is_selected: own.through(arcs), solved.block_routes(number)
        )
        by_pair.append(router.by_pair([trips for trips, _ in found]))
        flow = router.by_link([flow for _, flow in found], link_count)[: len(chosen)]
        flows[f"{case.supply.names[number]}_selected_flow"] = flow
    columns = {"is_selected": chosen, "selected_flow": np.sum(list(flows.values()), axis=0)}
    return Selected(columns | flows, od_column(case.demand, by_pair, 0.0))


def add_select_link(result: Result, found: Selected, is_logit: bool) -> None:
    """Give the result the OD table of that traffic."""
    od: pd.DataFrame = result.od[["origin", "destination", "class"]].assign(
        trips=found.trips, pair_share=found.trips / result.od["trips"]
    )
    result.tables["select_link"] = od[found.trips > 0].reset_index(drop=True)
    findings = Findings(
        directed_links=int(np.sum(found.link_columns["is_selected"])),
        trips=od.groupby("class", sort=False)["trips"].sum().to_dict(),
    )
    result._record({"select_link": findings})
    if not is_logit:  # Logit choice settles each route's flow.
        result._notify(NOT_UNIQUE, caveat=True)


def headlines(result: Result) -> Headlines:
    """The outcome, and each class's trips."""
    summary = result.summary
    trips = sum(own["assigned"] for own in summary["trips"].values())
    numbers = [
        KeyNumber(f"{trips:,.0f}", "trips assigned"),
        KeyNumber(shown(_total(summary, "vehicle_km"), ",.0f"), "vehicle-km"),
        KeyNumber(shown(_total(summary, "vehicle_hours"), ",.0f"), "vehicle-hours"),
        KeyNumber(f"{overloaded(result)[0]:,}", "directed links over capacity"),
    ]
    if found := summary.get("select_link"):
        selected = KeyNumber(f"{sum(found['trips'].values()):,.0f}", "trips on the selected links")
        return with_traffic(result, "Select link analysis", [selected, *numbers], [])
    return with_traffic(result, "Traffic assignment", numbers, [])


def _total(summary: Mapping[str, Any], key: str) -> float | None:
    values = [own[key] for own in summary["totals"].values()]
    return None if None in values else sum(values)
