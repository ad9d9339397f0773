"""Gateways: the cut ends of main roads, where traffic enters and leaves the area."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geotraffic.network.arcs import Ints, adjacency
from geotraffic.network.layout import Layout

MAIN_ROADS = ("trunk", "primary", "secondary")
# The two carriageways of a road seldom end further apart than this.
SAME_GATEWAY_METRES = 250
# Other roads than motorways may truly end; they count only this near the edge, in area widths.
EDGE_BAND = 0.06


class Gateway(NamedTuple):
    """The cut ends of one road."""

    point: np.ndarray
    entries: Ints  # directed links into the area
    exits: Ints


def find_gateways(layout: Layout) -> list[Gateway]:
    """The dead ends of motorways, and those of other main roads near the edge of the network."""
    tail, head, points = layout.topology.tail, layout.topology.head, layout.points
    is_motorway = (layout.road_types == "motorway").to_numpy()
    is_main = layout.road_types.isin(MAIN_ROADS).to_numpy()
    if layout.crs is None or not (is_motorway | is_main).any():
        return []
    is_dead_end = layout.dead_ends & ~layout.topology.is_centroid
    outline = layout.outline()
    if outline.geom_type != "Polygon":
        return []
    near_edge = np.zeros(len(points), bool)
    near_edge[is_dead_end] = shapely.dwithin(
        shapely.points(points[is_dead_end]), outline.exterior, EDGE_BAND * np.sqrt(outline.area)
    )

    def cut_at(end: Ints) -> Ints:
        return np.flatnonzero(is_dead_end[end] & (is_motorway | (is_main & near_edge[end])))

    entries, exits = cut_at(tail), cut_at(head)
    ends = points[np.append(tail[entries], head[exits])]
    if not len(ends):
        return []
    near = KDTree(ends).query_pairs(SAME_GATEWAY_METRES, output_type="ndarray")
    count, group = connected_components(adjacency(len(ends), near[:, 0], near[:, 1]), False)
    entry_group, exit_group = np.split(group, [len(entries)])
    return [
        Gateway(
            ends[group == number].mean(axis=0),
            entries[entry_group == number],
            exits[exit_group == number],
        )
        for number in range(count)
    ]
