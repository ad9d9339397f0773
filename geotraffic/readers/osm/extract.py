"""OSM roads as they were found in a file, a download or a graph, before their tags are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotraffic.core.notices import Notice

Integers = NDArray[np.int64]


class Way(NamedTuple):
    """A way, or an edge of a simplified graph, which can be made of several."""

    ids: tuple[int, ...]
    tags: Mapping[str, str]


class Restriction(NamedTuple):
    """A turn restriction, with its tags in lower case and the ids of its members."""

    id: int
    tags: Mapping[str, str]
    from_ways: tuple[int, ...]
    via_nodes: tuple[int, ...]
    via_ways: tuple[int, ...]
    to_ways: tuple[int, ...]

    @property
    def ways(self) -> tuple[int, ...]:
        """All the ways that it names."""
        return self.from_ways + self.via_ways + self.to_ways


class Segments(NamedTuple):
    """The pieces of ways from one node to the next. Every array has an item for each piece."""

    way: Integers  # into Extract.ways
    tail: Integers  # into Extract.node_ids
    head: Integers
    first_point: Integers  # into Extract.points; after last_point if it has been turned round
    last_point: Integers

    def selected(self, which: NDArray[Any]) -> "Segments":
        """The segments picked by a mask or by positions."""
        return Segments(*(column[which] for column in self))

    def turned(self, which: NDArray[np.bool_]) -> "Segments":
        """The same segments, with some running the other way."""
        return Segments(
            self.way,
            np.where(which, self.head, self.tail),
            np.where(which, self.tail, self.head),
            np.where(which, self.last_point, self.first_point),
            np.where(which, self.first_point, self.last_point),
        )


@dataclass
class Extract:
    """The drivable-looking ways of an area, and their nodes."""

    name: str  # for messages
    ways: Sequence[Way]
    segments: Segments
    points: NDArray[np.float64]  # x and y
    node_ids: NDArray[Any]
    node_tags: Mapping[Any, Mapping[str, str]]  # by id, of the nodes that may stop traffic
    clipped_ways: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    crs: Any = "EPSG:4326"
    warnings: list[Notice] = field(default_factory=list)
    restrictions: Sequence[Restriction] = ()
    other_ways: set[int] = field(default_factory=set)  # the ids of footways and the like


OBSTACLE_KEYS = ("barrier", "maxheight", "maxheight:physical", "maxweight", "maxweightrating")


def extract_from_ways(
    name: str,
    ways: Sequence[Way],
    way_nodes: Sequence[Sequence[int]],
    points: NDArray[np.float64],
    node_tags: Mapping[int, Mapping[str, str]],
) -> Extract:
    """Cut ways into segments. `points` has a row for each node of each way, NaN if missing."""
    way_of_point = np.repeat(np.arange(len(ways)), [len(nodes) for nodes in way_nodes])
    listed_ids = np.fromiter((node for nodes in way_nodes for node in nodes), np.int64)
    node_ids, node = np.unique(listed_ids, return_inverse=True)
    found = ~np.isnan(points[:, 0])
    first = np.flatnonzero(
        (way_of_point[:-1] == way_of_point[1:]) & found[:-1] & found[1:] & (node[:-1] != node[1:])
    )
    segments = Segments(way_of_point[first], node[first], node[first + 1], first, first + 1)
    return Extract(
        name, ways, segments, points, node_ids, node_tags, np.unique(way_of_point[~found])
    )
