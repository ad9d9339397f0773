"""Changing the chosen directions of a copy of the links, and leaving the others as they were."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import REVERSE
from geotraffic.network.arcs import Flags
from geotraffic.network.directions import floats_in
from geotraffic.network.network import Network
from geotraffic.network.topology import topology_of


class LinkEditor:
    """`links` gathers the changes, and `directed` stays as it was before them."""

    def __init__(self, network: Network, directed: gpd.GeoDataFrame, chosen: Flags) -> None:
        self.links, self.directed, self.chosen = network.links.copy(), directed, chosen
        self.topology = topology_of(directed, network.nodes)

    def now(self, column: str) -> np.ndarray:
        """A column by directed link."""
        return floats_in(self.directed, column)

    def put(self, column: str, old: np.ndarray, new: np.ndarray | float) -> None:
        """Write both directions in full, since a blank reverse cell would follow the forward."""
        values, position = np.where(self.chosen, new, old), self.directed.index.to_numpy()
        is_forward = self.directed["direction"].to_numpy() == 1
        for side, rows in (("", is_forward), (REVERSE, ~is_forward)):
            if rows.any():
                cells = pd.Series(values[rows], position[rows]).reindex(range(len(self.links)))
                kind = "boolean" if values.dtype == bool else float
                self.links[side + column] = cells.astype(kind).array

    def scale(self, column: str, factor: np.ndarray | float) -> None:
        """Multiply a column, if there is one."""
        if column in self.directed:
            self.put(column, self.now(column), factor * self.now(column))
