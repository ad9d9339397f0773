"""Which maps and charts each model's result has. All are drawn from its tables alone."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from geotraffic.core.settings import MapSettings
from geotraffic.models.assignment.maps import select_link_sheet
from geotraffic.models.bus_split.maps import bus_sheet, share_chart
from geotraffic.models.comparison.maps import comparison_sheet
from geotraffic.models.distribution.charts import counts_chart, trip_length_chart
from geotraffic.models.distribution.maps import distribution_sheet
from geotraffic.models.ramps.maps import corridor_chart, design_chart, ramps_sheet
from geotraffic.models.reliability.charts import reliability_chart
from geotraffic.models.reliability.maps import reliability_sheet
from geotraffic.render.theme import Sheet
from geotraffic.render.traffic import assignment_sheet, period_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geotraffic.run.result import Result


def sheet_of(result: "Result") -> Sheet:
    """The assignment's map, with the model's own layers over it."""
    summary, tables = result.summary, result.tables
    settings, classes = MapSettings(**summary["settings"]["map"]), list(summary["trips"])
    hours = summary["settings"]["demand"]["period_hours"]
    period = period_named(settings, hours)
    if summary["model"] == "comparison":
        return comparison_sheet(result.links, result.zones, summary, settings, period)
    sheet = assignment_sheet(
        result.links,
        result.zones,
        classes=classes,
        settings=settings,
        notes=summary["caveats"],
        credit=summary["credit"],
        period_hours=hours,
    )
    match summary["model"]:
        case "assignment" if summary.get("select_link"):
            return select_link_sheet(sheet, classes, period)
        case "reliability":
            return reliability_sheet(sheet, result.zones, classes, settings.title)
        case "ramps":
            return ramps_sheet(sheet, tables["ramps"], settings.title)
        case "distribution":
            shown = result.od, result.zones, tables.get("count_errors")
            return distribution_sheet(sheet, *shown, title=settings.title, period=period)
        case "bus-split":
            return bus_sheet(sheet, settings.title, period)
    return sheet


def charts_of(result: "Result") -> dict[str, Callable[[], "Figure"]]:
    """By the name of its file, a way to draw each chart."""
    summary, tables, notes = result.summary, result.tables, result.summary["caveats"]
    charts: dict[str, Callable[[], Figure]] = {}
    if "curves" in tables:
        charts["curves"] = partial(reliability_chart, tables["curves"], notes)
    if "design_curves" in tables:
        design = summary["ramps"]
        level, best = design["inputs"]["demand_level"]["value"], design["recommended"]
        charts["design"] = partial(design_chart, tables["design_curves"], level, best, notes)
    if "corridor" in tables:
        charts["corridor"] = partial(corridor_chart, tables["corridor"], tables["ramps"], notes)
    if "trip_lengths" in tables:
        charts["trip_lengths"] = partial(trip_length_chart, tables["trip_lengths"], notes)
    if "count_errors" in tables:
        fit = summary["distribution"]["counts"]
        charts["counts"] = partial(counts_chart, tables["count_errors"], fit, notes)
    if "share_curve" in tables:
        charts["share_curve"] = partial(share_chart, tables["share_curve"], notes)
    return charts
