"""What select link adds to a summary, and the headlines of an assignment."""

from typing import TypedDict

from geotraffic.render.report.content import Headlines, KeyNumber, shown
from geotraffic.run.headlines import overloaded, with_traffic
from geotraffic.run.result import Result
from geotraffic.run.summary import Record


class Findings(TypedDict):
    """The summary's part on the selected links."""

    directed_links: int
    trips: dict[str, float]  # by class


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


def _total(summary: Record, key: str) -> float | None:
    values = [own[key] for own in summary["totals"].values()]
    return None if None in values else sum(values)
