"""A map's layers in one GeoPackage or in separate files, with the styles that QGIS opens."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.short_names import short_names
from geotraffic.core.wording import suggestion
from geotraffic.io.gis.qgis import layer_style
from geotraffic.io.gis.writing import LAYER_WRITERS, field_names, write_table
from geotraffic.io.tables.own_csv import write_csv
from geotraffic.render.qgis.style import to_xml
from geotraffic.render.theme import Sheet

SUFFIXES = {"shapefile": ".shp", "geojson": ".geojson", "geoparquet": ".parquet"}
_SPELLINGS = {
    **dict.fromkeys(("shp", "shape", "shapefiles", "esrishapefile"), "shapefile"),
    **dict.fromkeys(("parquet", "gpq"), "geoparquet"),
    "json": "geojson",
    "gpkg": "geopackage",
}


def format_name(name: str, known: Iterable[str]) -> str:
    """Our name for a file format, however it is commonly spelt."""
    plain = re.sub(r"[\W_]+", "", str(name).lower())
    plain = _SPELLINGS.get(plain, plain)
    if plain not in known:
        raise InputError(
            f"'{name}' is not a format that can be written. {suggestion(plain, known)}"
        )
    return plain


def check_formats(names: Iterable[str]) -> list[str]:
    """The export formats that these names ask for. A GeoPackage needs no asking."""
    names = [names] if isinstance(names, str) else names
    words = (word for name in names for word in str(name).split(",") if word.strip())
    formats = dict.fromkeys(format_name(word, [*SUFFIXES, "geopackage"]) for word in words)
    return [name for name in formats if name in SUFFIXES]


def export_layers(sheet: Sheet, folder: Path, formats: Iterable[str]) -> list[Notice]:
    """Write every layer in each format, and return warnings about what did not fit.

    Each format has a folder of its own: QGIS finds a style by the file's stem alone, and a
    shapefile's style needs other field names.
    """
    notes = []
    for kind in check_formats(formats):
        (folder / kind).mkdir(exist_ok=True)
        short = _short_names(sheet) if kind == "shapefile" else {}
        for layer in sheet.listed_layers:
            names = [short.get(n, n) for n in field_names(layer.data, layer.theme.columns)]
            path = folder / kind / (layer.name + SUFFIXES[kind])
            notes += LAYER_WRITERS[kind](layer.data, path, names, layer.theme.shape)
            style = to_xml(layer_style(sheet, layer, short))
            path.with_suffix(".qml").write_text(style, encoding="utf-8")
        if short:
            legend = pd.DataFrame({"short_name": short.values(), "long_name": short.keys()})
            write_csv(legend, folder / kind / "fields.csv")
    return notes


def _short_names(sheet: Sheet) -> dict[str, str]:
    """One set of names for all the layers, so that one legend serves them."""
    by_layer = (field_names(layer.data, layer.theme.columns) for layer in sheet.listed_layers)
    distinct = dict.fromkeys(name for names in by_layer for name in names)
    return short_names(list(distinct), extra=sheet.columns)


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
