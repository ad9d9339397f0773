"""The figures that a sweep takes from each result."""

import math
from typing import Any

from geotraffic.run.registry import ModelSpec
from geotraffic.run.result import Result
from geotraffic.run.summary import ALL
from geotraffic.sweeps.runs import DONE, NOT_CONVERGED, Outcome

Figures = dict[str, Any]


def outcome_of(spec: ModelSpec, result: Result) -> Outcome:
    """The figures for all traffic, then each class's."""
    summary = result.summary
    classes = {name: _of_class(summary, name) for name in summary["trips"]}
    found = {ALL: _sums(classes) | _of_network(result), **classes}
    for name, measure, value in spec.figures(summary):
        found[name][measure] = value
    figures = [
        (name, measure, None if value is None or not math.isfinite(value) else float(value))
        for name, own in found.items()
        for measure, value in own.items()
    ]
    status = DONE if result._is_done else NOT_CONVERGED
    return Outcome(
        status, figures, [{**own.record()} for own in result.notices], list(summary["caveats"])
    )


def _of_class(summary: dict[str, Any], name: str) -> Figures:
    trips, totals = summary["trips"][name], summary["totals"][name]
    travel = {key: totals[key] for key in ("vehicle_km", "vehicle_hours", "toll_revenue")}
    return {"trips": trips["total"], "unreachable_trips": trips["unreachable"], **travel}


def _sums(classes: dict[str, Figures]) -> Figures:
    measures = next(iter(classes.values()))
    by_measure = {key: [own[key] for own in classes.values()] for key in measures}
    return {key: None if None in values else sum(values) for key, values in by_measure.items()}


def _of_network(result: Result) -> Figures:
    ratios = result.links.loc[~result.links["is_connector"], "vc_ratio"]
    return {
        "links_over_capacity": (ratios > 1).sum(),
        "highest_vc_ratio": ratios.max(),
        "relative_gap": result.relative_gap,
    }
