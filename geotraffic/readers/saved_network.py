"""Reading a saved network, with any edits that were made to it since."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import LABELS
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice, notices_from
from geotraffic.core.settings import NetworkSettings, Settings
from geotraffic.core.wording import listed
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.tables.cells import flags
from geotraffic.io.tables.table import Table
from geotraffic.io.turns import with_turns
from geotraffic.network.building import completed
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.directions import with_flags_filled
from geotraffic.network.lengths import measured_lengths, with_measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.nodes import with_centroids, with_nodes
from geotraffic.network.shapes import tidy_lines
from geotraffic.network.validation import validate_links, where
from geotraffic.readers.saved_columns import with_our_columns
from geotraffic.readers.saved_layers import Metadata, read_metadata, read_part
from geotraffic.readers.saved_turns import read_saved_turns

MOST_LENGTH_DRIFT = 0.02


def load_saved_network(path: Path, given: Settings, turns: pd.DataFrame | None) -> Network | None:
    """The network, with the given study laid over its own; None if it is not a saved one.

    Settings that it was built with have done their work, and are not applied again.
    """
    metadata = read_metadata(path, type(given))
    if metadata is None:
        return None
    study, saved = metadata.study.overlaid(given), metadata.study
    changed = NetworkSettings(**{k: v for k, v in study.network if v != getattr(saved.network, k)})
    if changed.layer is not None and changed.layer.lower() != "links":
        return None
    layer, node_layer = (read_part(path, r, metadata, changed.encoding) for r in ("links", "nodes"))
    _require(layer, (*LABELS, "two_way"))
    _require(node_layer, ("node_id", "is_centroid"))

    links, notes = with_our_columns(layer, metadata, study)
    links, more = tidy_lines(links, path.name)
    validate_links(links, [*STANDARD_CLASSES, *study.classes], path.name)
    notes += more + _stale_lengths(links, metadata)
    links, more = with_flags_filled(links), _blank_directions(links)
    links, nodes = with_nodes(links.reset_index(drop=True), _nodes(node_layer))
    if changed.crs is not None:
        links, _ = with_settled_crs(links, changed.crs, path.name, "--crs")
        nodes = nodes.set_crs(links.crs, allow_override=True)
    if changed.centroids is not None or changed.first_thru_node is not None:
        nodes, _ = with_centroids(nodes, links, study.network, None)
    links, completing = completed(with_measured_lengths(links), study, path.name, is_bare=False)

    notes += [*layer.warnings, *node_layer.warnings, *more, *completing]
    notes += _settings_too_late(saved, study)
    reading = Reading(
        path.name,
        study,
        units=metadata.units_of_other_columns,
        minutes_per_toll=metadata.minutes_per_toll,
        minutes_per_km=metadata.minutes_per_km,
        source=path,
        links=links.copy(),
        is_saved=True,
    )
    warnings = notices_from(metadata.warnings)
    warnings += [note for note in notes if note not in metadata.warnings]
    network = Network(links, nodes, warnings, metadata.credit, reading)
    if changed.turns is not False:
        network = replace(network, turns=read_saved_turns(path, metadata, changed.encoding))
    return with_turns(network, changed.turns, turns)


def _require(layer: Table, columns: tuple[str, ...]) -> None:
    if lacking := [name for name in columns if name not in layer.rows]:
        raise InputError(
            f"{layer.name} is part of a saved network, but lacks {listed(lacking)}. If another "
            "table has taken its place, remove the network's geotraffic metadata."
        )


def _nodes(layer: Table) -> pd.DataFrame:
    is_centroid = flags(layer.rows["is_centroid"], source=layer.name).fillna(False).astype(bool)
    return layer.rows.assign(node_id=as_labels(layer.rows["node_id"]), is_centroid=is_centroid)


def _blank_directions(links: gpd.GeoDataFrame) -> list[Notice]:
    blank = links["two_way"].isna()
    return (
        [
            Notice(
                "direction_assumed",
                f"A blank two_way was read as one-way {where(links, blank)}.",
                links=blank.sum(),
            )
        ]
        if blank.any()
        else []
    )


def _stale_lengths(links: gpd.GeoDataFrame, metadata: Metadata) -> list[Notice]:
    """A GIS leaves the length as it was when it splits or reshapes a line."""
    if not metadata.lengths_are_measured or "length" not in links:
        return []
    measured = measured_lengths(links)
    stale = np.abs(links["length"] - measured) > MOST_LENGTH_DRIFT * measured + 1e-6
    if not stale.any():
        return []
    return [
        Notice(
            "stale_length",
            f"The length no longer fits the line {where(links, stale)}. "
            "Leave it blank to have it measured.",
            links=stale.sum(),
        )
    ]


def _settings_too_late(saved: Settings, study: Settings) -> list[Notice]:
    """Name the changed settings whose effects are already in the saved values."""

    def builds_with(own: Settings) -> dict[str, object]:
        sizes = {n: (c.weight, c.height) for n, c in own.classes.items() if c.weight or c.height}
        keys = ("when", "snap_metres", "join_crossings", "nodes", "connectors")
        return {
            "[road_types]": own.road_types,
            "a class's weight or height": sizes,
            **{f"[network] {key}": getattr(own.network, key) for key in keys},
        }

    before = builds_with(saved)
    late = [name for name, value in builds_with(study).items() if value != before[name]]
    if saved.network.turns is False and study.network.turns is not False:
        late.append("[network] turns")
    if not late:
        return []
    return [
        Notice(
            "settings_not_applied",
            f"A saved network keeps the values that it was built with, despite a change to "
            f"{listed(late)}. Read the original file to build it anew.",
            settings=late,
        )
    ]
