"""The maps of reliability: links likely to overload, poorly connected zones, critical links."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.maps.assignment import WHICH_LINK, link_layer
from geotraffic.maps.theme import Classes, Field, Layer, Proportional, Sheet, Swatch, Theme, View

# Dark is bad, in grey and to colour-blind readers too.
WORST_TO_BEST = ("#5c0a2e", "#c1272d", "#e8712f", "#e9b23c", "#8fb8c9")
SURE = "#cfd6da"
LINK_RELIABILITY = Classes(
    "reliability", (0.5, 0.75, 0.9, 0.97, 0.999), (*WORST_TO_BEST, SURE), ".1%"
)
CRITICAL_COLOURS = ("#b9a6d6", "#8c6bb1", "#6a2c91", "#2d004b")
MOST_CRITICAL_LINKS = 300


def reliability_sheet(
    assigned: Sheet, zones: gpd.GeoDataFrame | None, classes: list[str], title: str | None
) -> Sheet:
    """The layers of reliability, over those of the assignment that it was found from."""
    flows = assigned.main
    links = flows.data.assign(risk=1 - flows.data["reliability"])
    told = (
        Field("reliability", "Within capacity", "% of days", 1, factor=100),
        Field("criticality", "Gain if it never failed", "points", 3, factor=100),
        Field("vc_ratio", "Volume to capacity", decimals=2),
    )
    theme = replace(
        flows.theme,
        title="Days within capacity",
        colour=LINK_RELIABILITY,
        order_by="risk",
        tooltip=(*WHICH_LINK, *told),
    )
    roads = link_layer("roads", links, Theme("Roads", "line", "#c4c4c4", 0.15), visible=False)
    by_class = {
        name: [] if zones is None else _zone_layers(zones, name, classes) for name in classes
    }
    critical = _critical_links(links, theme)
    views = [
        View(
            f"zones_{name}",
            f"Connectivity of zones, {name}",
            ("roads", *(own.name for own in layers)),
        )
        for name, layers in by_class.items()
        if layers
    ]
    views += [View("critical_links", "Critical links", ("roads", own.name)) for own in critical]
    zone_layers = [layer for layers in by_class.values() for layer in layers]
    return replace(
        assigned,
        title=title or "Link reliability",
        layers=(
            *(layer for layer in zone_layers if layer.theme.shape == "polygon"),
            roads,
            *(replace(layer, visible=False) for layer in assigned.layers),
            link_layer("reliability", links, theme),
            *critical,
            *(layer for layer in zone_layers if layer.theme.shape == "point"),
        ),
        main_layer="reliability",
        views=tuple(views),
    )


def _zone_layers(zones: gpd.GeoDataFrame, name: str, classes: list[str]) -> list[Layer]:
    """All classes share their breaks, so that their maps can be compared."""
    columns = [f"{own}_reliability" for own in classes]
    breaks, number_format = _round_breaks(zones[columns].to_numpy().ravel(), (0.1, 0.3, 0.55, 0.8))
    colours = tuple(
        np.array(WORST_TO_BEST)[np.linspace(0, 4, len(breaks) + 1).round().astype(int)].tolist()
    )
    fields = [
        Field(f"{own}_reliability", f"Connected, {own}", "%", 1, factor=100) for own in classes
    ]
    areas = Theme(
        f"Trips connected, {name}",
        "polygon",
        Classes(f"{name}_reliability", breaks, colours, number_format),
        0.2,
        missing=Swatch("No trips", "#e3e3e3"),
        tooltip=(Field("zone_id", "Zone"), *fields),
    )
    points = replace(areas, shape="point", size=2.6)
    is_area = shapely.get_dimensions(zones.geometry.to_numpy()) == 2
    if not is_area.any():
        return [Layer(f"zone_reliability_{name}", zones, points, visible=False)]
    layers = [
        Layer(f"zone_reliability_{name}", zones[is_area], areas, visible=False),
        Layer(
            f"point_reliability_{name}",
            zones[~is_area],
            replace(points, title=f"Zone points, {name}"),
            visible=False,
        ),
    ]
    return [layer for layer in layers if len(layer.data)]


def _critical_links(links: gpd.GeoDataFrame, like: Theme) -> list[Layer]:
    critical = links[links["criticality"] > 0].nlargest(MOST_CRITICAL_LINKS, "criticality")
    if critical.empty:
        return []
    critical = critical.assign(gain_points=100 * critical["criticality"])
    greatest = float(critical["gain_points"].max())
    breaks = tuple(float(f"{greatest * share:.2g}") for share in (0.1, 0.25, 0.5))
    theme = replace(
        like,
        title=f"The {len(critical)} most critical links",
        colour=Classes("gain_points", breaks, CRITICAL_COLOURS),
        size=Proportional(
            "gain_points",
            "Gain if it never failed",
            "percentage points of trips",
            greatest,
            0.5,
            3.0,
        ),
        order_by="gain_points",
    )
    return [link_layer("critical_links", critical, theme, visible=False)]


def _round_breaks(
    values: np.ndarray, quantiles: tuple[float, ...]
) -> tuple[tuple[float, ...], str]:
    """Breaks near the quantiles, with as few decimals as keep them apart."""
    known = values[np.isfinite(values) & (values < 1)]
    exact = np.quantile(known, quantiles) if len(known) else np.array([0.999])
    for decimals in (2, 3, 4):
        breaks = np.unique(exact.round(decimals))
        if len(breaks) == len(exact):
            break
    return tuple(breaks.tolist()), f".{decimals - 2}%"
