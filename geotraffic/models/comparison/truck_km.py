"""Where trucks drive: their km by road type and by zone. Connectors are left out."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotraffic.engine.arrays import Floats
from geotraffic.models.comparison.links import is_connector
from geotraffic.models.comparison.matching import Matched, Rows, changes
from geotraffic.network.measuring import flat_crs, flattened

Shapes = NDArray[np.object_]
Pieces = tuple[Rows, Rows, Floats]  # the line, the zone, and the line's share in that zone


def truck_km(links: Matched) -> Floats:
    """By [side, link], the km of all classes that are trucks; NaN where a length is lacking."""
    trucks = np.multiply(links.numbers("flow", 0), links.numbers("truck_share", 0))
    return np.where((trucks > 0) & ~is_connector(links), trucks * links.numbers("length"), 0.0)


def by_road_type(links: pd.DataFrame, km: Floats) -> pd.DataFrame:
    """A row for each type, the busiest first."""
    types = links.get("road_type", pd.Series(None, links.index)).astype("str").fillna("unknown")
    table = pd.DataFrame({"road_type": types, **changes("truck_km", (km[0], km[1]))})
    sums = table[~links["is_connector"]].groupby("road_type", as_index=False).sum()
    return sums.sort_values("truck_km_before", ascending=False, kind="stable", ignore_index=True)


def by_zone(links: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, km: Floats) -> pd.DataFrame:
    """A row for each zone, then one without an id for the roads that are in none."""
    used = km.any(axis=0)
    flat = flat_crs(links.geometry[used])
    lines, places = (
        flattened(own, flat).to_numpy() for own in (links.geometry[used], zones.geometry)
    )
    is_area = shapely.get_dimensions(places) == 2
    if is_area.any():
        line, zone, share = _cut(lines, shapely.make_valid(np.where(is_area, places, None)))
    else:
        line, zone, share = _nearest(lines, places)
    outside = np.maximum(1 - np.bincount(line, share, len(lines)), 0).round(12)
    before, after = (
        np.append(np.bincount(zone, own[line] * share, len(zones)), own @ outside)
        for own in km[:, used]
    )
    ids = zones["zone_id"].convert_dtypes().array.take([*range(len(zones)), -1], allow_fill=True)
    return pd.DataFrame({"zone_id": ids, **changes("truck_km", (before, after))})


def _cut(lines: Shapes, areas: Shapes) -> Pieces:
    """Zones that overlap, or have a road as their border, share its km."""
    zone, line = shapely.STRtree(lines).query(areas, "intersects")
    share = _share_within(lines[line], areas[zone])
    claimed = np.bincount(line, share, len(lines))
    covered, is_shared = claimed.copy(), np.bincount(line, minlength=len(lines)) > 1
    everywhere = np.full(is_shared.sum(), shapely.union_all(areas))
    covered[is_shared] = _share_within(lines[is_shared], everywhere)
    scale = np.divide(covered, claimed, out=np.zeros(len(lines)), where=claimed > 0)
    return line, zone, share * scale[line]


def _share_within(lines: Shapes, areas: Shapes) -> Floats:
    shapely.prepare(areas)
    share, length = np.ones(len(lines)), shapely.length(lines)
    cut = ~shapely.covers(areas, lines) & (length > 0)
    share[cut] = shapely.length(shapely.intersection(lines[cut], areas[cut])) / length[cut]
    return share


def _nearest(lines: Shapes, points: Shapes) -> Pieces:
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    line, zone = shapely.STRtree(points).query_nearest(middles, all_matches=False)
    return line, zone, np.ones(len(line))
