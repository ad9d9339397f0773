"""Reading a network from any source, by one way through."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.core.columns import is_bookkeeping, our_columns
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import KILOMETRES, Settings, Units
from geotraffic.core.wording import counted, listed
from geotraffic.io.gmns.movements import read_movements
from geotraffic.io.sources import open_source
from geotraffic.io.turns import with_turns
from geotraffic.network.building import bare_road_type, build_tables, completed
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.lengths import speed_warnings, with_measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.shapes import tidy_lines
from geotraffic.readers.class_graphs import from_class_graph
from geotraffic.readers.connector_layers import with_connector_layer
from geotraffic.readers.later_study import with_study
from geotraffic.readers.links import Understood, understand
from geotraffic.readers.saved_columns import with_our_columns
from geotraffic.readers.saved_network import load_saved_network
from geotraffic.readers.source import Source

# The key in a link table's `attrs` under which it says what it was part of.
_ORIGIN = "geotraffic"


def load_network(given: Any, study: Settings, turns: pd.DataFrame | None = None) -> Network:
    """Read, match, check and complete a network. `turns` is a user's table of turn rules."""
    network = None
    if isinstance(given, str | os.PathLike) and os.path.exists(os.path.expanduser(given)):
        given = Path(given).expanduser().absolute()
        network = load_saved_network(given, study, turns)
    network = network or with_turns(
        _build(given, study, turns is not None), study.network.turns, turns
    )
    network.links.attrs[_ORIGIN] = {"credit": network.credit, "parts": _beside_the_links(network)}
    return network


def network_for(given: Any, study: Settings, classes: list[str]) -> Network:
    """The network as this study has it, with a user's edits checked and the classes' columns."""
    network = given if isinstance(given, Network) else load_network(given, study)
    return with_study(network, study, classes)


def _build(given: Any, study: Settings, has_turns: bool) -> Network:
    if hasattr(given, "is_multigraph") and "vehicle_class" in given.graph:
        source = from_class_graph(given, study)
        # What the study says of its file's columns is not true of the graph's.
        as_read = study.model_copy(update={"fields": {}, "values": {}, "units": Units()})
    else:
        source = open_source(given, study)
        as_read = study = source.study.overlaid(study) if source.study else study
    if isinstance(given, pd.DataFrame):
        source = _from_own_links(source, given, has_turns)
    if source.links.empty:
        raise InputError(f"{source.name} has no links.")
    source.links, warnings = tidy_lines(source.links, source.name)
    if source.standard:
        table = Understood(source.links, {}, Units(), None, [])
    else:
        table = understand(source, as_read)
    is_bare = "from_node" not in table.links
    links, nodes, building = build_tables(
        table.links,
        source.nodes,
        study,
        source=source.name,
        two_way_column=table.two_way_column,
        first_thru_node=source.first_thru_node,
    )
    turns, turning = source.turns, list[Notice]()
    if source.movements:  # before connectors are added, which no movement could have named
        turns, turning = read_movements(source.movements, links, turns)
    links, nodes, connecting = with_connector_layer(
        with_measured_lengths(links), nodes, study, table.units
    )
    fallback = bare_road_type(links) if is_bare else None
    links, completing = completed(links, study, source.name, fallback)
    per_length, ours = source.minutes_per_length, our_columns([*STANDARD_CLASSES, *study.classes])
    reading = Reading(
        source.name,
        study,
        with_our_columns,
        table.fields,
        table.units,
        source.minutes_per_toll,
        None if per_length is None else per_length / KILOMETRES[table.units.length or "km"],
        source=given if isinstance(given, str | Path) else None,
        other_columns=tuple(name for name in links if name not in ours),
        in_file_units=table.in_file_units,
        is_osm=source.standard,
        is_bare=is_bare,
        bare_road_type=fallback,
    )
    warnings = [*source.warnings, *warnings, *table.warnings, *building, *connecting, *completing]
    warnings += speed_warnings(links) + turning
    return Network(links, nodes, warnings, source.credit, reading, turns)


def _beside_the_links(network: Network) -> dict[str, str]:
    """What a network holds that its link table does not."""
    nodes, reading = network.nodes, network._reading
    counts = {
        "turn rule": len(network.turns),
        "centroid": int(nodes["is_centroid"].sum()),
        "zone": nodes["zone_id"].nunique() if "zone_id" in nodes else 0,
        "cost weight": sum(map(bool, (reading.minutes_per_toll, reading.minutes_per_km))),
    }
    return {noun: counted(count, noun) for noun, count in counts.items() if count}


def _from_own_links(source: Source, links: pd.DataFrame, has_turns: bool) -> Source:
    """If these links were a network's, keep its credit and name what they come without."""
    origin = links.attrs.get(_ORIGIN, {"credit": source.credit, "parts": {}})
    parts = [own for noun, own in origin["parts"].items() if noun != "turn rule" or not has_turns]
    # Joining tables drops their `attrs`, but our own columns still tell.
    if _ORIGIN not in links.attrs and any(is_bookkeeping(str(name)) for name in links):
        parts = ["turn rules, centroids and credit, if it had any"]
    text = (
        f"These are a network's links alone, without its {listed(parts)}. To keep those, set "
        "network.links instead of reading them, or use Network.save."
    )
    notices = [Notice("parts_left_behind", text)] if parts else []
    return replace(source, credit=origin["credit"], warnings=source.warnings + notices)
