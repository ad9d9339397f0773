"""A scenario's edits, made to a copy of the network."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.errors import InputError
from geotraffic.labels import as_labels, positions
from geotraffic.network.appending import appended, new_ids
from geotraffic.network.arcs import Flags
from geotraffic.network.building import completed
from geotraffic.network.class_links import class_links
from geotraffic.network.classes import VehicleClass
from geotraffic.network.columns import LINK_FLAGS, REVERSE
from geotraffic.network.directions import directed_links, floats_in
from geotraffic.network.lengths import with_measured_lengths
from geotraffic.network.network import Network
from geotraffic.network.selection import selected
from geotraffic.study import KILOMETRES, KILOMETRES_AN_HOUR, MINUTES, Edit, NewLink, Study
from geotraffic.wording import counted, listed


def edited(
    network: Network, edit: Edit, vehicles: list[VehicleClass], study: Study, named: str
) -> tuple[Network, str]:
    """The network after one edit, and a sentence that says what it did."""
    if edit.add_link is not None:
        return _with_new_link(network, edit.add_link, study, named)
    directed = directed_links(network.links)
    is_cordon = edit.toll is not None and edit.polygon is not None
    editor = _Editor(network.links, directed, selected(directed, edit, named, entering=is_cordon))
    meant = [own for own in vehicles if not edit.meant or set(own.lineage) & set(edit.meant)]
    links, whom = counted(int(editor.chosen.sum()), "directed link"), listed(edit.meant) or "all"
    if edit.ban or edit.close:
        for_access = edit.polygon is not None and not edit.close
        for_access = for_access if edit.except_access is None else edit.except_access
        for vehicle in meant:
            editor.ban(vehicle, for_access)
        done = f"{links} closed to {whom}{', except for access' if for_access else ''}"
    elif edit.toll is not None:
        for vehicle in meant:
            editor.toll(vehicle, edit.toll, is_added=is_cordon)
        where = f"on entry, at {links}" if is_cordon else f"on each of {links}"
        done = f"a toll of {edit.toll:g} for {whom} {where}"
    elif edit.toll_factor is not None:
        for vehicle in meant:
            editor.scale_toll(vehicle, edit.toll_factor, with_connectors=not edit.selects)
        done = f"tolls times {edit.toll_factor:g} for {whom} on {links}"
    elif edit.bus_lane is not None:
        editor.put("bus_lane", editor.now("bus_lane") == 1, edit.bus_lane)
        done = f"{'a' if edit.bus_lane else 'no'} bus lane on {links}"
    else:
        editor.scale_capacity(edit.capacity_factor or edit.capacity / editor.now("capacity"))
        change = f"times {edit.capacity_factor:g}" if edit.capacity_factor else f"{edit.capacity:g}"
        done = f"capacity {change} on {links}"
    return replace(network, links=editor.links), done


class _Editor:
    """Changes the chosen directions of a copy of the links, and leaves the others as they were."""

    def __init__(self, links: gpd.GeoDataFrame, directed: gpd.GeoDataFrame, chosen: Flags) -> None:
        self.links, self._directed, self.chosen = links.copy(), directed, chosen

    def now(self, column: str) -> np.ndarray:
        """A column by directed link."""
        return floats_in(self._directed, column)

    def put(self, column: str, old: np.ndarray, new: np.ndarray | float) -> None:
        """Write both directions in full, since a blank reverse cell would follow the forward."""
        values, position = np.where(self.chosen, new, old), self._directed.index.to_numpy()
        is_forward = self._directed["direction"].to_numpy() == 1
        for side, rows in (("", is_forward), (REVERSE, ~is_forward)):
            if rows.any():
                cells = pd.Series(values[rows], position[rows]).reindex(range(len(self.links)))
                kind = "boolean" if values.dtype == bool else float
                self.links[side + column] = cells.astype(kind).array

    def ban(self, vehicle: VehicleClass, for_access: bool) -> None:
        values = class_links(self._directed, vehicle)
        if for_access:
            self.put(f"{vehicle.name}_local_only", values.local_only, True)
        else:
            self.put(f"{vehicle.name}_allowed", values.allowed, False)

    def toll(self, vehicle: VehicleClass, price: float, is_added: bool) -> None:
        values = class_links(self._directed, vehicle)
        self.put(f"{vehicle.name}_toll", values.toll, price + is_added * values.toll)
        if not is_added and values.tolled.any():
            self.put(f"{vehicle.name}_tolled", values.tolled, False)

    def scale_toll(self, vehicle: VehicleClass, factor: float, with_connectors: bool) -> None:
        self.chosen |= with_connectors  # A cordon may be crossed on one.
        toll = class_links(self._directed, vehicle).toll
        self.put(f"{vehicle.name}_toll", toll, factor * toll)

    def scale_capacity(self, factor: np.ndarray | float) -> None:
        for column in self._directed.columns:
            is_capacity = column.endswith(("capacity", "capacity_per_lane"))
            if is_capacity and self._directed[column].dtype.kind == "f":
                self.put(column, self.now(column), factor * self.now(column))


def _with_new_link(network: Network, new: NewLink, study: Study, named: str) -> tuple[Network, str]:
    links, nodes, units = network.links, network.nodes, study.units
    ends = as_labels(pd.Series([new.from_node, new.to_node], dtype=object))
    place = positions(ends, nodes["node_id"])
    if (place < 0).any():
        raise InputError(f"{named}: the network has no node {listed(ends[place < 0])}.")
    values = new.model_dump(exclude_none=True)
    for column, factor in (
        ("length", KILOMETRES[units.length or "km"]),
        ("speed", KILOMETRES_AN_HOUR[units.speed or "km/h"]),
        ("free_flow_time", MINUTES[units.time or "min"]),
    ):
        values |= {column: factor * values[column]} if column in values else {}
    values["from_node"], values["to_node"] = nodes["node_id"].iloc[place]
    values["link_id"] = new_ids(links["link_id"], 1, "new link").iloc[0]
    points = nodes.geometry.iloc[place]
    line = None if points.isna().any() else shapely.LineString(points.tolist())
    row = with_measured_lengths(gpd.GeoDataFrame([values], geometry=[line], crs=links.crs))
    try:
        row, notes = completed(row, study, named, is_bare=False)
    except InputError:
        raise InputError(
            f"{named}: give the new link a road_type, or a capacity and its free_flow_time (or "
            "length and speed)."
        ) from None
    row = row.assign(**{flag: False for flag in LINK_FLAGS if flag in links and flag not in row})
    links = appended(links.astype({"road_type": "str"} if "road_type" in links else {}), row)
    way = "two-way" if new.two_way else "one-way"
    done = f"the {way} link {values['link_id']} added from {new.from_node} to {new.to_node}"
    warnings = [*network.warnings, *(f"{named}: {note}" for note in notes)]
    return replace(network, links=links, warnings=warnings), done
