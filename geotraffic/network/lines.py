"""The lines that links are drawn with: tidying them, and finding junctions where ids lack."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import GeometryType
from shapely.ops import substring

from geotraffic.core.messages import NOTE, InputError, Notice, counted
from geotraffic.core.settings import NetworkSettings
from geotraffic.network.arcs import Ints, adjacency
from geotraffic.network.measuring import flat_crs, flattened
from geotraffic.network.validation import where

Shapes = NDArray[np.object_]

FURTHEST = 1e10  # Coordinates past this are damage, in any unit.
Points = NDArray[np.float64]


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
        text = f"The geometry is empty or not a line {where(links, ~drawn)}."
        warnings.append(Notice("no_geometry", text, links=(~drawn).sum()))
    if apart.any():
        text = f"The line has parts that do not join {where(links, apart)}."
        warnings.append(Notice("broken_lines", text, links=apart.sum()))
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


def joined_at_junctions(
    links: gpd.GeoDataFrame, settings: NetworkSettings, totals: list[str]
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """Split lines where another one ends on them, and number the nodes at which they meet."""
    warnings = []
    if lost := int(links.geometry.isna().sum()):
        text = f"Left out {counted(lost, 'link')} with neither a line nor node ids."
        warnings.append(Notice("links_left_out", text, links=lost))
        links = links[links.geometry.notna()]
    parts, link = shapely.get_parts(links.geometry.to_numpy(), return_index=True)
    crs = flat_crs(links.geometry)
    flat = flattened(gpd.GeoSeries(parts, crs=links.crs), crs).to_numpy()
    tolerance = settings.snap_metres

    tree = shapely.STRtree(flat)
    junctions = np.unique(np.vstack(line_ends(flat)), axis=0)
    crossings = _crossings(flat, tree, junctions, tolerance)
    if settings.join_crossings:
        junctions = np.vstack([junctions, crossings])
    part, start, stop = _pieces(flat, tree, junctions, tolerance)
    pieces, flat_pieces = parts[part], flat[part]
    cut = np.flatnonzero((start > 0) | (stop < 1))
    flat_pieces[cut] = [substring(flat[part[i]], start[i], stop[i], normalized=True) for i in cut]
    cut_pieces = gpd.GeoSeries(flat_pieces[cut], crs=crs or links.crs)
    pieces[cut] = (cut_pieces.to_crs(links.crs) if crs else cut_pieces).to_numpy()

    node, snapped = _node_numbers(np.vstack(line_ends(flat_pieces)), tolerance)
    whole_length = np.bincount(link, shapely.length(flat))[link[part]]
    length = shapely.length(flat_pieces)
    share = np.divide(length, whole_length, out=np.ones(len(part)), where=whole_length > 0)
    joined = with_lines(links.take(link[part]), pieces)
    joined["from_node"], joined["to_node"] = np.split(node, 2)
    for column in totals:
        joined[column] = joined[column].to_numpy() * share

    made, splits = int(node.max()), len(part) - len(parts)
    text = (
        f"The lines have no node ids, so {counted(made, 'node')} were made from "
        f"their ends: {snapped:,} by snapping ends within {tolerance:g} m, and lines were "
        f"split in {counted(splits, 'place')}."
    )
    warnings.append(Notice("nodes_made", text, NOTE, nodes=made, snapped=snapped, splits=splits))
    if len(crossings) and not settings.join_crossings:
        text = (
            f"Lines cross without ending in {counted(len(crossings), 'place')}, taken to be "
            "bridges. If they are junctions, set join_crossings = true under [network]."
        )
        warnings.append(Notice("crossings_not_joined", text, crossings=len(crossings)))
    return joined, warnings


def _crossings(lines: Shapes, tree: shapely.STRtree, ends: Points, tolerance: float) -> Points:
    """The points where two lines meet away from any line's end."""
    first, second = tree.query(lines, predicate="crosses")
    once = first < second
    points = shapely.get_coordinates(shapely.intersection(lines[first[once]], lines[second[once]]))
    return np.unique(points[KDTree(ends).query(points)[0] > tolerance], axis=0)


def _pieces(
    lines: Shapes, tree: shapely.STRtree, junctions: Points, tolerance: float
) -> tuple[Ints, Points, Points]:
    """Each piece's line, and the shares of that line at which it starts and stops."""
    points = shapely.points(junctions)
    point, line = tree.query(points, predicate="dwithin", distance=tolerance)
    along, length = shapely.line_locate_point(lines[line], points[point]), shapely.length(lines)
    inside = (along > tolerance) & (along < length[line] - tolerance)
    line = np.concatenate([np.arange(len(lines)), line[inside]])
    along = np.concatenate([np.zeros(len(lines)), along[inside]])
    order = np.lexsort((along, line))
    line, along = line[order], along[order]
    distinct = (np.diff(line, prepend=-1) != 0) | (np.diff(along, prepend=0) > tolerance)
    line, along = line[distinct], along[distinct]
    start = np.divide(along, length[line], out=np.zeros(len(line)), where=along > 0)
    stop = np.where(np.diff(line, append=-1) == 0, np.roll(start, -1), 1.0)
    return line, start, stop


def _node_numbers(ends: Points, tolerance: float) -> tuple[Ints, int]:
    """A number for each end, from 1, and how many nodes join ends that were apart."""
    # A micrometre is the same place: it is what changing the coordinate system does to a point.
    spots, spot = np.unique(ends.round(6), axis=0, return_inverse=True)
    # A piece's end lies on the line that was cut, which is a little further from the other end.
    near = KDTree(spots).query_pairs(tolerance * 1.001, output_type="ndarray")
    _, group = connected_components(adjacency(len(spots), near[:, 0], near[:, 1]), directed=False)
    number, _ = pd.factorize(group[spot].reshape(2, -1).T.ravel())
    return number.reshape(-1, 2).T.ravel() + 1, int((np.bincount(group) > 1).sum())
