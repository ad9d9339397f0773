"""A scenario's edits, made to a copy of the network."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.columns import LINK_FLAGS, NUMBERS, column_of, variants
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels, joined, positions
from geotraffic.core.notices import Notice
from geotraffic.core.settings import (
    Edit,
    NewLink,
    Settings,
)
from geotraffic.core.wording import counted, listed
from geotraffic.network.appending import appended, new_ids
from geotraffic.network.arcs import adjacency, main_part
from geotraffic.network.building import completed
from geotraffic.network.class_links import class_links, gaps_in
from geotraffic.network.classes import STANDARD_CLASSES, VehicleClass
from geotraffic.network.directions import connector_flags, directed_links
from geotraffic.network.lengths import with_measured_lengths
from geotraffic.network.link_editor import LinkEditor
from geotraffic.network.network import Network
from geotraffic.network.selection import selected
from geotraffic.network.toll_edits import add_cordon_toll, pays, scale_tolls, set_toll


class Edited(NamedTuple):
    """What an edit leaves, and a phrase that says what it did."""

    network: Network
    vehicles: list[VehicleClass]
    done: str


def edited(
    network: Network, edit: Edit, vehicles: list[VehicleClass], study: Settings, named: str
) -> Edited:
    """Make one edit. It reaches the classes that it names, and those that are like them."""
    if edit.add_link is not None:
        network, done = _with_new_link(network, edit.add_link, study, named)
        return Edited(network, vehicles, done)
    directed, chosen = directed_links(network.links), None
    is_cordon = edit.toll is not None and edit.polygon is not None
    if edit.selects or edit.direction:
        chosen = selected(directed, edit, named, entering=is_cordon)
    editor = LinkEditor(
        network, directed, np.ones(len(directed), bool) if chosen is None else chosen
    )
    meant = [own for own in vehicles if not edit.meant or edit.names_any(own.lineage)]
    links, whom, notes = _links_named(editor), listed(edit.meant) or "all", []
    if edit.ban or edit.close:
        for_access = edit.polygon is not None and not edit.close
        for_access = for_access if edit.except_access is None else edit.except_access
        notes = _keep_for_access(editor, meant) if for_access else _close(editor, meant, edit.meant)
        done = f"{links} closed to {whom}{', except for access' if for_access else ''}"
    elif edit.toll is not None:
        for vehicle in meant:
            if is_cordon:
                add_cordon_toll(editor, vehicle, edit.toll)
            else:
                set_toll(editor, vehicle, edit.toll, named)
        where = "entry, at" if is_cordon else "each of"
        done = f"a toll of {edit.toll:g} for {whom} on {where} {links}"
    elif (factor := edit.toll_factor) is not None:
        if not any(pays(editor, vehicle) for vehicle in meant):
            idle = Notice(
                "idle_edit", "toll_factor changes nothing, since there is no toll to scale."
            )
            named, notes = named if edit.selects else "Tolls", [idle]
        vehicles = [scale_tolls(editor, v, factor, named) if v in meant else v for v in vehicles]
        done = f"tolls times {factor:g} for {whom}{f' on {links}' * edit.selects}"
    elif edit.bus_lane is not None:
        editor.put("bus_lane", editor.now("bus_lane") == 1, edit.bus_lane)
        done = f"{'a' if edit.bus_lane else 'no'} bus lane on {links}"
    else:
        done = f"capacity {_change_capacity(editor, edit, vehicles)} on {links}"
    warnings = [*network.warnings, *(note.about(named) for note in notes)]
    return Edited(replace(network, links=editor.links, warnings=warnings), vehicles, done)


def _links_named(editor: LinkEditor) -> str:
    connectors = int(np.sum(editor.chosen & connector_flags(editor.directed)))
    among = f" ({counted(connectors, 'zone connector')} among them)" if connectors else ""
    return counted(int(editor.chosen.sum()), "directed link") + among


def _close(editor: LinkEditor, meant: list[VehicleClass], names: list[str]) -> list[Notice]:
    for vehicle in meant:
        editor.put(f"{vehicle.name}_allowed", class_links(editor.directed, vehicle).allowed, False)
    owners = {*names, *(vehicle.name for vehicle in meant)}
    lost = [
        column
        for column in editor.directed.select_dtypes("number")
        if column.endswith("background")
        and (not names or (column.rpartition("_")[0] or "car") in owners)
        and (editor.now(column)[editor.chosen] > 0).any()
    ]
    for column in lost:
        editor.scale(column, 0.0)
    return (
        [
            Notice(
                "background_removed",
                f"the {listed(lost)} traffic there is taken off, not re-routed.",
                columns=lost,
            )
        ]
        if lost
        else []
    )


def _keep_for_access(editor: LinkEditor, meant: list[VehicleClass]) -> list[Notice]:
    """Also tell of places outside the ban that can now be reached only through it."""
    (tail, head, is_centroid), notes = editor.topology, []
    is_road = ~is_centroid[tail] & ~is_centroid[head]
    is_outside = ~np.isin(np.arange(len(is_centroid)), [tail[editor.chosen], head[editor.chosen]])
    for vehicle in meant:
        values = class_links(editor.directed, vehicle)
        editor.put(f"{vehicle.name}_local_only", values.local_only, True)
        is_through = values.allowed & ~values.local_only & is_road
        before, after = (
            main_part(adjacency(len(is_centroid), tail[own], head[own]))
            for own in (is_through, is_through & ~editor.chosen)
        )
        if behind := int(np.sum(before & ~after & is_outside)):
            notes.append(
                Notice(
                    "ban_has_no_detour",
                    f"{counted(behind, 'node')} outside the ban have no way round it, so "
                    f"{vehicle.name} trips to and from them still pass through.",
                    nodes=behind,
                    vehicle=vehicle.name,
                )
            )
    return notes


def _change_capacity(editor: LinkEditor, edit: Edit, vehicles: list[VehicleClass]) -> str:
    factor = edit.capacity_factor or edit.capacity / editor.now("capacity")
    owners = {*STANDARD_CLASSES, *(name for vehicle in vehicles for name in vehicle.lineage)}
    for column, plain in variants(sorted(owners)).items():
        if plain in ("capacity", "capacity_per_lane"):
            editor.scale(column, factor)
    return f"times {edit.capacity_factor:g}" if edit.capacity_factor else f"{edit.capacity:g}"


def _with_new_link(
    network: Network, new: NewLink, study: Settings, named: str
) -> tuple[Network, str]:
    links, nodes, units = network.links, network.nodes, study.units
    ends = as_labels(pd.Series([new.from_node, new.to_node], dtype=object))
    place = positions(ends, nodes["node_id"])
    if (place < 0).any():
        raise InputError(f"{named}: the network has no node {listed(ends[place < 0])}.")
    values = new.model_dump(exclude_none=True)
    values |= {
        name: values[name] * column_of(name).factor(units) for name in NUMBERS if name in values
    }
    values["from_node"], values["to_node"] = nodes["node_id"].iloc[place]
    if new.link_id is None:
        values["link_id"] = new_ids(links["link_id"], 1, "new link").iloc[0]
    elif positions(as_labels([new.link_id]), links["link_id"])[0] >= 0:
        raise InputError(f"{named}: a link or a zone connector has the link_id {new.link_id}.")
    points = nodes.geometry.iloc[place]
    line = None if points.isna().any() else shapely.LineString(points.tolist())
    row = with_measured_lengths(gpd.GeoDataFrame([values], geometry=[line], crs=links.crs))
    row, notes = _completed(row, study, named)
    row = row.assign(**{flag: False for flag in LINK_FLAGS if flag in links and flag not in row})
    links = appended(links.astype({"road_type": "str"} if "road_type" in links else {}), row)
    links["link_id"] = joined(network.links["link_id"], row["link_id"]).array
    way = "two-way" if new.two_way else "one-way"
    done = f"the {way} link {values['link_id']} added from {new.from_node} to {new.to_node}"
    warnings = [*network.warnings, *(note.about(named) for note in notes)]
    return replace(network, links=links, warnings=warnings), done


def _completed(
    row: gpd.GeoDataFrame, study: Settings, named: str
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    car = STANDARD_CLASSES["car"]
    with suppress(InputError):
        row, notes = completed(row, study, named, is_bare=False)
        values = class_links(row, car)
        if not gaps_in(values, car):
            no_length = [
                Notice("no_length", "the new link has no length, so distances are left blank.")
            ]
            return row, notes + no_length * bool(np.isnan(values.length[0]))
    raise InputError(
        f"{named}: give the new link a road_type that is standard or under [road_types], or else "
        "a capacity and its free_flow_time (or length and speed)."
    )
