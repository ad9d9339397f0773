"""A road network, as it was read."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice, notices_from, warn_of
from geotraffic.core.settings import KILOMETRES, Settings, Units
from geotraffic.core.wording import suggestion
from geotraffic.network.class_copy import ClassCopy, make_routable
from geotraffic.network.class_links import class_links, require_complete
from geotraffic.network.classes import STANDARD_CLASSES, VehicleClass, class_name, vehicle_classes
from geotraffic.network.directions import directed_links
from geotraffic.network.topology import topology_of
from geotraffic.network.turns import no_turns


@dataclass(frozen=True, eq=False)
class Reading:
    """How a network was read."""

    name: str  # of its file, for messages
    study: Settings
    fields: dict[str, str] = field(default_factory=dict)  # our name: the file's
    units: Units = field(default_factory=Units)  # the file's
    minutes_per_toll: float | None = None  # cost weights that the file states
    minutes_per_km: float | None = None
    source: Any = None  # what to read again if a later study reads it differently
    links: gpd.GeoDataFrame | None = None  # as they were, to tell whether they were edited
    is_saved: bool = False  # its file came from `Network.save`
    turns: pd.DataFrame = field(default_factory=no_turns)  # as they were, likewise
    turn_frame: pd.DataFrame | None = None  # from the caller, since a study cannot hold one
    turns_added_at: tuple[object, ...] = ()  # the via node of each rule from the user's tables

    def vehicle_classes(self, names: list[str], study: Settings) -> list[VehicleClass]:
        """The classes on this network, with distance costs for each km."""
        km_per_unit = KILOMETRES[study.units.length or "km"]
        classes = []
        for vehicle in vehicle_classes(names, study.classes):
            changes: dict[str, Any] = {"distance_cost": vehicle.distance_cost / km_per_unit}
            if self.minutes_per_km is not None and "distance_cost" not in vehicle.given:
                changes["distance_cost"] = self.minutes_per_km
            if self.minutes_per_toll is not None and "value_of_time" not in vehicle.given:
                weight = self.minutes_per_toll
                changes["value_of_time"] = 60 / weight if weight else float("inf")
                changes["given"] = vehicle.given | {"value_of_time"}
            classes.append(replace(vehicle, **changes))
        return classes


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Roads and junctions. Make one with `geotraffic.read_network`.

    Attributes:
        links: A row for each link, in km, km/h, minutes and vehicles an hour. It may be edited.
        nodes: `node_id`, `is_centroid`, and `zone_id` where a node stands for a zone.
        warnings: What was assumed, left out or looks wrong.
        credit: Whom maps of this network must credit.
        turns: A row for each turn ban, compulsory turn or turn penalty, with the columns in
            docs/turns.md. It may be edited.
    """

    links: gpd.GeoDataFrame
    nodes: gpd.GeoDataFrame
    warnings: list[Notice]
    credit: str
    _reading: Reading
    turns: pd.DataFrame = field(default_factory=no_turns)

    @property
    def notices(self) -> list[Notice]:
        """The warnings as data: each has a `code`, a `severity`, a `text` and `figures`."""
        return notices_from(self.warnings)

    def __repr__(self) -> str:
        size = f"{len(self.links):,} links, {len(self.nodes):,} nodes"
        return f"<Network {self._reading.name!r}: {size}>"

    def save(self, path: str | os.PathLike[str], *, format: str | None = None) -> Path:
        """Write the network so that a GIS can edit it and `read_network` reads it back.

        Args:
            path: A file that ends in .gpkg, .shp, .geojson, .parquet or .csv. Only a GeoPackage
                holds everything; the others get a node file and a metadata file beside them.
            format: "gmns" writes GMNS tables into the folder `path`.

        Example:
            `gt.read_network("city.osm.pbf").save("city.gpkg")`
        """
        from geotraffic.writers.network import save_network

        warn_of(save_network(self, Path(path).expanduser(), format))
        return Path(path)

    def for_class(self, name: str) -> ClassCopy:
        """The copy of the network that a vehicle class travels on.

        Example:
            `network.for_class("truck").to_networkx()`
        """
        reading, name = self._reading, class_name(name)
        known = [*STANDARD_CLASSES, *reading.study.classes]
        if name not in known and not any(column.startswith(f"{name}_") for column in self.links):
            raise InputError(
                f"'{name}' is not a vehicle class. {suggestion(name, known)} "
                "Other classes are described under [classes] in the study file."
            )
        [vehicle] = reading.vehicle_classes([name], reading.study)
        directed = directed_links(self.links)
        values = class_links(directed, vehicle)
        require_complete(directed, values, vehicle, reading.name)
        routable = make_routable(topology_of(directed, self.nodes), vehicle, values)
        return ClassCopy(directed, self.nodes, routable)
