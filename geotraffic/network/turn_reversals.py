"""Where a route could dodge a turn rule by turning back, and so must be kept from it."""

from typing import NamedTuple

import numpy as np

from geotraffic.network.arcs import Flags, Ints, adjacency, movements, open_arcs
from geotraffic.network.topology import Topology

TURN_BACK_MINUTES = 5.0
# Watching a link costs the solver a vertex, so large networks are watched only near their rules.
WATCH_ALL_UP_TO = 2000  # directed links
JUNCTIONS_WATCHED = 3


class Reversals(NamedTuple):
    """By directed link, what it means to turn back at its end."""

    is_watched: Flags
    is_dead_end: Flags
    is_mid_road: Flags


def find_reversals(topology: Topology, allowed: Flags, approaches: Ints) -> Reversals:
    """Watch the two-way roads that lead on from the links where rules bear.

    Turning back pays only just past a watched link, since elsewhere it closes a loop. So the
    watch runs on to a junction, however far that is.
    """
    tail, head, is_centroid = topology
    count = len(is_centroid)
    roads = open_arcs(count, tail, head, allowed & ~is_centroid[tail] & ~is_centroid[head])
    before, after = (roads.link[arc] for arc in movements(roads, np.ones(count, bool)))
    is_back = tail[before] == head[after]
    is_two_way = np.bincount(before[is_back], minlength=len(tail)) > 0
    before, after = before[~is_back], after[~is_back]
    is_dead_end = np.bincount(before, minlength=len(tail)) == 0
    ends = np.append(roads.tail, roads.head), np.append(roads.head, roads.tail)
    is_mid_road = (np.diff(adjacency(count, *ends).indptr) <= 2)[head] & ~is_dead_end
    if len(roads.link) <= WATCH_ALL_UP_TO:
        return Reversals(is_two_way, is_dead_end, is_mid_road)

    onward = adjacency(len(tail), before, after)
    is_watched = np.zeros(len(tail), bool)
    is_watched[approaches] = True
    for junctions_left in range(JUNCTIONS_WATCHED, -1, -1):
        may_join = is_two_way & (is_mid_road | is_dead_end | (junctions_left > 0))
        newest = np.flatnonzero(is_watched)
        while len(newest):
            newest = np.unique(onward[newest].indices)
            newest = newest[may_join[newest] & ~is_watched[newest]]
            is_watched[newest] = True
            newest = newest[is_mid_road[newest]]
    return Reversals(is_watched & is_two_way, is_dead_end, is_mid_road)
