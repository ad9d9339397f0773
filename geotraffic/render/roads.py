"""Layers of links for any map: their widths, main roads over minor ones, and the driving side."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geotraffic.render.plane import Integers, plane_for
from geotraffic.render.theme import Classes, DrivingSide, Field, Layer, Proportional, Sheet, Theme

WHICH_LINK = (
    Field("name", "Road"),
    Field("road_type", "Type"),
    Field("link_id", "Link"),
    Field("from_node", "From node"),
    Field("to_node", "To node"),
)
LINK_IDS = ("link_id", "direction", "from_node", "to_node")
DRAW_ORDER = "draw_order"
# Words in a road's type, and its rank. The first pattern that fits decides.
RANKS = {
    r"motorway.link|trunk.link|ramp|slip": 1,
    r"motorway|trunk|freeway|interstate|expressway|tollway|turnpike|autobahn": 2,
    r"primary|secondary|arterial|highway": 1,
}
PALE = Classes(
    "road_rank", (1, 2), ("#d4d4d4", "#b0b0b0", "#8e8e8e"), labels=("Minor", "Main", "Major")
)
# Oncoming one-way links that lie side by side are taken as a dual carriageway.
NEAREST_METRES, FARTHEST_METRES = 3.0, 35.0  # between the two carriageways of a road
OPPOSITE_COSINE = -0.95
FEWEST_PAIRS = 10
CLEAR_MAJORITY = 0.7


def link_layer(name: str, links: gpd.GeoDataFrame, theme: Theme, visible: bool = True) -> Layer:
    """A layer with just the columns that name a link or that the theme shows."""
    shown = [field.column for field in theme.tooltip]
    wanted = dict.fromkeys([*LINK_IDS, *shown, *theme.columns, links.geometry.name])
    return Layer(name, links[[column for column in wanted if column in links]], theme, visible)


def road_ranks(links: pd.DataFrame) -> Integers:
    """0 for minor roads, 1 for main and 2 for major ones: by type, or failing that by capacity."""
    ranks = np.zeros(len(links), dtype=np.int64)
    if "road_type" in links:
        codes, names = pd.factorize(links["road_type"].astype("str").fillna(""))
        fits = [np.asarray(names.str.contains(f"(?i){words}"), bool) for words in RANKS]
        ranks = np.select(fits, list(RANKS.values()))[codes]
    if ranks.any() or "capacity" not in links:
        return ranks
    capacity = links["capacity"].astype(float).replace(np.inf, np.nan)
    return sum((capacity > least).to_numpy() for least in capacity.quantile([0.6, 0.9])) + ranks


def stacked(links: gpd.GeoDataFrame, column: str, first: ArrayLike = 0) -> gpd.GeoDataFrame:
    """Add the order of drawing: by `first`, then by road rank, then by a column's magnitude."""
    magnitudes = links[column].astype(float).abs().fillna(-1).to_numpy()
    order = np.lexsort((magnitudes, road_ranks(links), np.broadcast_to(first, len(links))))
    return links.assign(**{DRAW_ORDER: np.argsort(order)})


def pale_roads(
    links: gpd.GeoDataFrame,
    *,
    visible: bool = True,
    tooltip: tuple[Field, ...] = (),
    every_column: bool = False,
) -> Layer:
    """The roads in grey, the main ones wider and darker, in place of a basemap."""
    ranked = links.assign(road_rank=road_ranks(links))
    thin = by_room(len(links), 0.2, 0.08)
    width = Proportional(PALE.column, "", "", 2, thin, 2 * thin + 0.12)
    theme = Theme("Roads", "line", PALE, width, order_by=PALE.column, tooltip=tooltip)
    if not ranked[PALE.column].any():
        theme = Theme("Roads", "line", PALE.colours[1], thin, tooltip=tooltip)
    return (Layer if every_column else link_layer)("roads", ranked, theme, visible)


def by_room(roads: int, few: float, many: float) -> float:
    """A width that thins as a map fills: from `few` at 100 roads to `many` at 100,000."""
    return float(np.interp(np.log10(roads + 1), (2, 5), (few, many)))


def hidden_layers(sheet: Sheet) -> list[Layer]:
    """The sheet's layers, switched off so that others can take their place."""
    return [replace(layer, visible=False) for layer in sheet.layers]


def band_of(flows: Layer, column: str, label: str, unit: str) -> Proportional:
    """Line widths for another column, over the same range as those of the layer's volumes."""
    volume = flows.theme.size
    assert isinstance(volume, Proportional)
    return replace(volume, column=column, label=label, unit=unit, full=flows.data[column].max())


def detect_driving_side(links: gpd.GeoDataFrame) -> DrivingSide:
    """Left, if oncoming one-way links clearly tend to lie on the driver's right. Else right."""
    forward = pd.MultiIndex.from_arrays([links["from_node"], links["to_node"]])
    one_way = links[~forward.swaplevel().isin(forward)]
    plane = plane_for([one_way])
    if plane.metres_per_unit is None:
        return "right"

    points, owners = shapely.get_coordinates(one_way.geometry.to_numpy(), return_index=True)
    points = plane.project_points(points) * plane.metres_per_unit
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    tails, heads = points[firsts], points[np.append(firsts[1:], len(points)) - 1]
    headings = (heads - tails) / np.maximum(np.hypot(*(heads - tails).T), 1e-9)[:, None]
    middles = (tails + heads) / 2

    chords = shapely.STRtree(shapely.linestrings(np.stack([tails, heads], axis=1)))
    own, other = chords.query(shapely.points(middles), "dwithin", distance=FARTHEST_METRES)
    apart = middles[other] - middles[own]
    to_the_right = headings[own, 0] * apart[:, 1] - headings[own, 1] * apart[:, 0]
    paired = (headings[own] * headings[other]).sum(axis=1) < OPPOSITE_COSINE
    paired &= np.abs(to_the_right) > NEAREST_METRES
    if "name" in one_way:
        names = pd.factorize(one_way["name"].astype("str"))[0][owners[firsts]]
        paired &= names[own] == names[other]
    votes = to_the_right[paired] > 0
    return "left" if len(votes) >= FEWEST_PAIRS and votes.mean() > CLEAR_MAJORITY else "right"
