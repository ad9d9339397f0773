"""A map's layers in one GeoPackage, each with the style that QGIS opens it in."""

import json
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pandas.api.types import infer_dtype

from geotraffic.maps.qgis import to_qml
from geotraffic.maps.theme import Sheet, Theme

VERSION = "1.3"  # QGIS 3.22 warns about later ones
GEOMETRY_TYPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}
STORED_AS = {"boolean": "boolean", "integer": "Int64", "floating": "float64", "string": "str"}
LARGEST_INTEGER = 2**63 - 1


def write_geopackage(
    path: str | Path, sheet: Sheet, tables: Mapping[str, pd.DataFrame] = MappingProxyType({})
) -> None:
    """Write the sheet's layers, the main one first, and then `tables` without a style.

    A file at `path` is replaced. A column whose name differs from another only in case gets a
    suffix such as `_2`, and values that fit no field type are stored as text.
    """
    path = Path(path)
    path.unlink(missing_ok=True)
    styles = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",  # QGIS finds no style where this is null
            "f_table_name": layer.name,
            "f_geometry_column": _write_table(path, layer.name, layer.data, layer.theme),
            "styleName": layer.name,
            "styleQML": to_qml(layer, sheet.driving_side),
            "styleSLD": "",
            "useAsDefault": True,
            "description": layer.theme.title,
            "owner": "",
            "ui": "",
            "update_time": pd.NaT,
        }
        for layer in sheet.listed_layers
    ]
    for name, table in tables.items():
        _write_table(path, name, table)
    if styles:
        _write_table(path, "layer_styles", pd.DataFrame(styles))


def _write_table(path: Path, name: str, frame: pd.DataFrame, theme: Theme | None = None) -> str:
    """Add a table to the file, and return the name of its geometry column."""
    geometry_name = getattr(frame, "active_geometry_name", None)
    columns = [column for label, column in frame.items() if label != geometry_name]
    names = _field_names([str(column.name) for column in columns], theme.columns if theme else ())
    table = pd.DataFrame(
        {field: _storable(column).array for field, column in zip(names, columns, strict=True)},
        index=pd.RangeIndex(len(frame)),
    )
    # The file's own two columns give way to the user's.
    taken = {field.lower() for field in names}
    id_column, geometry_column = _free_name("fid", taken), _free_name("geom", taken)
    geometry_type, promote = None, False
    if geometry_name is not None:
        table[geometry_column] = frame.geometry.array
        table = gpd.GeoDataFrame(table, geometry=geometry_column)
        kinds = set(np.unique(shapely.get_type_id(frame.geometry.to_numpy()))) - {-1}
        # QGIS would split a mix of single and multiple parts, and cannot style an unknown type.
        promote = len(kinds) > 1
        geometry_type = GEOMETRY_TYPES[theme.shape] if theme and not kinds else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            table,
            path,
            layer=name,
            driver="GPKG",
            geometry_type=geometry_type,
            promote_to_multi=promote,
            use_arrow=True,
            dataset_options={"VERSION": VERSION},
            layer_options={"FID": id_column, "GEOMETRY_NAME": geometry_column},
        )
    return geometry_column


def _field_names(names: list[str], styled: Collection[str]) -> list[str]:
    """Names that differ in more than case. Styled columns keep theirs, then lower-case ones."""
    fields = [name or "unnamed" for name in names]
    in_use = {field.lower() for field in fields}
    given: set[str] = set()
    precedence = [(name not in styled, name != name.lower()) for name in names]
    for position in sorted(range(len(names)), key=precedence.__getitem__):
        if fields[position].lower() in given:
            fields[position] = _free_name(fields[position], in_use | given)
        given.add(fields[position].lower())
    return fields


def _free_name(name: str, taken: Collection[str]) -> str:
    candidate, number = name, 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def _storable(column: pd.Series) -> pd.Series:
    """The column in a type that a GeoPackage holds without loss."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return column
    if isinstance(column.dtype, pd.CategoricalDtype | gpd.array.GeometryDtype):
        column = pd.Series(column.to_numpy(dtype=object), dtype=object)
    kind = infer_dtype(column, skipna=True)
    if kind == "integer":
        present = column.dropna()
        if len(present) and max(-int(present.min()) - 1, int(present.max())) > LARGEST_INTEGER:
            kind = "too large"
    if kind in STORED_AS:
        return column.astype(STORED_AS[kind])
    return column.astype(object).map(_as_text, na_action="ignore").astype("str")


def _as_text(value: object) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        try:
            return json.dumps(value, ensure_ascii=False, default=str)
        except TypeError:  # keys that JSON cannot hold
            pass
    return str(value)
