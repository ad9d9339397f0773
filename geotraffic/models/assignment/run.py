"""Select link: whose traffic is on some links, and where else it drives."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.engine.arrays import Flags, Floats
from geotraffic.network.selection import selected
from geotraffic.run.case import Case
from geotraffic.run.result import Result
from geotraffic.run.solving import Solved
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
    result.summary["select_link"] = {
        "directed_links": int(np.sum(found.link_columns["is_selected"])),
        "trips": od.groupby("class", sort=False)["trips"].sum().to_dict(),
    }
    if not is_logit:  # Logit choice settles each route's flow.
        result._notify(NOT_UNIQUE, caveat=True)
