"""The traffic map that every model builds on: truck share, congestion, bans, tolls and zones."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.settings import MapSettings
from geotraffic.render.roads import (
    DRAW_ORDER,
    WHICH_LINK,
    by_room,
    detect_driving_side,
    link_layer,
    stacked,
)
from geotraffic.render.theme import (
    Categories,
    Classes,
    Field,
    Layer,
    Proportional,
    Sheet,
    Swatch,
    Theme,
    View,
)

NO_TRAFFIC = Swatch("No traffic", "#d9d9d9")
NO_CAPACITY = Swatch("No capacity given", "#8c96a3")
# Dark is bad, in grey and to colour-blind readers too.
BEST_TO_WORST = ("#6fb7e6", "#f0c441", "#e8782f", "#b8232d", "#4f0a2e")
TRUCK_SHARE = Classes(
    "truck_share",
    breaks=(0.02, 0.05, 0.10, 0.15, 0.25),
    colours=("#f6d55c", "#f59b38", "#dd5b35", "#b02a5b", "#6f1a78", "#1c0a3c"),
    number_format=".0%",
)
CONGESTION = Classes(
    "vc_ratio",
    breaks=(1e-9, 0.5, 0.7, 0.85, 1.0),
    colours=(NO_TRAFFIC.colour, *BEST_TO_WORST),
    labels=("No traffic", "Under 0.5", "0.5 to 0.7", "0.7 to 0.85", "0.85 to 1", "1 or more"),
)
NO_TRUCKS, NO_THROUGH_TRUCKS = "No trucks", "No through trucks"
TRUCK_RULES = Categories("truck_rule", {NO_TRUCKS: "#1763b5", NO_THROUGH_TRUCKS: "#7fb8e0"})
TOLL_COLOUR = "#00916e"
ZONE_KINDS = Categories("kind", {"zone": "#8fa3b5", "gateway": "#33475b"})


def assignment_sheet(
    links: gpd.GeoDataFrame,
    zones: gpd.GeoDataFrame | None,
    *,
    classes: list[str],
    settings: MapSettings,
    notes: Sequence[str],
    credit: str,
    period_hours: float,
) -> Sheet:
    """Describe the map of `links`, which has a row for each direction of travel."""
    period = period_named(settings, period_hours)
    is_connector = _flag(links, "is_connector")
    roads = stacked(links[~is_connector], "flow")
    has_trucks = "truck" in classes or bool((roads["truck_share"] > 0).any())
    volume = _volume(roads, period)
    share = Theme(
        "Truck share",
        "line",
        TRUCK_SHARE,
        size=volume,
        missing=NO_TRAFFIC,
        side_by_side=True,
        order_by=DRAW_ORDER,
        tooltip=_road_fields(classes, period, has_trucks),
    )
    congestion = replace(share, title="Volume to capacity", colour=CONGESTION, missing=NO_CAPACITY)
    beneath = [*_zones(zones, period), _connectors(links[is_connector], period)]
    above = [_tolls(roads, classes, volume), _truck_bans(roads, volume)]
    return Sheet(
        title=settings.title or ("Truck share and volume" if has_trucks else "Traffic volume"),
        notes=tuple(notes),
        credit=credit,
        layers=(
            *(layer for layer in beneath if len(layer.data)),
            Layer("truck_share", roads, share, visible=has_trucks),
            link_layer("congestion", roads, congestion, visible=not has_trucks),
            *(layer for layer in above if len(layer.data)),
        ),
        driving_side=settings.driving_side or detect_driving_side(roads),
        basemap=settings.basemap,
        main_layer="truck_share",
        views=(View("congestion", congestion.title, ("congestion",) * 2),) if has_trucks else (),
    )


def period_named(settings: MapSettings, hours: float) -> str:
    """The words that follow "vehicles" in a unit, such as "an hour"."""
    return settings.period or ("an hour" if hours == 1 else f"in {hours:g} hours")


def _volume(roads: gpd.GeoDataFrame, period: str) -> Proportional:
    smallest, largest = by_room(len(roads), 0.3, 0.12), by_room(len(roads), 2.8, 1.5)
    busiest = float(roads["flow"].max())
    return Proportional("flow", "Volume", f"vehicles {period}", busiest, smallest, largest)


def _road_fields(classes: list[str], period: str, has_trucks: bool) -> tuple[Field, ...]:
    by_class = classes if len(classes) > 1 else []
    return (
        *WHICH_LINK,
        Field("flow", "Volume", f"vehicles {period}", 0),
        *(Field(f"{name}_flow", f"Volume, {name}", period, 0) for name in by_class),
        *([Field("truck_share", "Truck share", "%", 1, factor=100)] if has_trucks else []),
        Field("vc_ratio", "Volume to capacity", decimals=2),
        *(Field(f"{name}_time", f"Time, {name}", "min", 2) for name in classes),
    )


def _truck_bans(roads: gpd.GeoDataFrame, volume: Proportional) -> Layer:
    banned = ~_flag(roads, "truck_allowed")
    ruled = roads.assign(truck_rule=np.where(banned, NO_TRUCKS, NO_THROUGH_TRUCKS))
    edge = _edge("Truck bans", TRUCK_RULES, volume, Field("truck_rule", "Rule"))
    theme = replace(edge, dashes=(0.9, 0.6))
    return link_layer("truck_bans", ruled[banned | _flag(roads, "truck_local_only")], theme)


def _tolls(roads: gpd.GeoDataFrame, classes: list[str], volume: Proportional) -> Layer:
    prices = [Field(f"{name}_toll", f"Toll, {name}", decimals=2) for name in classes]
    priced = (roads[[price.column for price in prices]] > 0).any(axis="columns")
    theme = _edge("Tolled", TOLL_COLOUR, volume, *prices)
    return link_layer("tolls", roads[priced | _flag(roads, "tolled")], theme)


def _edge(title: str, colour: str | Categories, volume: Proportional, *fields: Field) -> Theme:
    """A thin line along the outside of each band of traffic."""
    width, tooltip = volume.smallest + 0.15, (*WHICH_LINK, *fields)
    return Theme(title, "line", colour, width, side_by_side=True, outside=volume, tooltip=tooltip)


def _connectors(connectors: gpd.GeoDataFrame, period: str) -> Layer:
    fields = (*WHICH_LINK, Field("flow", "Volume", f"vehicles {period}", 0))
    theme = Theme(
        "Zone connectors", "line", "#7d8b99", 0.2, dashes=(1, 1), side_by_side=True, tooltip=fields
    )
    return link_layer("connectors", connectors, theme, visible=False)


def _zones(zones: gpd.GeoDataFrame | None, period: str) -> list[Layer]:
    if zones is None:
        return []
    fields = (
        Field("zone_id", "Zone"),
        Field("kind", "Kind"),
        Field("trips_from", "Trips from", period, 0),
        Field("trips_to", "Trips to", period, 0),
    )
    areas = Theme("Zones", "polygon", ZONE_KINDS, 0.25, tooltip=fields)
    points = replace(areas, shape="point", size=2.2)
    is_area = is_polygon(zones)
    if is_area.all() or not is_area.any():
        return [Layer("zones", zones, areas if is_area.any() else points, visible=False)]
    # A layer in a GIS holds one kind of shape.
    return [
        Layer("zones", zones[is_area], areas, visible=False),
        Layer("zone_points", zones[~is_area], replace(points, title="Zone points"), visible=False),
    ]


def is_polygon(zones: gpd.GeoDataFrame) -> np.ndarray:
    """For each zone, whether it is an area."""
    return np.asarray(shapely.get_dimensions(zones.geometry.to_numpy()) == 2)


def _flag(links: gpd.GeoDataFrame, column: str) -> pd.Series:
    if column not in links:
        return pd.Series(False, index=links.index)
    return links[column].isin([True])
