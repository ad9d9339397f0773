"""The maps and charts of a distribution: desire lines, trip lengths, and errors against counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from geotraffic.core.ids import positions
from geotraffic.render.pictures import FAINT_INK, INK, new_chart, tidy
from geotraffic.render.roads import laid_over, link_layer, pale_roads
from geotraffic.render.theme import Classes, Field, Layer, Proportional, Sheet, Swatch, Theme, View
from geotraffic.run.presentation import Chart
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
MODEL_COLOUR, BAR_COLOUR = "#2f62a5", "#8fb4d9"
MEASURES = (
    ("n", "n = {:,.0f}"),
    ("theil_u", "Theil's U = {:.3f}"),
    ("rmse_percent", "%RMSE = {:.1f}"),
    ("correlation", "r = {:.3f}"),
)
MOST_ACROSS = 3


def sheet(result: Result) -> Sheet:
    """Desire lines and count errors, over the layers of the assignment."""
    assigned = result._traffic_sheet()
    od, zones, period = result.od, result.zones, result._period
    counts = result.tables.get("count_errors")
    flows = assigned.main
    lines = [] if zones is None else _desire_lines(od, zones, period)
    errors = [] if counts is None else _count_errors(counts, period)
    roads, own = pale_roads(flows.data, visible=False), lines + errors
    views = tuple(View(layer.name, TITLES[layer.name], ("roads", layer.name)) for layer in own)
    if not errors:
        return replace(assigned, layers=(roads, *assigned.layers, *lines), views=views)
    # The volumes are grey, since the assignment's own colours would drown those of the errors.
    grey = replace(flows.theme, title="Modelled volume", colour="#c4c8cc")
    layers = [link_layer("volumes", flows.data, grey), *own]
    title = result._map_settings.title or "Modelled traffic and counts"
    return laid_over(assigned, title, [roads], layers, *views, main="count_errors")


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
    is_inside = shapely.intersects(shapes, middles)
    inside = np.where(is_inside, middles, shapely.point_on_surface(shapes))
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


def counts_chart(
    counts: pd.DataFrame, fit: Mapping[str, Mapping[str, Any]], notes: Sequence[str]
) -> Figure:
    """The model against counts: as it is, or before and after adjustment and on unseen counts."""
    titles = {
        "before": "Before adjustment",
        "model": "Fitted to these counts" if "before" in counts else "Model against count",
        "held_out": "Each count left out of the fit",
    }
    columns = [column for column in titles if column in counts]
    values = counts[["count", *columns]].to_numpy(float, na_value=np.nan)
    top = 1.05 * np.nanmax(values, initial=0) or 1.0
    side = 5.5 if len(columns) == 1 else 3.9
    size = (side * len(columns), side + 0.1 + 0.2 * len(notes))
    figure = new_chart(size, notes, "compressed")
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for position, (column, axes) in enumerate(zip(columns, panels, strict=True), start=1):
        tidy(axes, titles[column])
        _scatter(axes, values[:, 0], values[:, position], top)
        own = fit.get(column) or {}
        text = "\n".join(form.format(own[key]) for key, form in MEASURES if pd.notna(own.get(key)))
        axes.text(0.04, 0.97, text, transform=axes.transAxes, va="top", size=9, linespacing=1.4)
    panels[0].set_ylabel("Model (vehicles)")
    return figure


def _scatter(axes: Axes, counted: np.ndarray, modelled: np.ndarray, top: float) -> None:
    area, opacity = (26, 0.8) if len(counted) < 100 else (11, 0.5)
    axes.plot([0, top], [0, top], color=FAINT_INK, linewidth=0.8)
    axes.text(0.93 * top, 0.96 * top, "1:1", color=FAINT_INK, size=8, ha="right")
    axes.scatter(counted, modelled, area, MODEL_COLOUR, alpha=opacity, linewidths=0, clip_on=False)
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal", xlabel="Count (vehicles)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def trip_length_chart(lengths: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """For each class, the share of trips in each band of cost, beside any that were observed."""
    classes = lengths["class"].unique()
    down = max(ceil(len(classes) / MOST_ACROSS), 1)
    across = max(ceil(len(classes) / down), 1)
    size = (max(4.4 * across, 7), 3.8 * down + 0.15 * len(notes))
    figure = new_chart(size, notes)
    for position, name in enumerate(classes, start=1):
        axes = figure.add_subplot(down, across, position)
        _histogram(axes, lengths[lengths["class"] == name].sort_values("from_cost"))
        tidy(axes, f"Trip lengths, {name}")
    return figure


def _histogram(axes: Axes, bins: pd.DataFrame) -> None:
    edges = np.append(bins["from_cost"], bins["to_cost"].iloc[-1])
    bars: dict[str, Any] = {"color": BAR_COLOUR, "edgecolor": "white", "linewidth": 0.5}
    shares = _shares(bins["trips"])
    axes.bar(edges[:-1], shares, np.diff(edges), align="edge", label="Model", **bars)
    if "observed_trips" in bins and bins["observed_trips"].sum() > 0:
        shares = _shares(bins["observed_trips"])
        axes.stairs(shares, edges, color=INK, linewidth=1.4, label="Observed")
        axes.legend(frameon=False)
    axes.set(xlabel="Cost of the trip (minutes)", ylabel="Share of trips (%)", xlim=edges[[0, -1]])
    axes.set_ylim(bottom=0)


def _shares(trips: pd.Series) -> np.ndarray:
    return np.asarray(100 * trips.fillna(0).to_numpy(float) / (trips.sum() or 1.0))


def charts(result: Result) -> Iterator[Chart]:
    """The lengths of trips, and the model against any counts."""
    tables, notes = result.tables, result._caveats
    yield "trip_lengths", partial(trip_length_chart, tables["trip_lengths"], notes)
    if "count_errors" in tables:
        fit = result.summary["distribution"]["counts"]
        yield "counts", partial(counts_chart, tables["count_errors"], fit, notes)
