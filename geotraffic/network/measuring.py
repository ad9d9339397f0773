"""Distances on the ground, whatever the coordinate system."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer

_WGS84 = Geod(ellps="WGS84")
SHORT_STEP_RADIANS = 1e-4  # about 600 m


def is_on_earth(crs: CRS | None) -> bool:
    """Whether coordinates in `crs` can be turned into longitude and latitude."""
    return crs is not None and (crs.is_geographic or crs.is_projected)


def geodesic_km(lines: gpd.GeoSeries) -> NDArray[np.float64]:
    """The length of each line along the ellipsoid; NaN where there is none."""
    parts, line_of_part = lines.to_numpy(), np.arange(len(lines))
    if (shapely.get_num_geometries(parts) > 1).any():
        parts, line_of_part = shapely.get_parts(parts, return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    degrees = _transformed(points, lines.crs, CRS(4326))
    step = np.flatnonzero(part[:-1] == part[1:])
    metres = _metres_between(degrees[step], degrees[step + 1])
    lengths = np.bincount(line_of_part[part[step]], metres, len(lines)) / 1000
    return np.where(lines.isna() | lines.is_empty | ~np.isfinite(lengths), np.nan, lengths)


def _metres_between(start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
    """Short steps by the ellipsoid's radii of curvature, which is as exact and much quicker."""
    with np.errstate(invalid="ignore"):
        east, north = np.radians(end - start).T
        latitude = np.radians(start[:, 1] + end[:, 1]) / 2
        flattening = 1 - _WGS84.es * np.sin(latitude) ** 2
        across, along = east * np.cos(latitude), north * (1 - _WGS84.es) / flattening
    metres = _WGS84.a / np.sqrt(flattening) * np.hypot(across, along)
    far = ~(np.hypot(east, north) < SHORT_STEP_RADIANS)
    metres[far] = _WGS84.inv(*start[far].T, *end[far].T)[2]
    return metres


def flat_crs(shapes: gpd.GeoSeries) -> CRS | None:
    """A system in true metres around these shapes, or None if they are not on the earth."""
    points = shapely.get_coordinates(shapes.to_numpy())
    if not is_on_earth(shapes.crs) or not len(points):
        return None
    sample = _transformed(points[:: max(len(points) // 1000, 1)], shapes.crs, CRS(4326))
    # A mean of directions, so that the antimeridian does no harm.
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(sample[:, 0])).sum()))
    centre = {"lon_0": round(longitude, 2), "lat_0": round(float(sample[:, 1].mean()), 2)}
    return CRS({"proj": "sterea", **centre, "datum": "WGS84", "units": "m"})


def flattened(shapes: gpd.GeoSeries, crs: CRS | None) -> gpd.GeoSeries:
    """The shapes in the system that `flat_crs` gave."""
    return shapes if crs is None else shapes.to_crs(crs)


def flat_points(points: NDArray[np.float64], own: CRS, flat: CRS | None) -> NDArray[np.float64]:
    """Rows of x and y in the system that `flat_crs` gave; NaN where they have no place there."""
    points = points if flat is None else _transformed(points, own, flat)
    return np.where(np.isfinite(points), points, np.nan)


def _transformed(points: NDArray[np.float64], source: CRS, target: CRS) -> NDArray[np.float64]:
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(points[:, 0].copy(), points[:, 1].copy()))
