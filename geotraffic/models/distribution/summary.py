"""What the model adds to a summary, and the headlines and sweep figures drawn from that."""

from collections.abc import Iterator
from typing import Any, TypedDict

import pandas as pd

from geotraffic.demand.adjusting import Fit
from geotraffic.render.report.content import (
    Headlines,
    KeyNumber,
    Placeholder,
    Section,
    Table,
    shown,
)
from geotraffic.run.assumptions import Setting
from geotraffic.run.headlines import with_traffic
from geotraffic.run.result import Result
from geotraffic.run.summary import ALL, Figure, Record

SegmentReport = TypedDict(
    "SegmentReport",
    {"class": str, "trips": float, "gamma": float, "gamma_from": str, "mean_cost": float},
)
FIT_FORMS = {"theil_u": ".3f", "rmse_percent": ".1f", "correlation": ".3f", "geh_under_5": ".0%"}
MOST_KEY_SEGMENTS = 3


class ObservedReport(TypedDict):
    """One class's observed table, and the modelled one's fit to it."""

    mean_cost: float
    regression: dict[str, Any] | None
    fit: Fit


class Findings(TypedDict):
    """What the combined model came to."""

    route_gap: float
    table_gap: float
    segments: dict[str, SegmentReport]
    observed: dict[str, ObservedReport]
    counts: dict[str, Fit] | None  # of the model, and of any figures before adjusting and held out


class DistributionSummary(TypedDict):
    """One γ if all segments share it, and the rest."""

    gamma: float | dict[str, float]
    distribution: Findings


def headlines(result: Result) -> Headlines:
    """Each γ, and the fit to the observed table and to the counts."""
    found: Findings = result.summary["distribution"]
    numbers = [
        KeyNumber(shown(own["mean_cost"], ".1f"), f"minutes a {name} trip")
        for name, own in found["segments"].items()
    ][:MOST_KEY_SEGMENTS]
    tables = [_segments(found["segments"])]
    if found["observed"]:
        tables.append(_observed(found["observed"]))
    if found["counts"]:
        fit = found["counts"]["model"]
        matched = KeyNumber(shown(fit["geh_under_5"], ".0%"), "of counts matched (GEH < 5)")
        numbers.insert(0, matched)
        tables.append(_counts(len(result.tables["count_errors"]), result.tables["comparison"]))
    sections = [Section("Distribution", tables)]
    return with_traffic(result, "Distribution and assignment", numbers, sections)


def _segments(segments: dict[str, SegmentReport]) -> Table:
    rows = [["Combined model", "trips", "gamma", "from", "mean cost (min)"]]
    for name, own in segments.items():
        gamma, source = f"{own['gamma']:.5g}", own["gamma_from"]
        gamma = Placeholder(gamma) if source == "default" else gamma
        rows.append([name, f"{own['trips']:,.0f}", gamma, source, shown(own["mean_cost"], ".2f")])
    return Table(rows)


def _observed(observed: dict[str, ObservedReport]) -> Table:
    rows = [["Observed table", "mean cost (min)", "regression gamma", "Theil's U", "r"]]
    for name, own in observed.items():
        gamma = shown((own["regression"] or {}).get("gamma"), ".5g")
        fit = [shown(own["fit"][key], ".3f") for key in ("theil_u", "correlation")]
        rows.append([name, shown(own["mean_cost"], ".2f"), gamma, *fit])
    return Table(rows)


def _counts(count: int, methods: pd.DataFrame) -> Table:
    rows = [[f"Against {count:,} counts", "Theil's U", "%RMSE", "r", "GEH < 5", "scored on"]]
    for own in methods.to_dict("records"):
        fit = [shown(own[key], form) for key, form in FIT_FORMS.items()]
        rows.append([own["method"], *fit, own["scored_on"]])
    return Table(rows)


def assumptions(summary: Record) -> Iterator[Setting]:
    """Which table the result is."""
    yield "Table assigned", summary["settings"]["distribution"]["table"]
    yield "Adjusted to", summary["settings"]["distribution"]["adjust"]


def figures(summary: Record) -> Iterator[Figure]:
    """The mean cost, each γ, and the fit to any counts."""
    found: Findings = summary["distribution"]
    segments = [own for own in found["segments"].values() if own["trips"] > 0]
    cost = sum(own["trips"] * own["mean_cost"] for own in segments)
    yield ALL, "mean_cost", cost / sum(own["trips"] for own in segments) if segments else None
    if isinstance(gamma := summary["gamma"], dict):
        yield from ((ALL, f"gamma_{name}", value) for name, value in gamma.items())
    else:
        yield ALL, "gamma", gamma
    if found["counts"]:
        fit = found["counts"]["model"]
        yield from ((ALL, f"count_{key}", fit[key]) for key in ("rmse_percent", "geh_under_5"))
