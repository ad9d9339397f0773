"""Reading a saved network, with any edits that were made to it since."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import LABELS, our_columns
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice, notices_from
from geotraffic.core.settings import Settings
from geotraffic.core.short_names import long_names
from geotraffic.core.wording import listed
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.tables.cells import flags, typed
from geotraffic.io.tables.table import Table
from geotraffic.io.turns import with_turns
from geotraffic.network.building import checked_links, completed
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.lengths import measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.nodes import with_centroids, with_nodes
from geotraffic.network.shapes import tidy_lines
from geotraffic.network.validation import where
from geotraffic.readers.later_study import changed_settings, unapplied_settings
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
    study = metadata.study.overlaid(given)
    changed = changed_settings(metadata.study, study)
    if changed.layer is not None and changed.layer.lower() != "links":
        return None
    layer, node_layer = (read_part(path, r, metadata, changed.encoding) for r in ("links", "nodes"))
    _require(layer, (*LABELS, "two_way"))
    _require(node_layer, ("node_id", "is_centroid"))

    ours = our_columns([*STANDARD_CLASSES, *metadata.study.classes])
    as_saved = Reading(
        path.name,
        metadata.study,
        with_our_columns,
        units=metadata.units_of_other_columns,
        minutes_per_toll=metadata.minutes_per_toll,
        minutes_per_km=metadata.minutes_per_km,
        source=path,
        other_columns=tuple(name for name in metadata.links if name not in ours),
        is_saved=True,
    )
    links, reading, notes = _links(layer, as_saved, metadata, study)
    links, tidying = tidy_lines(links, path.name)
    links, more = checked_links(links, [*STANDARD_CLASSES, *study.classes], path.name)
    notes += tidying + _stale_lengths(links, metadata)
    links, nodes = with_nodes(links.reset_index(drop=True), _nodes(node_layer))
    if changed.crs is not None:
        links, _ = with_settled_crs(links, changed.crs, path.name, "--crs")
        nodes = nodes.set_crs(links.crs, allow_override=True)
    if changed.centroids is not None or changed.first_thru_node is not None:
        nodes, _ = with_centroids(nodes, links, study.network, None)
    links, completing = completed(links, study, path.name)

    notes += [*layer.warnings, *node_layer.warnings, *more, *completing]
    notes += unapplied_settings(as_saved, study)
    network = Network(links, nodes, notices_from(metadata.warnings), metadata.credit, reading)
    network = network._with_notices(notes)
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


def _links(
    layer: Table, as_saved: Reading, metadata: Metadata, study: Settings
) -> tuple[gpd.GeoDataFrame, Reading, list[Notice]]:
    """The links, with the columns that were added in a GIS under our names and types."""
    longer = {s: n for s, n in long_names(study.classes).items() if s not in metadata.links}
    rows = layer.rows.rename(columns={s: n for s, n in longer.items() if n not in layer.rows})
    links, reading, notes = with_our_columns(rows, as_saved, study, (), layer.decimal_comma)
    known = {"geometry", *metadata.links, *our_columns([*STANDARD_CLASSES, *study.classes])}
    for name in (name for name in links if name not in known and layer.is_text):
        links[name] = typed(links[name], decimal_comma=layer.decimal_comma)
    return links, reading, notes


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
