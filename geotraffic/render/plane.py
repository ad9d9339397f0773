"""The flat surface that the web map and the picture are drawn on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Geometries = NDArray[Any]

WORLD = 256.0  # Leaflet's pixels across the world at zoom 0
EQUATOR_METRES = 40_075_016.7
HIGHEST_LATITUDE = 85.05


@dataclass(frozen=True)
class Plane:
    """Web Mercator pixels at zoom 0, with y growing downwards.

    Coordinates that have no place on Earth are only scaled, to the same size.
    """

    to_degrees: Transformer | None
    centre: Floats  # in degrees on Earth, else as given
    span: float = 1.0  # of coordinates that are not on Earth

    @property
    def metres_per_unit(self) -> float | None:
        """The scale at the centre, if there is one."""
        if self.to_degrees is None:
            return None
        return float(EQUATOR_METRES / WORLD * np.cos(np.radians(self.centre[1])))

    def project(self, geometries: Geometries) -> Geometries:
        return shapely.transform(geometries, self.project_points)

    def project_points(self, points: Floats) -> Floats:
        if self.to_degrees is None:
            return (points - self.centre) * (1, -1) * (WORLD / self.span)
        longitude, latitude = _degrees(self.to_degrees, points).T
        # Longitudes may pass 180°, which keeps a network on the antimeridian in one piece.
        longitude = (longitude - self.centre[0] + 180) % 360 - 180 + self.centre[0]
        latitude = np.radians(np.clip(latitude, -HIGHEST_LATITUDE, HIGHEST_LATITUDE))
        northing = np.arcsinh(np.tan(latitude)) / (2 * np.pi)
        return WORLD * np.column_stack([0.5 + longitude / 360, 0.5 - northing])


def corners_of(frames: Iterable[gpd.GeoDataFrame]) -> Floats:
    """Rows of x and y: two opposite corners of the box around each shape."""
    boxes = (shapely.bounds(frame.geometry.to_numpy()).reshape(-1, 2) for frame in frames)
    points = np.concatenate([np.empty((0, 2)), *boxes])
    return points[np.isfinite(points).all(axis=1)]


def plane_for(frames: Iterable[gpd.GeoDataFrame]) -> Plane:
    """The plane that suits some frames of one CRS."""
    frames = list(frames)
    crs, points = next((frame.crs for frame in frames if frame.crs), None), corners_of(frames)
    if not len(points):
        return Plane(None, np.zeros(2))
    low, high = points.min(axis=0), points.max(axis=0)
    return _on_earth(crs, points) or Plane(None, (low + high) / 2, (high - low).max() or 1.0)


def _on_earth(crs: CRS | None, points: Floats) -> Plane | None:
    if crs is None:
        return None
    try:
        to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:  # a local engineering grid
        return None
    degrees = _degrees(to_degrees, points)
    if not (np.abs(degrees) <= (360, 90)).all():
        return None
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 0])).sum(), deg=True)
    latitude = (degrees[:, 1].min() + degrees[:, 1].max()) / 2
    return Plane(to_degrees, np.array([longitude, latitude]))


def _degrees(to_degrees: Transformer, points: Floats) -> Floats:
    # pyproj takes an array of one item for a scalar, with a warning. Lists are safe.
    x, y = points.T.tolist() if len(points) == 1 else points.T
    return np.column_stack(to_degrees.transform(x, y))
