"""Reading a network from any source, by one way through."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from geotraffic.core.columns import our_columns
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import KILOMETRES, Settings, Units
from geotraffic.io.gmns.movements import read_movements
from geotraffic.io.links.added_columns import with_our_columns
from geotraffic.io.links.columns import MatchedLinks, match_links
from geotraffic.io.links.connectors import with_connector_layer
from geotraffic.io.links.round_trips import from_class_graph, from_own_links, mark_links
from geotraffic.io.saved.network import load_saved_network
from geotraffic.io.sources import open_source
from geotraffic.io.turns import with_turns
from geotraffic.network.building import bare_road_type, build_tables, completed
from geotraffic.network.classes.vehicles import STANDARD_CLASSES
from geotraffic.network.lines import tidy_lines
from geotraffic.network.measuring import speed_warnings, with_measured_lengths
from geotraffic.network.network import Network, Reading


def load_network(given: Any, study: Settings, turns: pd.DataFrame | None = None) -> Network:
    """Read, match, check and complete a network. `turns` is a user's table of turn rules."""
    network = None
    if isinstance(given, str | os.PathLike) and os.path.exists(os.path.expanduser(given)):
        given = Path(given).expanduser().absolute()
        network = load_saved_network(given, study, turns)
    network = network or with_turns(
        _build(given, study, turns is not None), study.network.turns, turns
    )
    mark_links(network)
    return network


def _build(given: Any, study: Settings, has_turns: bool) -> Network:
    if hasattr(given, "is_multigraph") and "vehicle_class" in given.graph:
        source = from_class_graph(given, study)
        # What the study says of its file's columns is not true of the graph's.
        as_read = study.model_copy(update={"fields": {}, "values": {}, "units": Units()})
    else:
        source = open_source(given, study)
        as_read = study = source.study.overlaid(study) if source.study else study
    if isinstance(given, pd.DataFrame):
        source = from_own_links(source, given, has_turns)
    if source.links.empty:
        raise InputError(f"{source.name} has no links.")
    source.links, warnings = tidy_lines(source.links, source.name)
    if source.standard:
        table = MatchedLinks(source.links, {}, Units(), None, [])
    else:
        table = match_links(source, as_read)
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
