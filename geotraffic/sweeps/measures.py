"""The figures that a sweep takes from each result."""

import math
from collections.abc import Iterator
from typing import Any

from geotraffic.core.settings import LOADING_METHODS
from geotraffic.run.result import Result
from geotraffic.sweeps.runs import ALL, DONE, NOT_CONVERGED, Outcome

Figures = dict[str, Any]


def outcome_of(result: Result) -> Outcome:
    """The figures for all traffic, then each class's."""
    summary = result.summary
    classes = {name: _of_class(summary, name) for name in summary["trips"]}
    overall = _sums(classes) | _of_network(result)
    if "reliability" in summary:
        for name, own in classes.items():
            own["reliability"] = summary["reliability"]["classes"][name]["reliability"]
        overall["reliability"] = _mean_reliability(summary)
    figures = [
        (name, measure, None if value is None or not math.isfinite(value) else float(value))
        for name, own in [(ALL, overall | dict(_headlines(summary))), *classes.items()]
        for measure, value in own.items()
    ]
    seeks_gap = summary["settings"]["assignment"]["method"] not in LOADING_METHODS
    status = NOT_CONVERGED if seeks_gap and not result.converged else DONE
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


def _mean_reliability(summary: dict[str, Any]) -> float | None:
    """Over the trips that leave their zone, as each class's is."""
    trips = {name: own["total"] - own["intrazonal"] for name, own in summary["trips"].items()}
    means = summary["reliability"]["classes"]
    connected = sum(amount * (means[name]["reliability"] or 0) for name, amount in trips.items())
    return connected / sum(trips.values()) if sum(trips.values()) > 0 else None


def _headlines(summary: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    if "bus_split" in summary:
        yield from ((key, summary[key]) for key in ("bus_share", "mean_minutes"))
    if "ramps" in summary:
        check = summary["ramps"]["check"]
        yield from ((key, check[key]) for key in ("spacing_km", "toll_minutes"))
        yield "design_works", check["works"]
    if "distribution" in summary:
        yield from _of_distribution(summary)


def _of_distribution(summary: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    found = summary["distribution"]
    segments = [own for own in found["segments"].values() if own["trips"] > 0]
    cost = sum(own["trips"] * own["mean_cost"] for own in segments)
    yield "mean_cost", cost / sum(own["trips"] for own in segments) if segments else None
    if isinstance(gamma := summary["gamma"], dict):
        yield from ((f"gamma_{name}", value) for name, value in gamma.items())
    else:
        yield "gamma", gamma
    if found["counts"]:
        fit = found["counts"]["model"]
        yield from ((f"count_{key}", fit[key]) for key in ("rmse_percent", "geh_under_5"))
