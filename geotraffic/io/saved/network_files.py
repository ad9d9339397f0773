"""The files of a saved network: its metadata, and its tables in their own names and types."""

import json
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pydantic import BaseModel
from pyproj import CRS

from geotraffic.core.messages import InputError, listed, notices_from
from geotraffic.core.settings import Settings, Units
from geotraffic.io.file_names import (
    METADATA_TABLE,
    NETWORK_VERSION,
    TURNS_TABLE,
    WKT_COLUMN,
    metadata_file,
    nodes_file,
    require_version,
    turns_file,
)
from geotraffic.io.gis.crs import is_known
from geotraffic.io.gis.datasets import offline
from geotraffic.io.gis.reading import (
    Role,
    layer_names,
    numbered,
    read_layer,
    spatial,
    with_geometry,
)
from geotraffic.io.tables.own_csv import ColumnType, read_editable_csv, restored
from geotraffic.io.tables.table import Table
from geotraffic.network.turns.table import TURN_COLUMNS, no_turns

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_OUR_LAYERS = {"links", "nodes", TURNS_TABLE, METADATA_TABLE, "layer_styles"}


class SavedColumn(BaseModel):
    """Where a column is in the file, and the type that it had."""

    field: str
    type: ColumnType


class Metadata(BaseModel):
    """What a saved network holds beside its links and nodes."""

    crs: str | None
    credit: str
    warnings: list[str]
    notices: list[dict[str, Any]] = []  # a file may have the texts alone
    minutes_per_toll: float | None
    minutes_per_km: float | None
    lengths_are_measured: bool
    units_of_other_columns: Units
    study: Settings
    links: dict[str, SavedColumn]
    nodes: dict[str, SavedColumn]
    turns: dict[str, SavedColumn] = {}  # empty if it has no rules


def read_metadata(path: Path, kind: type[Settings]) -> Metadata | None:
    """The metadata in or beside the file, or None if the file is not a saved network.

    `kind` is the class of the caller's study, which knows every section of the saved one.
    """
    if not _is_saved(path):
        return None
    is_inside = path.suffix.lower() == ".gpkg"
    source = path.name if is_inside else metadata_file(path).name
    try:
        if is_inside:
            text = read_layer(path, "links", layer=METADATA_TABLE).rows["metadata"].iloc[0]
        else:
            text = metadata_file(path).read_text(encoding="utf-8-sig")
        record = json.loads(text)
        require_version(record, NETWORK_VERSION, source)
        metadata = Metadata.model_validate(record | {"study": kind.model_validate(record["study"])})
        metadata.warnings = list(notices_from(metadata.warnings, metadata.notices))
        if metadata.crs:
            CRS(metadata.crs)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OSError, RuntimeError) as error:
        cause = " ".join(str(error).split()[:20])
        raise InputError(
            f"{source} has damaged metadata. Save the network again: {cause}"
        ) from None
    return metadata


def saved_files(path: Path) -> list[str]:
    """The names of the files of a network that was saved at this path, if one was."""
    with suppress(InputError):  # A file that cannot be opened is not ours.
        if _is_saved(path) and path.suffix == ".gpkg":
            # The whole file is replaced, which would take a user's own layers with it.
            return [path.name] if set(layer_names(path)) <= _OUR_LAYERS else []
        if _is_saved(path):
            parts = _SHAPEFILE_PARTS if path.suffix == ".shp" else [path.suffix]
            layers = (own.with_suffix(part) for own in (path, nodes_file(path)) for part in parts)
            return [file.name for file in (*layers, metadata_file(path), turns_file(path))]
    return []


