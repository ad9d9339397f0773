"""A result's tables as files, with a record of each that lets it be read back exactly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import shapely

from geotraffic.formats.layout import OD_KEYS, SHAPES
from geotraffic.io.gis.writing import attributes
from geotraffic.io.tables.column_types import type_of
from geotraffic.io.tables.own_csv import write_csv
from geotraffic.io.tables.text import checksum

MOST_OD_ROWS = 2_000_000
_STEMS = {"zones": "zone_totals"}  # zones.csv is too likely to be the user's own


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> dict[str, dict[str, Any]]:
    """Write the tables and their shapes. Return what `summary.json` records under `tables`."""
    records: dict[str, dict[str, Any]] = {}
    drawn = {}
    for name, table in tables.items():
        plain = attributes(table)
        path = _write_table(name, plain, folder, as_matrices="skims" in tables)
        records[name] = {
            "file": path.name,
            "crc32": checksum(path),
            "columns": {column: type_of(cells) for column, cells in plain.items()},
        }
        if isinstance(table, gpd.GeoDataFrame):
            records[name]["geometry"] = {
                "column": table.active_geometry_name,
                "position": table.columns.get_loc(table.active_geometry_name),
                "crs": table.crs and table.crs.srs,
            }
            if table.geometry.notna().any():
                drawn[name] = table
    if drawn:
        _write_shapes(drawn, folder / SHAPES)
        stored = {"file": SHAPES, "crc32": checksum(folder / SHAPES)}
        for name in drawn:
            records[name]["geometry"] |= stored
    return records


def _write_table(name: str, table: pd.DataFrame, folder: Path, as_matrices: bool) -> Path:
    """Return the file that the table is read back from."""
    is_large, matrices = len(table) > MOST_OD_ROWS, folder / f"{name}.omx"
    if name in ("od", "skims") and (is_large or as_matrices) and set(OD_KEYS) <= set(table):
        from geotraffic.io.omx import write_od_matrices

        if write_od_matrices(table, matrices) and is_large:
            return matrices
    path = folder / f"{_STEMS.get(name, name)}.csv"
    write_csv(table, path)
    return path


def _write_shapes(tables: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    """Apart from the GeoPackage, whose layers suit a map and which users edit."""
    parts = [
        pa.table(
            {
                "table": pa.repeat(name, len(table)),
                "wkb": pa.array(shapely.to_wkb(table.geometry.to_numpy()), pa.large_binary()),
            }
        )
        for name, table in tables.items()
    ]
    pyarrow.parquet.write_table(pa.concat_tables(parts), path, compression="zstd")
