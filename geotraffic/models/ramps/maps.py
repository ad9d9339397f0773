"""The map and charts of a design for an expressway's ramps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from geotraffic.render.pictures import new_chart, tidy
from geotraffic.render.roads import (
    CONGESTION,
    NO_CAPACITY,
    WHICH_LINK,
    laid_over,
    link_layer,
    pale_roads,
)
from geotraffic.render.theme import Categories, Field, Layer, Sheet, Theme, View
from geotraffic.run.presentation import Chart
from geotraffic.run.result import Result

STATUS = Categories("status", {"kept": "#0072b2", "proposed": "#009e73", "closed": "#000000"})
NEARBY = 0.12  # of the corridor's extent
BEFORE, AFTER = "#999999", "#c1272d"
LOADS = (("vc_ratio_before", "Before", BEFORE), ("vc_ratio", "After", AFTER))
SIDES = {1: "Towards higher km", -1: "Towards lower km"}


def sheet(result: Result) -> Sheet:
    """The ramps, over the corridor before and after and the streets around it."""
    assigned, ramps = result._traffic_sheet(), result.tables["ramps"]
    links = assigned.main.data
    corridor = links[links["is_corridor"]]
    west, south, east, north = corridor.total_bounds
    margin = NEARBY * max(east - west, north - south)
    bounds = (west - margin, south - margin, east + margin, north + margin)
    nearby = pale_roads(links.clip(bounds, keep_geom_type=True), tooltip=WHICH_LINK)
    volumes = (
        Field("flow_before", "Volume before", decimals=0),
        Field("flow", "Volume after", decimals=0),
    )
    ratio = Field("vc_ratio", "Volume to capacity", decimals=2)
    told = (
        Field("status", "Ramp"),
        Field("kind", "Kind"),
        Field("street", "Street"),
        Field("km", "Along the road", "km", 2),
        *volumes,
        Field("capacity", "Capacity", "vehicles an hour", 0),
        ratio,
    )
    after = Theme(
        "Corridor after: volume to capacity",
        "line",
        CONGESTION,
        0.8,
        missing=NO_CAPACITY,
        side_by_side=True,
        tooltip=(*WHICH_LINK, *volumes, Field("vc_ratio_before", "Before", decimals=2), ratio),
    )
    earlier = replace(CONGESTION, column="vc_ratio_before")
    before = replace(after, title="Corridor before: volume to capacity", colour=earlier)
    dots = ramps.assign(geometry=ramps.representative_point())
    layers = [
        link_layer("corridor_before", corridor, before, visible=False),
        link_layer("corridor_after", corridor, after),
        Layer("ramps", ramps, Theme("Ramps", "line", STATUS, 0.6, tooltip=told)),
        Layer("ramp_dots", dots, Theme("Ramp markers", "point", STATUS, 1.5, tooltip=told)),
    ]
    title = result._map_settings.title or "Ramps and the corridor after the design"
    view = View("before", "The corridor before the design", ("roads", "corridor_before"))
    return laid_over(assigned, title, [nearby], layers, view, main="ramps")


def design_chart(
    curves: pd.DataFrame, level: float, best: dict[str, float] | None, notes: Sequence[str]
) -> Figure:
    """The least toll against the spacing at several levels of demand, dashed where infeasible."""
    figure = new_chart((7.5, 4.8), notes)
    axes, levels = figure.subplots(), curves["demand_level"].unique()
    colours = colormaps["viridis"](np.linspace(0.8, 0, len(levels)))
    for own_level, colour in zip(levels, colours, strict=True):
        own, width = curves[curves["demand_level"] == own_level], 2.6 if own_level == level else 1.3
        axes.plot(own["spacing_km"], own["toll_minutes"], "--", color=colour, linewidth=1)
        solid = own["toll_minutes"].where(own["feasible"])
        axes.plot(own["spacing_km"], solid, color=colour, linewidth=width, label=f"{own_level:.2f}")
    axes.plot([], [], "--", color=BEFORE, linewidth=1, label="Ramps or street overloaded")
    if best:
        axes.plot(best["spacing_km"], best["toll_minutes"], "o", color=AFTER, label="Recommended")
    figure.legend(title="Demand over capacity", frameon=False, loc="outside right upper")
    axes.set(xlabel="Spacing of ramps (km)", ylabel="Least toll (minutes)")
    tidy(axes, "The toll that keeps the expressway within capacity")
    return figure


def corridor_chart(corridor: pd.DataFrame, ramps: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """Volume to capacity along the road before and after, with the ramps beneath."""
    figure = new_chart((10, 6), notes)
    panels = figure.subplots(2, sharex=True, sharey=True)
    for (side, title), axes in zip(SIDES.items(), panels, strict=True):
        own = corridor[corridor["side"] == side]
        for column, label, colour in LOADS:
            axes.hlines(own[column], own["from_km"], own["to_km"], colour, linewidth=2, label=label)
        for status, colour in STATUS.colours.items():
            km = ramps["km"][(ramps["side"] == side) & (ramps["status"] == status)]
            axes.scatter(km, np.zeros(len(km)), 22, colour, marker="^", label=f"Ramp {status}")
        axes.axhline(1, color="#444444", linewidth=0.8, linestyle=":")
        axes.set_ylabel("Volume to capacity")
        tidy(axes, title)
    axes.set_xlabel("Along the road (km)")
    figure.legend(*axes.get_legend_handles_labels(), frameon=False, loc="outside right upper")
    return figure


def charts(result: Result) -> Iterator[Chart]:
    """The formula's design chart, and the loads along a real corridor."""
    design, tables, notes = result.summary["ramps"], result.tables, result._caveats
    level, best = design["inputs"]["demand_level"]["value"], design["recommended"]
    yield "design", partial(design_chart, tables["design_curves"], level, best, notes)
    if "corridor" in tables:
        yield "corridor", partial(corridor_chart, tables["corridor"], tables["ramps"], notes)
