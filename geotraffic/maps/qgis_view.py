"""The CRS and the extent that a QGIS project opens in."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer

from geotraffic.maps.plane import Floats, plane_for
from geotraffic.maps.theme import Sheet

WEB_MERCATOR = 3857
WIDEST_FOR_UTM = 12.0  # degrees of longitude
MARGIN = 0.04


class Opening(NamedTuple):
    """Where a project opens."""

    crs: CRS | None
    bounds: tuple[float, ...] | None  # west, south, east and north, if anything is drawn
    on_earth: bool


def opening(sheet: Sheet) -> Opening:
    """Frame the visible layers. Those in degrees are projected, or they would look stretched."""
    frames = [layer.data for layer in sheet.layers]
    crs = next((frame.crs for frame in frames if frame.crs), None)
    points = _corners([layer.data for layer in sheet.layers if layer.visible])
    if not len(points):
        points = _corners(frames)
    if not len(points):
        return Opening(crs, None, on_earth=False)
    plane = plane_for(frames)
    on_earth = plane.to_degrees is not None
    if on_earth and crs is not None and crs.is_geographic:
        flat = _flat_crs(plane.centre, points[:, 0])
        to_flat = Transformer.from_crs(crs, flat, always_xy=True)
        crs, points = flat, np.column_stack(to_flat.transform(*points.T))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = MARGIN * (high - low).max() or 1.0
    return Opening(crs, tuple(map(float, [*(low - margin), *(high + margin)])), on_earth)


def _corners(frames: list[gpd.GeoDataFrame]) -> Floats:
    boxes = [shapely.bounds(frame.geometry.to_numpy()).reshape(-1, 2) for frame in frames]
    points: Floats = np.concatenate([np.empty((0, 2)), *boxes])
    return points[np.isfinite(points).all(axis=1)]


def _flat_crs(centre: Floats, longitudes: Floats) -> CRS:
    """The local UTM zone, which keeps the scale true, unless the network is too wide for one."""
    if np.ptp((longitudes - centre[0] + 180) % 360) > WIDEST_FOR_UTM:
        return CRS.from_epsg(WEB_MERCATOR)
    zone = int((centre[0] + 180) % 360 // 6) + 1
    return CRS.from_epsg((32600 if centre[1] >= 0 else 32700) + zone)
