"""A map's layers in one GeoPackage, each with the style that QGIS opens it in."""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType

import geopandas as gpd
import pandas as pd
import pyogrio

from geotraffic.io.gis.qgis import layer_style
from geotraffic.render.qgis.style import to_xml
from geotraffic.render.theme import Shape, Sheet
from geotraffic.writers.fields import field_names, free_name, layer_type, storable_fields

VERSION = "1.3"  # QGIS 3.22 warns about later ones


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
            "f_geometry_column": write_table(
                path, layer.name, layer.data, layer.theme.shape, layer.theme.columns
            ),
            "styleName": layer.name,
            "styleQML": to_xml(layer_style(sheet, layer)),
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
        write_table(path, name, table)
    if styles:
        write_table(path, "layer_styles", pd.DataFrame(styles))


def write_table(
    path: Path,
    name: str,
    frame: pd.DataFrame,
    shape: Shape | None = None,
    styled: Collection[str] = (),
) -> str:
    """Add a table to the file, and return the name of its geometry column."""
    table = storable_fields(frame, field_names(frame, styled))
    # The file's own two columns give way to the user's.
    taken = {field.lower() for field in table}
    id_column, geometry_column = free_name("fid", taken), free_name("geom", taken)
    geometry_type, promote = None, False
    if isinstance(frame, gpd.GeoDataFrame):
        table[geometry_column] = frame.geometry.array
        table = gpd.GeoDataFrame(table, geometry=geometry_column)
        geometry_type, promote = layer_type(frame, shape)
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
