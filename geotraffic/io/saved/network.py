"""Saving a network so that a GIS can edit it, and reading it back with those edits."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import LABELS, our_columns
from geotraffic.core.ids import as_labels
from geotraffic.core.messages import InputError, Notice, listed, notices_from
from geotraffic.core.settings import NetworkSettings, Settings
from geotraffic.core.short_names import long_names, short_names
from geotraffic.io.file_names import (
    METADATA_TABLE,
    NETWORK_SUFFIXES,
    NETWORK_VERSION,
    TURNS_TABLE,
    WKT_COLUMN,
    metadata_file,
    nodes_file,
    turns_file,
)
from geotraffic.io.folder import staged
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.gis.exports import format_name
from geotraffic.io.gis.writing import (
    LAYER_WRITERS,
    attributes,
    field_names,
    storable_fields,
    write_table,
)
from geotraffic.io.gmns.standard import GMNS_FILES, MOVEMENT_FILE
from geotraffic.io.gmns.writing import earlier_export, write_gmns
from geotraffic.io.links.added_columns import with_our_columns
from geotraffic.io.saved.network_files import (
    Metadata,
    read_metadata,
    read_part,
    read_saved_turns,
    saved_files,
)
from geotraffic.io.tables.cells import flags, typed
from geotraffic.io.tables.own_csv import as_wkt, type_of, write_csv
from geotraffic.io.tables.table import Table
from geotraffic.io.turns import with_turns
from geotraffic.network.building import checked_links, completed
from geotraffic.network.classes.vehicles import STANDARD_CLASSES
from geotraffic.network.derived import without_derived
from geotraffic.network.directions import without_bookkeeping
from geotraffic.network.lines import tidy_lines
from geotraffic.network.measuring import measured_lengths
from geotraffic.network.network import Network, Reading
from geotraffic.network.nodes import with_centroids, with_nodes
from geotraffic.network.turns.table import complete_turns
from geotraffic.network.validation import where
from geotraffic.render.theme import Shape

MOST_LENGTH_DRIFT = 0.02


def load_saved_network(path: Path, given: Settings, turns: pd.DataFrame | None) -> Network | None:
    """The network, with the given study laid over its own; None if it is not a saved one.

    Settings that it was built with have done their work, and are not applied again.
    """
    metadata = read_metadata(path, type(given))
    if metadata is None:
        return None
    study = metadata.study.overlaid(given)
    saved = metadata.study.network
    changed = NetworkSettings(**{k: v for k, v in study.network if v != getattr(saved, k)})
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
    nodes = node_layer.rows
    is_centroid = flags(nodes["is_centroid"], source=node_layer.name).fillna(False).astype(bool)
    nodes = nodes.assign(node_id=as_labels(nodes["node_id"]), is_centroid=is_centroid)
    links, nodes = with_nodes(links.reset_index(drop=True), nodes)
    if changed.crs is not None:
        links, _ = with_settled_crs(links, changed.crs, path.name, "--crs")
        nodes = nodes.set_crs(links.crs, allow_override=True)
    if changed.centroids is not None or changed.first_thru_node is not None:
        nodes, _ = with_centroids(nodes, links, study.network, None)
    links, completing = completed(links, study, path.name)

    notes += [*layer.warnings, *node_layer.warnings, *more, *completing]
    notes += _unapplied_settings(metadata.study, study)
    network = Network(links, nodes, notices_from(metadata.warnings), metadata.credit, reading)
    network = network._with_notices(notes)
    if changed.turns is not False:
        network = replace(network, turns=read_saved_turns(path, metadata, changed.encoding))
    return with_turns(network, changed.turns, turns)


def _unapplied_settings(saved: Settings, study: Settings) -> list[Notice]:
    """Name the changed settings whose effects are already in the saved values."""

    def builds_with(own: Settings) -> dict[str, object]:
        sizes = {n: (c.weight, c.height) for n, c in own.classes.items() if c.weight or c.height}
        keys = ("when", "snap_metres", "join_crossings", "nodes", "connectors")
        settings = {"[road_types]": own.road_types, "a class's weight or height": sizes}
        return settings | {f"[network] {key}": getattr(own.network, key) for key in keys}

    before = builds_with(saved)
    late = [name for name, value in builds_with(study).items() if value != before[name]]
    if saved.network.turns is False and study.network.turns is not False:
        late.append("[network] turns")
    text = (
        "A saved network keeps the values that it was built with, despite a change to "
        f"{listed(late)}. Read the original file to build it anew."
    )
    return [Notice("settings_not_applied", text, settings=late)] if late else []


def _require(layer: Table, columns: tuple[str, ...]) -> None:
    if lacking := [name for name in columns if name not in layer.rows]:
        raise InputError(
            f"{layer.name} is part of a saved network, but lacks {listed(lacking)}. If another "
            "table has taken its place, remove the network's geotraffic metadata."
        )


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
    text = (
        f"The length no longer fits the line {where(links, stale)}. "
        "Leave it blank to have it measured."
    )
    return [Notice("stale_length", text, links=stale.sum())]


def save_network(network: Network, path: Path, asked: str | None, overwrite: bool) -> list[Notice]:
    """Write in the format that was asked for, or else the suffix's. Return warnings."""
    kind = _format(path, asked)
    inputs = [] if network._reading.is_saved else _source_files(network)
    if kind == "gmns":
        with staged(path, inputs, overwrite=overwrite, owned=earlier_export(path)) as staging:
            links = without_bookkeeping(network.links)
            return write_gmns(network, links, staging, (path / MOVEMENT_FILE).exists())
    with staged(path.parent, inputs, overwrite=overwrite, owned=saved_files(path)) as staging:
        # A derived value in the file would hide an edit to its ingredients.
        return _write(network, without_derived(network.links), staging / path.name, kind)


