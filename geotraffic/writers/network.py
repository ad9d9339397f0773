"""A network as files that a GIS can edit and that read back whole."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.short_names import short_names
from geotraffic.formats.layout import (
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
from geotraffic.io.tables.column_types import type_of
from geotraffic.io.tables.own_csv import as_wkt, write_csv
from geotraffic.network.derived import without_derived
from geotraffic.network.directions import without_bookkeeping
from geotraffic.network.lengths import measured_lengths
from geotraffic.network.network import Network
from geotraffic.network.turns import complete_turns
from geotraffic.readers.saved_layers import saved_files
from geotraffic.render.theme import Shape


def save_network(network: Network, path: Path, asked: str | None, overwrite: bool) -> list[Notice]:
    """Write in the format that was asked for, or else the suffix's. Return warnings."""
    kind = _format(path, asked)
    inputs = [] if network._reading.is_saved else _source_files(network)
    if kind == "gmns":
        with staged(path, inputs, overwrite=overwrite, owned=earlier_export(path)) as staging:
            links = without_bookkeeping(network.links)
            return write_gmns(network, links, staging, (path / MOVEMENT_FILE).exists())
    owned = saved_files(path, type(network._reading.study))
    with staged(path.parent, inputs, overwrite=overwrite, owned=owned) as staging:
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
        metadata["turns"] = _write_turns(network.turns, path, kind)
    text = json.dumps(metadata, indent=2, ensure_ascii=False)
    if kind == "geopackage":
        write_table(path, METADATA_TABLE, pd.DataFrame({"metadata": [text]}))
    else:
        metadata_file(path).write_text(text + "\n", encoding="utf-8")
    return notes


def _write_turns(turns: pd.DataFrame, path: Path, kind: str) -> dict[str, Any]:
    """Write the rules, and return their columns' types."""
    turns = complete_turns(turns)
    fields = field_names(turns)
    if kind == "geopackage":
        write_table(path, TURNS_TABLE, turns)
    else:
        write_csv(storable_fields(turns, fields), turns_file(path))
    return _saved_columns(turns, fields)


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
