"""The headlines of a combined distribution and assignment."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from geotraffic.render.report.content import (
    Headlines,
    KeyNumber,
    Placeholder,
    Section,
    Table,
    shown,
)
from geotraffic.run.headlines import with_traffic

if TYPE_CHECKING:
    from geotraffic.run.result import Result

FIT_FORMS = {"theil_u": ".3f", "rmse_percent": ".1f", "correlation": ".3f", "geh_under_5": ".0%"}
MOST_KEY_SEGMENTS = 3


def headlines(result: "Result") -> Headlines:
    """Each γ, and the fit to the observed table and to the counts."""
    found = result.summary["distribution"]
    numbers = [
        KeyNumber(shown(own["mean_cost"], ".1f"), f"minutes a {name} trip")
        for name, own in found["segments"].items()
    ][:MOST_KEY_SEGMENTS]
    tables = [_segments(found["segments"])]
    if found["observed"]:
        tables.append(_observed(found["observed"]))
    if found["counts"]:
        fit = found["counts"]["model"]
        numbers.insert(
            0, KeyNumber(shown(fit["geh_under_5"], ".0%"), "of counts matched (GEH < 5)")
        )
        tables.append(_counts(fit["n"], result.tables["comparison"]))
    sections = [Section("Distribution", tables)]
    return with_traffic(result, "Distribution and assignment", numbers, sections)


def _segments(segments: dict[str, Any]) -> Table:
    rows = [["Combined model", "trips", "gamma", "from", "mean cost (min)"]]
    for name, own in segments.items():
        gamma, source = f"{own['gamma']:.5g}", own["gamma_from"]
        gamma = Placeholder(gamma) if source == "default" else gamma
        rows.append([name, f"{own['trips']:,.0f}", gamma, source, shown(own["mean_cost"], ".2f")])
    return Table(rows)


def _observed(observed: dict[str, Any]) -> Table:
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
