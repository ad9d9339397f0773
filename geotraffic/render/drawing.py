"""A theme applied to its features: what the web map and the picture both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from geotraffic.core.wording import counted
from geotraffic.render.plane import Floats, Geometries, Integers, Plane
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

DIMENSIONS = {"point": 0, "line": 1, "polygon": 2}
LEGEND_SIZES = {"point": 2.6, "line": 1.3, "polygon": 0.3}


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
