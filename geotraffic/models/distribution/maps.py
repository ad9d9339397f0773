"""The maps of trip distribution: desire lines, and the model's errors against counts."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.ids import positions
from geotraffic.render.roads import hidden_layers, link_layer, pale_roads
from geotraffic.render.theme import Classes, Field, Layer, Proportional, Sheet, Swatch, Theme, View
from geotraffic.run.result import Result

# Blue against red keeps its two sides apart for colour-blind readers.
COUNT_ERROR = Classes(
    "error_share",
    breaks=(-0.5, -0.25, -0.1, 0.1, 0.25, 0.5),
    colours=("#08407f", "#2f7fc1", "#8ec1e0", "#7d7d7d", "#f4a582", "#d6513d", "#8c0d25"),
    labels=(
        "Over 50% too low",
        "25 to 50% too low",
        "10 to 25% too low",
        "Within 10%",
        "10 to 25% too high",
        "25 to 50% too high",
        "50% or more too high",
    ),
)
DESIRE_COLOURS = ("#a9c4dc", "#6497c6", "#2f62a5", "#132a63")
MOST_DESIRE_LINES = 300
TITLES = {"desire_lines": "Desire lines", "count_errors": "The model against counts"}


def sheet(result: Result) -> Sheet:
    """Desire lines and count errors, over the layers of the assignment."""
    assigned, title = result._traffic_sheet(), result._map_settings.title
    od, zones, period = result.od, result.zones, result._period
    counts = result.tables.get("count_errors")
    flows = assigned.main
    lines = [] if zones is None else _desire_lines(od, zones, period)
    errors = [] if counts is None else _count_errors(counts, period)
    beneath = _plain_volumes(assigned, flows) if errors else assigned.layers
    return replace(
        assigned,
        title=title or ("Modelled traffic and counts" if errors else assigned.title),
        layers=(pale_roads(flows.data, visible=False), *beneath, *lines, *errors),
        main_layer="count_errors" if errors else assigned.main_layer,
        views=tuple(
            View(layer.name, TITLES[layer.name], ("roads", layer.name)) for layer in lines + errors
        ),
    )


def _plain_volumes(assigned: Sheet, flows: Layer) -> tuple[Layer, ...]:
    """The volumes in grey, since the assignment's own colours would drown those of the errors."""
    theme = replace(flows.theme, title="Modelled volume", colour="#c4c8cc")
    return (*hidden_layers(assigned), link_layer("volumes", flows.data, theme))


def _desire_lines(od: pd.DataFrame, zones: gpd.GeoDataFrame, period: str) -> list[Layer]:
    centres = _centres(zones)
    pairs, total = _largest_pairs(od, zones["zone_id"], centres)
    if pairs.empty:
        return []
    ends = np.column_stack(np.divmod(pairs.index.to_numpy(), len(zones)))
    by_class = {f"{name}_trips": pairs[name].to_numpy() for name in pairs}
    lines = gpd.GeoDataFrame(
        {
            "origin": zones["zone_id"].array.take(ends[:, 0]),
            "destination": zones["zone_id"].array.take(ends[:, 1]),
            "trips": pairs.sum(axis="columns").to_numpy(),
            **by_class,
        },
        geometry=shapely.linestrings(centres[ends]),
        crs=zones.crs,
    )
    theme = _desire_theme(lines["trips"], total, list(pairs.columns), period)
    return [Layer("desire_lines", lines, theme, visible=False)]


def _centres(zones: gpd.GeoDataFrame) -> np.ndarray:
    """The x and y of a point in each zone, or NaN where it has no shape."""
    shapes = zones.geometry.to_numpy()
    middles = shapely.centroid(shapes)
    inside = np.where(
        shapely.intersects(shapes, middles), middles, shapely.point_on_surface(shapes)
    )
    return np.asarray(shapely.bounds(inside)[:, :2])


