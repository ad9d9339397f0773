"""Zones for a network that came with none."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.cluster.vq import kmeans2

from geotraffic.core.errors import InputError
from geotraffic.network.appending import new_ids
from geotraffic.network.gateways import Gateway
from geotraffic.network.layout import Layout

SITES_SAMPLED = 20_000
FEWEST_ZONES, MOST_ZONES = 6, 200
MOST_ASKED = 3000  # A synthetic table has trips for every pair.


def street_lengths(layout: Layout) -> np.ndarray:
    """By node, the metres of street that front on it: a stand-in for homes and jobs."""
    tail, head, _ = layout.topology
    is_street = ~layout.road_types.str.startswith(("motorway", "connector")).to_numpy(bool)
    metres = np.nan_to_num(np.hypot(*(layout.points[tail] - layout.points[head]).T))
    if (metres * is_street).any():
        metres = metres * is_street
    return np.bincount(np.append(tail, head), np.tile(metres, 2), len(layout.points)) / 2


def synthetic_zones(
    layout: Layout, gateways: list[Gateway], node_ids: pd.Series, count: int | None, seed: int
) -> gpd.GeoDataFrame:
    """Polygons with like amounts of street in each, then a point at each gateway."""
    weight = street_lengths(layout)
    spots, spot = np.unique(layout.points[weight > 0].round(3), axis=0, return_inverse=True)
    if len(spots) < 2:
        raise InputError("The network is too small to make zones on. Give a demand table.")
    if (count or 0) > MOST_ASKED:
        raise InputError(
            f"[zones] count is {count:,}; at most {MOST_ASKED:,} synthetic zones are made."
        )
    usual = int(np.clip(round(1.2 * np.sqrt(len(spots))), FEWEST_ZONES, MOST_ZONES))
    count = min(count or usual, len(spots))
    random = np.random.default_rng(seed)
    share = np.bincount(spot, weight[weight > 0]) / weight.sum()
    sample = spots[random.choice(len(spots), max(SITES_SAMPLED, 20 * count), p=share)]
    starts = spots[random.choice(len(spots), count, replace=False, p=share)]
    with warnings.catch_warnings(action="ignore"):  # An empty cluster just keeps its centre.
        centres, _ = kmeans2(sample, starts, iter=15, minit="matrix")
    centres = np.unique(centres.round(3), axis=0)

    spread = float(np.ptp(spots, axis=0).max())
    outline = layout.outline().buffer(0.02 * spread, quad_segs=2)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=outline, ordered=True)
    polygons = shapely.intersection(shapely.get_parts(cells), outline)
    shapes = [*polygons[shapely.area(polygons) > 0], *(shapely.Point(g.point) for g in gateways)]
    zones = layout.restored(np.array(shapes, object))
    ids = pd.Series(np.arange(1, len(shapes) + 1))
    # Ids that no node has can serve the centroids too.
    if ids.dtype != node_ids.dtype or ids.isin(node_ids).any():
        ids = new_ids(node_ids, len(ids), "zone")
    return gpd.GeoDataFrame({"zone_id": ids}, geometry=zones)
