"""Which nodes the directed links join, as positions in the node table."""

from typing import NamedTuple

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import positions
from geotraffic.core.wording import listed
from geotraffic.network.arcs import Flags, Ints


class Topology(NamedTuple):
    """The shape of a network, without its labels."""

    tail: Ints  # [directed link]
    head: Ints  # [directed link]
    is_centroid: Flags  # [node]


def topology_of(directed: pd.DataFrame, nodes: pd.DataFrame) -> Topology:
    """Look up the ends of each directed link among the nodes."""
    ends = []
    for column in ("from_node", "to_node"):
        ends.append(positions(directed[column], nodes["node_id"]))
        if (ends[-1] < 0).any():
            raise InputError(
                f"The links name nodes that the network lacks: "
                f"{listed(directed[column][ends[-1] < 0].unique())}. After adding links, "
                "pass them to read_network again."
            )
    return Topology(ends[0], ends[1], nodes["is_centroid"].to_numpy(bool))
