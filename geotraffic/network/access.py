"""Choosing the nodes at which each zone's trips of one class join the roads."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geotraffic.network.arcs import Flags, Ints, adjacency
from geotraffic.network.class_links import ClassLinks
from geotraffic.network.layout import Layout

NO_FRONTAGE = ("motorway", "motorway_link", "trunk_link")
ON_A_NODE_METRES = 5
# A zone belongs to the main network unless that is further away than this and an island nearer.
ISLAND_METRES = 1000
# A point zone reaches this share of the way to the next one.
POINT_REACH = 0.4
# A class's largest two-way-connected part is the place to join, if it has this share of its nodes.
LEAST_CORE = 0.3


class Sites(NamedTuple):
    """Zones laid out flat."""

    shapes: np.ndarray
    centres: np.ndarray  # [zone] x and y
    reach: np.ndarray  # [zone] metres
    island: Ints  # [zone] the unconnected part of the network that it lies in
    node_island: Ints  # [node]


def survey(layout: Layout, shapes: np.ndarray) -> Sites:
    """Find each zone's centre, its size, and the part of the network that it lies in."""
    middle = shapely.centroid(shapes)
    middle = np.where(shapely.intersects(shapes, middle), middle, shapely.point_on_surface(shapes))
    centres, area = shapely.get_coordinates(middle), shapely.area(shapes)
    to_next = KDTree(centres).query(centres, k=2)[0][:, 1]
    reach = np.where(
        area > 0, np.sqrt(area / np.pi), POINT_REACH * np.nan_to_num(to_next, posinf=0)
    )

    tail, head, _ = layout.topology
    _, node_island = connected_components(adjacency(len(layout.points), tail, head), False)
    main = np.argmax(np.bincount(node_island[layout.placed]))
    placed, on_main = np.flatnonzero(layout.placed), layout.placed & (node_island == main)
    nearest = placed[KDTree(layout.points[placed]).query(centres)[1]]
    to_main, _ = KDTree(layout.points[on_main]).query(centres)
    is_near = to_main <= np.maximum(ISLAND_METRES, np.where(area > 0, reach, 0))
    return Sites(shapes, centres, reach, np.where(is_near, main, node_island[nearest]), node_island)


def access_nodes(layout: Layout, sites: Sites, values: ClassLinks, most: int) -> list[Ints]:
    """For each zone, up to `most` nodes that the class can both leave and reach."""
    tail, head, is_centroid = layout.topology
    node_count = len(layout.points)
    usable = values.allowed & ~is_centroid[tail] & ~is_centroid[head]
    _, part = connected_components(
        adjacency(node_count, tail[usable], head[usable]), connection="strong"
    )
    is_open = _touched(layout, usable) & layout.placed
    has_frontage = ~_touched(layout, layout.road_types.isin(NO_FRONTAGE).to_numpy())
    size = np.zeros(node_count)
    for end in (tail, head):
        np.maximum.at(size, end[usable], layout.capacity[usable])

    chosen = [np.zeros(0, np.int64)] * len(sites.shapes)
    for island in np.unique(sites.island):
        eligible = is_open & (sites.node_island == island)
        if not eligible.any():
            continue
        core = eligible & (part == np.argmax(np.bincount(part[eligible])))
        if core.sum() > max(LEAST_CORE * eligible.sum(), 1):
            eligible = core
        if (eligible & has_frontage).any():
            eligible &= has_frontage
        nodes = np.flatnonzero(eligible)
        tree = KDTree(layout.points[nodes])
        for zone in np.flatnonzero(sites.island == island).tolist():
            near = nodes[_candidates(tree, sites, zone)]
            offsets = layout.points[near] - sites.centres[zone]
            chosen[zone] = near[_spread(offsets, size[near], sites.reach[zone], most)]
    return chosen


def _touched(layout: Layout, links: Flags) -> Flags:
    touched = np.zeros(len(layout.points), bool)
    touched[layout.topology.tail[links]] = touched[layout.topology.head[links]] = True
    return touched


def _candidates(tree: KDTree, sites: Sites, zone: int) -> Ints:
    """The nodes inside a zone or within its reach, or else those nearest to it."""
    shape, centre = sites.shapes[zone], sites.centres[zone]
    distance, nearest = tree.query(centre)
    if shape.area > 0:
        corners = shapely.get_coordinates(shape.envelope)
        radius = np.hypot(*(corners - centre).T).max()
        near = np.array(tree.query_ball_point(centre, radius, return_sorted=True), int)
        inside = near[shapely.intersects_xy(shape, *tree.data[near].T)]
        if len(inside):
            return inside
    if distance <= ON_A_NODE_METRES:
        return np.array([nearest])
    radius = max(sites.reach[zone], 1.25 * distance)
    return np.array(tree.query_ball_point(centre, radius, return_sorted=True), int)


def _spread(offsets: np.ndarray, size: np.ndarray, reach: float, most: int) -> Ints:
    """Pick nodes on big roads near the centre, and apart, so that no one street takes it all."""
    reach = max(reach, 1.0)
    merit = np.maximum(size, 1.0) / (1 + (np.hypot(*offsets.T) / reach) ** 2)
    picked: list[int] = []
    while len(picked) < most and merit.max() > 0:
        picked.append(int(np.argmax(merit)))
        merit = merit * np.minimum(np.hypot(*(offsets - offsets[picked[-1]]).T) / reach, 1.0)
    return np.array(picked, np.int64)
