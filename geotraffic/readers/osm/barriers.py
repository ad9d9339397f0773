"""Barriers and limits on nodes, turned into bans on the segments beside them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from geotraffic.readers.osm.access import Access
from geotraffic.readers.osm.extract import Extract, Integers
from geotraffic.readers.osm.roads import ROAD_TYPES, Road, Side


def apply_barriers(
    extract: Extract,
    barriers: Mapping[int, tuple[Access, ...]],
    roads: Sequence[Road | None],
    segment_road: Integers,
) -> tuple[list[Road | None], Integers, int]:
    """The roads, each segment's place among them, and how many barriers changed anything.

    `barriers` gives each class's access past a node, by its place in `extract.node_ids`.
    """
    barred_roads, barred_segment_road = list(roads), segment_road.copy()
    effective = set()
    for node, beside in _segments_beside(extract, list(barriers)).items():
        ranks = {segment: _rank(roads[segment_road[segment]]) for segment in beside}
        for segment in _segments_to_bar(extract, ranks):
            road = barred_roads[barred_segment_road[segment]]
            if road and (barred := _barred(road, barriers[node])) != road:
                barred_segment_road[segment] = len(barred_roads)
                barred_roads.append(barred)
                effective.add(node)
    return barred_roads, barred_segment_road, len(effective)


def _segments_beside(extract: Extract, nodes: list[int]) -> dict[int, list[int]]:
    beside = defaultdict(list)
    for ends in (extract.segments.tail, extract.segments.head):
        for segment in np.flatnonzero(np.isin(ends, nodes)).tolist():
            beside[int(ends[segment])].append(segment)
    return beside


def _rank(road: Road | None) -> int:
    return ROAD_TYPES.index(road.road_type) if road else len(ROAD_TYPES)


def _segments_to_bar(extract: Extract, ranks: dict[int, int]) -> list[int]:
    """Enough segments to stop traffic through the node, losing as little road as may be."""
    # A gate drawn on a junction is meant for the side road.
    best = min(ranks.values())
    if lesser := [segment for segment, rank in ranks.items() if rank > best]:
        return lesser
    segments = extract.segments

    def size(segment: int) -> tuple[float, int]:
        start, end = extract.points[[segments.first_point[segment], segments.last_point[segment]]]
        # The nodes settle ties, so that the direction of drawing does not.
        return float(np.hypot(*(end - start))), segments.tail[segment] + segments.head[segment]

    return sorted(ranks, key=size)[:-1]


def _barred(road: Road, past_node: tuple[Access, ...]) -> Road | None:
    def barred_side(side: Side | None) -> Side | None:
        if side is None:
            return None
        access = tuple(max(pair) for pair in zip(side.access, past_node, strict=True))
        return None if min(access) is Access.CLOSED else side._replace(access=access)

    forward, backward = barred_side(road.forward), barred_side(road.backward)
    return road._replace(forward=forward, backward=backward) if forward or backward else None