def _is_saved(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    is_inside = path.suffix.lower() == ".gpkg"
    return METADATA_TABLE in layer_names(path) if is_inside else metadata_file(path).is_file()


def read_part(path: Path, role: Role, metadata: Metadata, encoding: str | None) -> Table:
    """The links or nodes. Cells that no longer fit their column's type are left as they are."""
    file = nodes_file(path) if role == "nodes" and path.suffix.lower() != ".gpkg" else path
    if not file.is_file():
        raise InputError(f"{path.name} is a saved network, but {file.name} is not beside it.")
    layer = _read(file, role, encoding)
    columns = metadata.nodes if role == "nodes" else metadata.links
    names = {column.field.lower(): name for name, column in columns.items()}
    rows = spatial(layer.rows)
    if "fid" in names:  # so the GeoPackage's own key has another name
        rows = rows[[n for n in rows if n.lower() in names or not re.fullmatch(r"fid_\d+", n)]]
    rows = rows.rename(columns=lambda field: names.get(field.lower(), field))
    if not rows.columns.is_unique:
        name = rows.columns[rows.columns.duplicated()][0]
        raise InputError(f"{file.name} has two columns for {name}. Remove one.")
    _restore_types(rows, columns)
    # A GIS that meets one line of several parts makes all of them so.
    shapes = rows.geometry.to_numpy().copy()
    single = shapely.get_num_geometries(shapes) == 1
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    rows["geometry"] = gpd.array.from_shapely(shapes, crs=rows.crs)
    layer.rows = _in_crs(rows, metadata.crs)
    return layer


def _restore_types(rows: pd.DataFrame, columns: dict[str, SavedColumn]) -> None:
    """Give the columns their old types, in place, where the cells still fit them."""
    for name in (name for name in columns if name in rows):
        with suppress(ValueError, TypeError, KeyError, pa.ArrowException):
            rows[name] = restored(rows[name], columns[name].type)


def _read(file: Path, role: Role, encoding: str | None) -> Table:
    suffix = file.suffix.lower()
    if suffix == ".csv":
        layer = read_editable_csv(file, WKT_COLUMN, encoding)
        if WKT_COLUMN in layer.rows:
            shapes = with_geometry(layer.rows[[WKT_COLUMN]], file.name).geometry
            layer.rows = gpd.GeoDataFrame(layer.rows.drop(columns=WKT_COLUMN), geometry=shapes)
        return layer
    if suffix == ".geojson":
        quietly = warnings.catch_warnings(action="ignore")
        with offline(), suppress(RuntimeError, ValueError), quietly:
            # The general reader takes text that looks like a date for one.
            _, table = pyogrio.read_arrow(file, DATE_AS_STRING="YES")
            types = {pa.int64(): pd.Int64Dtype()}
            rows = gpd.GeoDataFrame.from_arrow(table, to_pandas_kwargs={"types_mapper": types.get})
            return Table(file.name, numbered(rows, file.name))
    return read_layer(file, role, layer=role if suffix == ".gpkg" else None)


def _in_crs(rows: gpd.GeoDataFrame, saved: str | None) -> gpd.GeoDataFrame:
    """GeoJSON is in degrees whatever the network was in, and an editor may have reprojected."""
    if saved and is_known(rows.crs):
        is_same = rows.crs.equals(saved, ignore_axis_order=True)
        rows = rows if is_same else rows.to_crs(saved)
    return rows.set_crs(saved, allow_override=True)


def read_saved_turns(path: Path, metadata: Metadata, encoding: str | None) -> pd.DataFrame:
    """The rules, in their old types where the cells still fit them."""
    if not metadata.turns:
        return no_turns()
    layer = _turn_table(path, encoding)
    names = {column.field.lower(): name for name, column in metadata.turns.items()}
    rows = pd.DataFrame(layer.rows).rename(columns=lambda field: names.get(field.lower(), field))
    if lacking := [name for name in TURN_COLUMNS if name not in rows]:
        raise InputError(f"The turns in {layer.name} lack {listed(lacking)}. Put that back.")
    rows["minutes"] = layer.numbers(rows["minutes"])
    _restore_types(rows, metadata.turns)
    return rows.reset_index(drop=True)


def _turn_table(path: Path, encoding: str | None) -> Table:
    is_inside, file = path.suffix.lower() == ".gpkg", turns_file(path)
    if not (TURNS_TABLE in layer_names(path) if is_inside else file.is_file()):
        part = f"its table '{TURNS_TABLE}'" if is_inside else file.name
        raise InputError(
            f"{path.name} was saved with turn rules, but {part} is missing. Put it back, or set "
            "turns = false under [network]."
        )
    if is_inside:
        return read_layer(path, "links", layer=TURNS_TABLE)
    return read_editable_csv(file, "via_node", encoding)
