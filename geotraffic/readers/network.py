"""Reading a network from any source, by one way through."""

import os
from dataclasses import replace
from operator import is_
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import KILOMETRES, Settings, Units
from geotraffic.io.gmns.movements import read_movements
from geotraffic.io.sources import open_source
from geotraffic.io.turns import has_edited_turns, require_same_places, with_turns
from geotraffic.network.building import build_tables, completed
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.derived import rederived
from geotraffic.network.lengths import speed_warnings, with_measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.shapes import tidy_lines
from geotraffic.network.validation import validate_links
from geotraffic.readers.connector_layers import with_connector_layer
from geotraffic.readers.links import Understood, understand, with_class_columns
from geotraffic.readers.saved_network import load_saved_network


def load_network(given: Any, study: Settings, turns: pd.DataFrame | None = None) -> Network:
    """Read, match, check and complete a network. `turns` is a user's table of turn rules."""
    if isinstance(given, str | os.PathLike) and os.path.exists(os.path.expanduser(given)):
        given = Path(given).expanduser().absolute()
        if saved := load_saved_network(given, study, turns):
            return saved
    return with_turns(_build(given, study), study.network.turns, turns)


def _build(given: Any, study: Settings) -> Network:
    source = open_source(given, study)
    study = source.study.overlaid(study) if source.study else study
    if source.links.empty:
        raise InputError(f"{source.name} has no links.")
    source.links, warnings = tidy_lines(source.links, source.name)
    if source.standard:
        table = Understood(source.links, {}, Units(), None, [])
    else:
        table = understand(source, study)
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
    links, completing = completed(links, study, source.name, is_bare)
    per_length = source.minutes_per_length
    reading = Reading(
        source.name,
        study,
        table.fields,
        table.units,
        source.minutes_per_toll,
        None if per_length is None else per_length / KILOMETRES[table.units.length or "km"],
        given.copy(deep=False) if isinstance(given, pd.DataFrame) else given,
        links.copy(),
    )
    warnings = [*source.warnings, *warnings, *table.warnings, *building, *connecting, *completing]
    warnings += speed_warnings(links) + turning
    return Network(links, nodes, warnings, source.credit, reading, turns)


def network_for(given: Any, study: Settings, classes: list[str]) -> Network:
    """The network as this study reads it, with a user's edits checked and the classes' columns."""
    network = given if isinstance(given, Network) else load_network(given, study)
    reading = network._reading
    study = reading.study.overlaid(study)
    is_edited = _is_edited(network)
    if _how_it_reads(study) != _how_it_reads(reading.study):
        if is_edited or has_edited_turns(network):
            raise InputError(
                "This study would read the network differently, but its links or turns have been "
                "edited since. Give the same config to read_network."
            )
        again = load_network(reading.source, study, reading.turn_frame)
        require_same_places(network, again)
        return network_for(again, study, classes)
    links = network.links
    new = [name for name in classes if name not in (*STANDARD_CLASSES, *reading.study.classes)]
    if new:
        links = with_class_columns(links, new, reading.units, reading.name)
    if is_edited:
        links = with_class_columns(links, [*STANDARD_CLASSES], Units(), reading.name)
    if is_edited or new:
        validate_links(links, [*STANDARD_CLASSES, *classes], reading.name)
        links = rederived(links, reading.links)
    return replace(network, links=links)


def _is_edited(network: Network) -> bool:
    now, before = network.links, network._reading.links
    if before is None or not now.columns.equals(before.columns) or len(now) != len(before):
        return True
    same_lines = all(map(is_, now.geometry.to_numpy(), before.geometry.to_numpy())) or np.all(
        now.geometry.to_numpy() == before.geometry.to_numpy()
    )
    plain = [pd.DataFrame(table).drop(columns="geometry") for table in (now, before)]
    return not (same_lines and plain[0].equals(plain[1]))


def _how_it_reads(study: Settings) -> tuple[object, ...]:
    sizes = {
        name: (settings.like, settings.weight, settings.height)
        for name, settings in study.classes.items()
        if settings.weight or settings.height
    }
    return study.fields, study.values, study.units, study.network, study.road_types, sizes