def _format(path: Path, asked: str | None) -> str:
    by_suffix = NETWORK_SUFFIXES.get(path.suffix)
    kind = format_name(asked, [*NETWORK_SUFFIXES.values(), "gmns"]) if asked else by_suffix
    if kind == "gmns" or (kind is not None and kind == by_suffix):
        return kind
    suffixes = [suffix for suffix, name in NETWORK_SUFFIXES.items() if kind in (None, name)]
    raise InputError(
        f"Cannot save a network as '{path.name}'. End the name in {' or '.join(suffixes)}, "
        'or give format="gmns" and a folder.'
    )


def _source_files(network: Network) -> list[Path]:
    settings = network._reading.study.network
    given = (network._reading.source, settings.nodes, settings.connectors, settings.turns)
    files = []
    for path in (Path(path) for path in given if isinstance(path, str | Path)):
        folder = path if path.is_dir() else path.parent
        is_gmns = path.is_dir() or path.name.lower() in GMNS_FILES
        files += [path, *(folder / name for name in GMNS_FILES if is_gmns)]
    return files


def _write(network: Network, links: gpd.GeoDataFrame, path: Path, kind: str) -> list[Notice]:
    metadata, notes = _metadata(network), []
    parts: list[tuple[str, gpd.GeoDataFrame, Shape, Path]] = [
        ("links", links, "line", path),
        ("nodes", network.nodes, "point", nodes_file(path)),
    ]
    for name, table, shape, file in parts:
        fields = field_names(table)
        if kind == "shapefile":
            fields = list(short_names(fields, network._reading.study.classes).values())
        metadata[name] = _saved_columns(table, fields)
        if kind == "geopackage":
            write_table(path, name, table, shape)
        elif kind == "csv":
            write_csv(storable_fields(table, fields).assign(**{WKT_COLUMN: as_wkt(table)}), file)
        else:
            notes += LAYER_WRITERS[kind](table, file, fields, shape)
    if len(network.turns):
        turns = complete_turns(network.turns)
        fields = field_names(turns)
        if kind == "geopackage":
            write_table(path, TURNS_TABLE, turns)
        else:
            write_csv(storable_fields(turns, fields), turns_file(path))
        metadata["turns"] = _saved_columns(turns, fields)
    text = json.dumps(metadata, indent=2, ensure_ascii=False)
    if kind == "geopackage":
        write_table(path, METADATA_TABLE, pd.DataFrame({"metadata": [text]}))
    else:
        metadata_file(path).write_text(text + "\n", encoding="utf-8")
    return notes


def _saved_columns(table: pd.DataFrame, fields: list[str]) -> dict[str, Any]:
    return {
        column: {"field": field, "type": type_of(cells)}
        for field, (column, cells) in zip(fields, attributes(table).items(), strict=True)
    }


def _metadata(network: Network) -> dict[str, Any]:
    reading, links = network._reading, network.links
    is_measured = np.allclose(links.get("length", np.nan), measured_lengths(links), rtol=1e-3)
    return {
        "format_version": NETWORK_VERSION,
        "crs": links.crs and links.crs.srs,
        "credit": network.credit,
        "warnings": network.warnings,
        "notices": [notice.record() for notice in network.notices],
        "minutes_per_toll": reading.minutes_per_toll,
        "minutes_per_km": reading.minutes_per_km,
        "lengths_are_measured": bool(is_measured),
        "units_of_other_columns": reading.units.model_dump(exclude_none=True),
        "study": reading.study.model_dump(mode="json", exclude_unset=True),
    }
