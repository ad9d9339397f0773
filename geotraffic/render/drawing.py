"""A theme applied to its features, on the flat surface that the web map and the picture draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geotraffic.core.messages import counted
from geotraffic.render.theme import (
    CENTRE_GAP,
    SIZE_SAMPLE_COLOUR,
    Categories,
    Classes,
    DrivingSide,
    Layer,
    Proportional,
    Theme,
)

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Geometries = NDArray[Any]

WORLD = 256.0  # Leaflet's pixels across the world at zoom 0
EQUATOR_METRES = 40_075_016.7
HIGHEST_LATITUDE = 85.05
DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}
LEGEND_SIZES = {"point": 2.6, "line": 1.3, "polygon": 0.3}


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


class Paths(NamedTuple):
    """Lines, rings or single points, end to end in one array."""

    points: Floats
    starts: Integers  # for each path, its first point; then the number of points
    features: Integers  # for each path, the feature that it is part of


class Key(NamedTuple):
    """A line of a legend, with the size of its symbol."""

    label: str
    colour: str
    size: float


class KeyGroup(NamedTuple):
    """A part of a legend."""

    heading: str
    keys: list[Key]


@dataclass(frozen=True, eq=False)
class Drawing:
    """The features of a layer that can be drawn, from bottom to top."""

    layer: Layer
    rows: Integers  # positions in the layer's data
    geometries: Geometries  # on the plane
    swatches: Integers  # positions in the theme's swatches
    sizes: Floats
    offsets: Floats  # to the right of the direction of travel

    def paths(self, tolerance: float = 0.0) -> Paths:
        """The geometry, without the points that stray less than `tolerance` from a line."""
        parts = self.geometries
        if tolerance:
            parts = shapely.simplify(parts, tolerance, preserve_topology=False)
        features = np.arange(len(parts))
        if (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts, features = shapely.get_parts(parts, return_index=True)
        if self.layer.theme.shape == "polygon":
            parts, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
            features = features[polygons]
        counts = shapely.get_num_coordinates(parts)
        starts = np.concatenate([[0], np.cumsum(counts[counts > 0])])
        return Paths(shapely.get_coordinates(parts), starts, features[counts > 0])

    def legend(self) -> list[KeyGroup]:
        """The colours, then any sizes. Categories and missing values show only if they occur."""
        theme = self.layer.theme
        always = len(theme.colour.colours) if isinstance(theme.colour, Classes) else 0
        keys = [
            key
            for position, key in enumerate(colour_keys(theme))
            if position < always or position in self.swatches
        ]
        groups, size = [KeyGroup(theme.title, keys)], theme.size
        if isinstance(size, Proportional) and size.label and (self.sizes > size.smallest).any():
            groups.append(KeyGroup(f"{size.label} ({size.unit})", size_keys(size)))
        return groups


def draw(layer: Layer, plane: Plane, driving_side: DrivingSide) -> Drawing:
    """Work out the place, colour, size and offset of each feature."""
    theme, geometries = layer.theme, layer.data.geometry.to_numpy()
    placed = np.isfinite(shapely.bounds(geometries)).all(axis=1)
    rows = np.flatnonzero(placed & (shapely.get_dimensions(geometries) == DIMENSIONS[theme.shape]))
    if theme.order_by:
        magnitudes = np.nan_to_num(np.abs(numbers(layer.data[theme.order_by])), nan=-1)
        rows = rows[np.argsort(magnitudes[rows], kind="stable")]
    data = layer.data[list(dict.fromkeys(theme.columns))].iloc[rows]
    sizes = _sizes(theme.size, data)
    offsets = np.zeros(len(rows))
    if theme.side_by_side:
        offsets = CENTRE_GAP + sizes / 2 + _sizes(theme.outside or 0.0, data)
        offsets *= 1 if driving_side == "right" else -1
    colours = _swatches(theme.colour, data)
    return Drawing(layer, rows, plane.project(geometries[rows]), colours, sizes, offsets)


def extent(drawings: Sequence[Drawing]) -> tuple[Floats, Floats]:
    """The lowest and highest corner of the visible features, or failing those of all."""
    filled = [drawing for drawing in drawings if len(drawing.rows)]
    shown = [drawing for drawing in filled if drawing.layer.visible] or filled
    if not shown:
        return np.zeros(2), np.ones(2)
    bounds = np.array([shapely.total_bounds(drawing.geometries) for drawing in shown])
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    return (low, high) if (high > low).any() else (low - 0.002, high + 0.002)


def omissions(drawings: Sequence[Drawing]) -> list[str]:
    """A sentence for each visible layer with features that cannot be drawn."""
    return [
        f"{drawing.layer.theme.title}: {counted(lost, 'feature')} without geometry left out."
        for drawing in drawings
        if drawing.layer.visible and (lost := len(drawing.layer.data) - len(drawing.rows))
    ]


def colour_keys(theme: Theme) -> list[Key]:
    """The lines of a legend that explain colours: one for each swatch."""
    size, colour = theme.size, theme.colour
    if not isinstance(size, Proportional):
        sizes = [size] * len(theme.swatches)
    elif isinstance(colour, Classes) and not size.label:
        sizes = _scaled(size, [0, *colour.breaks, 0]).tolist()
    else:
        sizes = [LEGEND_SIZES[theme.shape]] * len(theme.swatches)
    return [Key(*swatch, own) for swatch, own in zip(theme.swatches, sizes, strict=True)]


def size_keys(size: Proportional) -> list[Key]:
    """The lines of a legend that explain sizes."""
    return [
        Key(f"{value:,.12g}", SIZE_SAMPLE_COLOUR, float(_scaled(size, value)))
        for value in size.samples
    ]


def numbers(column: pd.Series) -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)


def _sizes(size: float | Proportional, data: pd.DataFrame) -> Floats:
    if isinstance(size, Proportional):
        return _scaled(size, numbers(data[size.column]))
    return np.full(len(data), float(size))


def _scaled(size: Proportional, values: ArrayLike) -> Floats:
    fraction = np.minimum(np.nan_to_num(np.abs(values)), size.full) / size.full
    return size.smallest + (size.largest - size.smallest) * fraction**size.exponent


def _swatches(colour: str | Classes | Categories, data: pd.DataFrame) -> Integers:
    if isinstance(colour, str):
        return np.zeros(len(data), dtype=np.int64)
    missing = len(colour.colours)
    if isinstance(colour, Categories):
        found = pd.Index(list(colour.colours)).get_indexer(data[colour.column])
        return np.where(found < 0, missing, found)
    values = numbers(data[colour.column])
    return np.where(np.isnan(values), missing, np.digitize(values, colour.breaks))