def _largest_pairs(
    od: pd.DataFrame, zone_ids: pd.Series, centres: np.ndarray
) -> tuple[pd.DataFrame, float]:
    """Trips by class for the largest pairs, and the total of all trips between zones.

    A pair's index is its first zone's position times the number of zones, plus its second's.
    """
    starts, ends = (positions(od[end], zone_ids) for end in ("origin", "destination"))
    trips = od["trips"].to_numpy(float)
    total = float(trips[(starts != ends) | (starts < 0)].sum())
    is_placed = np.append(np.isfinite(centres).all(axis=1), False)
    rows = np.flatnonzero((starts != ends) & is_placed[starts] & is_placed[ends] & (trips > 0))
    keys = (np.minimum(starts, ends) * len(zone_ids) + np.maximum(starts, ends))[rows]
    largest = pd.Series(trips[rows]).groupby(keys, sort=False).sum().nlargest(MOST_DESIRE_LINES)
    is_shown = pd.Index(keys).isin(largest.index)
    shown = od.iloc[rows[is_shown]]
    by_class = shown["trips"].groupby([keys[is_shown], shown["class"].to_numpy()]).sum().unstack()
    return by_class.reindex(largest.index, columns=list(od["class"].unique())).fillna(0.0), total


def _desire_theme(trips: pd.Series, total: float, classes: list[str], period: str) -> Theme:
    share, greatest = trips.sum() / total, float(trips.max())
    held = "under 1%" if share < 0.01 else f"{min(share, 0.99):.0%}"
    title = f"The {len(trips)} largest pairs: {held} of trips between zones"
    if np.isclose(share, 1, rtol=1e-9):
        title = "All trips between zones"
    # One pair, such as two gateways, may dwarf the rest: hence quantiles, and widths by the root.
    breaks = tuple(sorted({float(f"{value:.2g}") for value in trips.quantile([0.5, 0.8, 0.95])}))
    width = Proportional("trips", "Both directions", f"trips {period}", greatest, 0.05, 2.0, 0.5)
    by_class = classes if len(classes) > 1 else []
    return Theme(
        title,
        "line",
        Classes("trips", breaks, DESIRE_COLOURS[-len(breaks) - 1 :], ",.12g"),
        size=width,
        order_by="trips",
        tooltip=(
            Field("origin", "Between zone"),
            Field("destination", "And zone"),
            Field("trips", "Trips, both directions", period, 0),
            *(Field(f"{name}_trips", f"Trips, {name}", period, 0) for name in by_class),
        ),
    )


def _count_errors(counts: gpd.GeoDataFrame, period: str) -> list[Layer]:
    if counts.geometry.isna().all():
        return []
    unit = f"vehicles {period}"
    # The more counts there are, the less room each has.
    largest = float(np.interp(np.log10(len(counts)), (1.5, 3), (6.0, 4.0)))
    is_fitted = "before" in counts
    theme = Theme(
        "Model against the counts it was fitted to" if is_fitted else "Model against count",
        "point",
        COUNT_ERROR,
        size=Proportional("count", "Count", unit, float(counts["count"].max()), 1.1, largest, 0.5),
        missing=Swatch("Count of zero", "#000000"),
        order_by="geh",  # a road's two directions overlap, and the worse should show
        tooltip=(
            Field("name", "Name"),
            Field("count_id", "Count id"),
            Field("link_id", "Link"),
            Field("direction", "Direction"),
            Field("class", "Class"),
            Field("screenline", "Screenline"),
            Field("count", "Count", unit, 0),
            Field("model", "Model", unit, 0),
            Field("error", "Model minus count", unit, 0),
            Field("error_share", "Error", "%", 1, factor=100),
            Field("geh", "GEH", decimals=1),
            Field("before", "Model before adjustment", unit, 0),
            Field("held_out", "Predicted without this count", unit, 0),
        ),
    )
    return [Layer("count_errors", counts, theme)]
