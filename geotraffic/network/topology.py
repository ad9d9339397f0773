"""Which nodes the directed links join, as positions in the node table."""

from typing import NamedTuple

import pandas as pd

from geotraffic.labels import positions
from geotraffic.network.arcs import Flags, Ints


class Topology(NamedTuple):
    """The shape of a network, without its labels."""

    tail: Ints  # [directed link]
    head: Ints  # [directed link]
    is_centroid: Flags  # [node]


def topology_of(directed: pd.DataFrame, nodes: pd.DataFrame) -> Topology:
    """Look up the ends of each directed link among the nodes."""
    return Topology(
        positions(directed["from_node"], nodes["node_id"]),
        positions(directed["to_node"], nodes["node_id"]),
        nodes["is_centroid"].to_numpy(bool),
    )
