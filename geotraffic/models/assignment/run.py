"""Assigning trips, and select link: whose traffic is on some links, and where else it drives."""

from collections.abc import Mapping

import numpy as np

from geotraffic.core.messages import InputError, Notice
from geotraffic.engine.arrays import Flags
from geotraffic.models.assignment.summary import Findings
from geotraffic.network.edits.editor import selected
from geotraffic.run.assignment import assignment_result
from geotraffic.run.case import Case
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
        if chosen is None:
            return assignment_result(case, solved, {})
        return select_link(case, solved, chosen)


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


def select_link(case: Case, solved: Solved, chosen: Flags) -> Result:
    """The result with the flows and the OD table of the trips that use any of the links.

    A trip counts once, however many of them it uses.
    """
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
    result = assignment_result(case, solved, columns | flows)

    od, trips = result.od, od_column(case.demand, by_pair, 0.0)
    od = od[["origin", "destination", "class"]].assign(trips=trips, pair_share=trips / od["trips"])
    result.tables["select_link"] = od[trips > 0].reset_index(drop=True)
    by_class = od.groupby("class", sort=False)["trips"].sum().to_dict()
    result._record({"select_link": Findings(directed_links=int(chosen.sum()), trips=by_class)})
    if solved.theta is None:  # Logit choice settles each route's flow.
        result._notify(NOT_UNIQUE, caveat=True)
    return result
