"""An edit in the making: the links and classes that it reaches, and the changes so far."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import REVERSE
from geotraffic.core.messages import Notice, counted, listed
from geotraffic.core.settings import Edit, Settings
from geotraffic.network.arcs import Flags
from geotraffic.network.classes.vehicles import VehicleClass, vehicle_classes
from geotraffic.network.directions import (
    Topology,
    connector_flags,
    directed_links,
    floats_in,
    topology_of,
)
from geotraffic.network.edits.selection import selected
from geotraffic.network.network import Network


def reaches(edit: Edit, name: str, study: Settings) -> bool:
    """Whether an edit is for a class: it names none, or this one, or one that this is like."""
    [vehicle] = vehicle_classes([name], study.classes)
    return not edit.meant or edit.names_any(vehicle.lineage)


@dataclass(eq=False)
class Editor:
    """`network` and `vehicles` gather the changes, and `directed` stays as it was before them.

    `named` is what messages call the edit. The network that was given is never changed.
    """

    network: Network
    vehicles: list[VehicleClass]
    edit: Edit
    study: Settings
    named: str

    def __post_init__(self) -> None:
        edit, self._before = self.edit, self.network
        self.meant = [own for own in self.vehicles if reaches(edit, own.name, self.study)]
        self.whom = listed(edit.meant) or "all"
        self.is_cordon = edit.toll is not None and edit.polygon is not None

    @cached_property
    def directed(self) -> gpd.GeoDataFrame:
        return directed_links(self._before.links)

    @cached_property
    def topology(self) -> Topology:
        return topology_of(self.directed, self._before.nodes)

    @cached_property
    def chosen(self) -> Flags:
        """The directed links that the edit selects; with no selection, all."""
        if not (self.edit.selects or self.edit.direction):
            return np.ones(len(self.directed), bool)
        return selected(self.directed, self.edit, self.named, entering=self.is_cordon)

    @property
    def where(self) -> str:
        """The chosen links, in words."""
        connectors = int(np.sum(self.chosen & connector_flags(self.directed)))
        among = f" ({counted(connectors, 'zone connector')} among them)" if connectors else ""
        return counted(int(self.chosen.sum()), "directed link") + among

    def now(self, column: str) -> np.ndarray:
        """A column by directed link."""
        return floats_in(self.directed, column)

    def put(self, column: str, old: np.ndarray, new: np.ndarray | float) -> None:
        """Write both directions in full, since a blank reverse cell would follow the forward."""
        values, position = np.where(self.chosen, new, old), self.directed.index.to_numpy()
        is_forward, links = self.directed["direction"].to_numpy() == 1, self.network.links
        for side, rows in (("", is_forward), (REVERSE, ~is_forward)):
            if rows.any():
                cells = pd.Series(values[rows], position[rows]).reindex(range(len(links)))
                kind = "boolean" if values.dtype == bool else float
                links = links.assign(**{side + column: cells.astype(kind).array})
        self.network = replace(self.network, links=links)

    def scale(self, column: str, factor: np.ndarray | float) -> None:
        """Multiply a column, if there is one."""
        if column in self.directed:
            self.put(column, self.now(column), factor * self.now(column))

    def tell(self, notice: Notice, subject: str | None = None) -> None:
        """Add a notice, said of the edit unless another subject is given."""
        warnings = [*self.network.warnings, notice.about(subject or self.named)]
        self.network = replace(self.network, warnings=warnings)
