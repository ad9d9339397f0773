"""Applying a study to a network that was read with another.

The tables are the truth, and may have been edited, so the file is never read again. What can be
done to the tables is done. The settings that shaped the tables themselves are refused.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geotraffic.core.columns import LINK_COLUMNS, REVERSE, column_of
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import NetworkSettings, Settings, Units
from geotraffic.core.wording import counted, listed
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.links.added_columns import ADDABLE, new_choices, with_our_columns
from geotraffic.io.links.connectors import with_connector_layer
from geotraffic.io.links.fields import RIVALS, our_name
from geotraffic.io.tables.columns import plain
from geotraffic.io.turns import with_turns
from geotraffic.network.classes.vehicles import STANDARD_CLASSES, vehicle_classes
from geotraffic.network.derived import without_derived
from geotraffic.network.measuring import checked_unit, measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.nodes import with_centroids
from geotraffic.network.road_types import without_assumed

# The sections of a study that bear on a network's tables.
_SECTIONS = ("fields", "values", "units", "network", "road_types", "classes")
# The codes of the notices that each change makes untrue.
_OF_ASSUMPTIONS = ("values_assumed", "paths_closed")
_OF_LENGTHS = ("length_mismatch", "length_unit_doubtful", "length_unit_changed")
_OF_CENTROIDS = ("centroids_inferred", "centroids_ignored")


def network_for(network: Network, study: Settings, classes: Sequence[str]) -> Network:
    """A copy that is up to date with its edits and the study, with the columns of `classes`."""
    reading, old = network._reading, network._reading.study
    study = old.overlaid(study)
    changes = {key: getattr(study, key) for key in _SECTIONS}
    changes = {key: own for key, own in changes.items() if own != getattr(old, key)}
    if not changes:
        return network._refreshed(classes)
    study, changed = old.model_copy(update=changes), changed_settings(old, study)
    network = network._refreshed()
    if changed.crs is not None and network.links.crs == changed.crs:
        changed = NetworkSettings(**changed.model_dump(exclude_unset=True, exclude={"crs"}))
    network = network._with_notices(unapplied_settings(reading, study, changed))
    if changes.keys() - {"classes", "network"} and not reading.is_saved:
        links = without_assumed(network.links, old, reading.bare_road_type)
        network = replace(network, links=links)._with_notices([], outdated=_OF_ASSUMPTIONS)
    if changed.crs is not None:
        network = _in_crs(network, changed.crs)
    if "units" in changes and not reading.is_saved:
        network = _in_units(network, study.units)
    network = _with_choices(network, study, classes)
    if changed.centroids is not None or changed.first_thru_node is not None:
        network = _with_centroids(network, study.network)
    if changed.connectors is not None and not reading.is_saved:
        links, nodes, notices = with_connector_layer(
            network.links, network.nodes, study, network._reading.units
        )
        network = replace(network, links=links, nodes=nodes)._with_notices(notices)
    return with_turns(network._refreshed(classes), changed.turns, None)


def changed_settings(old: Settings, study: Settings) -> NetworkSettings:
    """Those under [network] that differ; the others have their defaults."""
    return NetworkSettings(**{k: v for k, v in study.network if v != getattr(old.network, k)})


def unapplied_settings(
    reading: Reading, study: Settings, settings: NetworkSettings
) -> list[Notice]:
    """Refuse the changes that need the original file. A saved network only gives notice of them.

    `settings` are those under [network] that changed.
    """
    old, changed = reading.study, settings.model_fields_set
    shaping = {
        "when": reading.is_osm,
        "snap_metres": reading.is_bare,
        "join_crossings": reading.is_bare,
        "nodes": not reading.is_osm,
        "connectors": old.network.connectors is not None,
    }
    late = ["[road_types]"] if reading.is_saved and study.road_types != old.road_types else []
    if (reading.is_osm or reading.is_saved) and _has_other_sizes(old, study):
        late.append("a class's weight or height")
    keys = [key for key, did in shaping.items() if key in changed and (did or reading.is_saved)]
    # Rules that were left out cannot be put back, nor those of a table be told from the others.
    had_table = isinstance(old.network.turns, str) and not reading.is_saved
    if "turns" in changed and study.network.turns and (had_table or not old.network.turns):
        keys.append("turns")
    late += [f"[network] {key}" for key in keys]
    if reading.is_saved:
        text = (
            "A saved network keeps the values that it was built with, despite a change to "
            f"{listed(late)}. Read the original file to build it anew."
        )
        return [Notice("settings_not_applied", text, settings=late)] if late else []
    cure = "Give the same config to read_network."
    if late := [*late, *_needing_the_file(reading, study, changed)]:
        raise InputError(
            f"This study changes {listed(late)}, which cannot be applied to {reading.name} now "
            f"that it has been read and may have been edited. {cure}"
        )
    # These may well say just what was guessed.
    late = [f"[network] {key}" for key in ("layer", "encoding") if key in changed]
    text = f"{reading.name} had been read already, so {listed(late)} had no effect. {cure}"
    return [Notice("settings_not_applied", text, settings=late)] if late else []


def _has_other_sizes(old: Settings, study: Settings) -> bool:
    """Whether a class states another size than that for which OSM's limits were applied."""
    known = [*STANDARD_CLASSES, *old.classes]
    sized = [name for name, own in study.classes.items() if own.weight or own.height]
    for vehicle in vehicle_classes(sized, study.classes):
        nearest = next((name for name in vehicle.lineage if name in known), "car")
        [before] = vehicle_classes([nearest], old.classes)
        if (before.weight, before.height) != (vehicle.weight, vehicle.height):
            return True
    return False


