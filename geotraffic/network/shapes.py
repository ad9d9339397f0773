"""Tidying the lines that links are drawn with."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely import GeometryType

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.network.validation import where

Shapes = NDArray[np.object_]

FURTHEST = 1e10  # Coordinates past this are damage, in any unit.


def tidy_lines(links: gpd.GeoDataFrame, source: str) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """Drop heights, merge parts that join, and blank what is not a line. Name what is left."""
    lines = shapely.force_2d(links.geometry.to_numpy())
    if shapely.is_missing(lines).all():
        return links, []
    kinds = shapely.get_type_id(lines)
    drawn = np.isin(kinds, [GeometryType.LINESTRING, GeometryType.MULTILINESTRING])
    drawn &= ~shapely.is_empty(lines)
    points, line = shapely.get_coordinates(lines, return_index=True)
    drawn[line[~(np.abs(points) < FURTHEST).all(axis=1)]] = False
    if not drawn.any() and not {"from_node", "to_node"} <= set(links):
        found = ", ".join(links.geom_type.dropna().unique())
        raise InputError(f"{source} holds no lines, but {found}. Roads must be lines.")
    lines[~drawn] = None

    several = np.flatnonzero(drawn & (kinds == GeometryType.MULTILINESTRING))
    lines[several] = _merged(lines[several])
    apart = shapely.get_type_id(lines) == GeometryType.MULTILINESTRING
    warnings = []
    if not drawn.all():
        warnings.append(
            Notice(
                "no_geometry",
                f"The geometry is empty or not a line {where(links, ~drawn)}.",
                links=(~drawn).sum(),
            )
        )
    if apart.any():
        warnings.append(
            Notice(
                "broken_lines",
                f"The line has parts that do not join {where(links, apart)}.",
                links=apart.sum(),
            )
        )
    return with_lines(links, lines), warnings


def with_lines(links: gpd.GeoDataFrame, lines: Shapes) -> gpd.GeoDataFrame:
    """A copy of the links, drawn with other lines."""
    return links.assign(geometry=gpd.array.from_shapely(lines, crs=links.crs))


def line_ends(lines: Shapes) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The first and last point of each line, as rows of x and y; NaN where there is no line."""
    points = np.vstack([shapely.get_coordinates(lines), [np.nan, np.nan]])
    counts = shapely.get_num_coordinates(lines)
    last = np.cumsum(counts) - 1
    return points[np.where(counts, last - counts + 1, -1)], points[np.where(counts, last, -1)]


def drawn_backwards(lines: Shapes, tail: NDArray[np.int64], head: NDArray[np.int64]) -> np.ndarray:
    """Lines that run from their to-node, judged by where the other lines at each node end."""
    first, last = line_ends(lines)
    spot, spots = pd.factorize(np.vstack([first, last]) @ [1, 1j], use_na_sentinel=False)
    start, end = np.split(spot, 2)
    pairings = [(tail, start), (head, end), (tail, end), (head, start)]
    pairing, _ = pd.factorize(np.concatenate([node * len(spots) + at for node, at in pairings]))
    votes = np.bincount(pairing)[pairing].reshape(4, -1)
    return votes[2] + votes[3] > votes[0] + votes[1]


def _merged(lines: Shapes) -> Shapes:
    merged = shapely.line_merge(lines, directed=True)
    apart = np.flatnonzero(shapely.get_type_id(merged) != GeometryType.LINESTRING)
    either_way = shapely.line_merge(lines[apart])
    for index, line in zip(apart, either_way, strict=True):
        if line.geom_type != "LineString" or line.is_empty:
            merged[index] = lines[index]
            continue
        # The first part decides which way the whole line runs.
        along = line.project(shapely.points(lines[index].geoms[0].coords[:2]))
        merged[index] = line if along[0] <= along[1] else line.reverse()
    return merged
