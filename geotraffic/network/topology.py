"""Which nodes the directed links join, as positions in the node table."""

from typing import NamedTuple

import pandas as pd

from geotraffic.core.ids import positions
from geotraffic.network.arcs import Flags, Ints


class Topology(NamedTuple):
    """The shape of a network, without its labels."""

    tail: Ints  # [directed link]
    head: Ints  # [directed link]
    is_centroid: Flags  # [node]


def topology_of(directed: pd.DataFrame, nodes: pd.DataFrame) -> Topology:
    """Look up the ends of each directed link among the nodes."""
    tail, head = (positions(directed[end], nodes["node_id"]) for end in ("from_node", "to_node"))
    return Topology(tail, head, nodes["is_centroid"].to_numpy(bool))