def _needing_the_file(reading: Reading, study: Settings, changed: set[str]) -> Iterator[str]:
    """The changes to columns, units and places that the tables no longer hold enough for."""
    old = reading.study
    if reading.is_osm:
        return
    if "crs" in changed and (reading.is_bare or old.network.nodes or old.network.connectors):
        yield "[network] crs"
    if old.network.connectors is not None:  # Its rows have defaults and centroids of their own.
        yield from (
            f"[network] {key}" for key in ("centroids", "first_thru_node") if key in changed
        )
        if _units_of(reading, study.units) != _units_of(reading, old.units):
            yield "[units]"
    chosen = new_choices(reading, study)
    for key, theirs in chosen.items():
        name = our_name(key, [*STANDARD_CLASSES, *study.classes])
        column, rivals = column_of(name), {REVERSE + name, *RIVALS.get(name, ())}
        is_spent = not theirs or plain(theirs) in map(plain, reading.fields.values())
        is_shared = (column.is_total and reading.is_bare) or re.search(r"(?i)^ab|_ab$", theirs)
        if column.name not in ADDABLE or is_spent or is_shared or rivals & set(reading.fields):
            yield f"[fields] {key}"
    as_they_came = {*map(plain, [*chosen, *chosen.values()])}
    as_they_came |= {plain(own.name) for own in LINK_COLUMNS if own.type == "code"}
    for key, meanings in study.values.items():
        if meanings != old.values.get(key) and (
            key in old.values or plain(key) not in as_they_came
        ):
            yield f"[values.{key}]"


def _units_of(reading: Reading, stated: Units) -> list[float]:
    units = reading.units.model_copy(update=stated.model_dump(exclude_none=True))
    return [column.factor(units) for column in LINK_COLUMNS]


def _in_crs(network: Network, crs: str | int) -> Network:
    """The same coordinates in another system. Lengths that were measured are measured again."""
    links, reading = network.links, network._reading
    if reading.is_osm:
        return network
    if not reading.is_saved:
        links = links.assign(length=links["length"].mask(_is_measured(links)))
    links, notices = with_settled_crs(links, crs, reading.name, "--crs")
    nodes = network.nodes.set_crs(links.crs, allow_override=True)
    return replace(network, links=links, nodes=nodes)._with_notices(notices)


def _in_units(network: Network, stated: Units) -> Network:
    """Convert what the file gave as bare numbers from the units that the study now states."""
    reading, links = network._reading, without_derived(network.links)
    units = reading.units.model_copy(update=stated.model_dump(exclude_none=True))
    is_measured, converted = _is_measured(links), {}
    for name in (name for name in reading.in_file_units if name in links):
        before, now = (column_of(name).factor(own) for own in (reading.units, units))
        if before != now:
            values = links[name] / before * now
            converted[name] = values.mask(is_measured, links[name]) if name == "length" else values
    links, notices = links.assign(**converted), []
    if converted:
        text = (
            f"{reading.name} was read in other [units], so {listed(converted)} were converted, "
            "with any values that were put there since. Edit after reading with the same config."
        )
        notices.append(Notice("units_converted", text, columns=list(converted)))
    outdated: Sequence[str] = ()
    if stated.length and "length" in reading.in_file_units:
        lengths = links["length"].mask(is_measured).to_numpy() / column_of("length").factor(units)
        _, doubts = checked_unit(
            lengths, measured_lengths(links), stated.length, True, reading.fields["length"]
        )
        notices, outdated = notices + doubts, _OF_LENGTHS
    network = replace(network, links=links, _reading=replace(reading, units=units))
    return network._with_notices(notices, outdated=outdated)


def _is_measured(links: gpd.GeoDataFrame) -> pd.Series:
    return links["length"] == measured_lengths(links)


def _with_choices(network: Network, study: Settings, classes: Sequence[str]) -> Network:
    """Take up the columns that the study newly names, and make it the network's own."""
    before = without_derived(network.links)
    links, reading, notices = with_our_columns(before, network._reading, study, classes)
    for key, theirs in new_choices(network._reading, study).items():
        name = our_name(key, [*STANDARD_CLASSES, *study.classes])
        if name in before and (count := before[name].notna().sum()):
            text = f"[fields] puts '{theirs}' in place of the {name} of {counted(count, 'link')}."
            notices.append(Notice("column_replaced", text, links=count, column=name))
    return replace(network, links=links, _reading=reading)._with_notices(notices)


def _with_centroids(network: Network, settings: NetworkSettings) -> Network:
    nodes, notices = with_centroids(network.nodes, network.links, settings, None)
    lost = nodes["node_id"][network.nodes["is_centroid"] & ~nodes["is_centroid"]]
    if len(lost):
        text = (
            f"[network] chooses other centroids, so traffic may pass through "
            f"{counted(len(lost), 'node')} marked is_centroid: {listed(lost)}."
        )
        notices.append(Notice("centroids_overruled", text, nodes=len(lost)))
    return replace(network, nodes=nodes)._with_notices(notices, outdated=_OF_CENTROIDS)
