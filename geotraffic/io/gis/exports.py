"""A map's layers in one GeoPackage or in separate files, with their QGIS styles and project."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd
from markupsafe import Markup

from geotraffic.core.messages import InputError, Notice, suggestion
from geotraffic.core.short_names import short_names
from geotraffic.io.gis.writing import LAYER_WRITERS, attributes, field_names, write_table
from geotraffic.io.tables.own_csv import write_csv
from geotraffic.render.qgis.project import to_project
from geotraffic.render.qgis.style import to_style, to_xml
from geotraffic.render.theme import Layer, Sheet

SUFFIXES = {"shapefile": ".shp", "geojson": ".geojson", "geoparquet": ".parquet"}
_SPELLINGS = {
    **dict.fromkeys(("shp", "shape", "shapefiles", "esrishapefile"), "shapefile"),
    **dict.fromkeys(("parquet", "gpq"), "geoparquet"),
    "json": "geojson",
    "gpkg": "geopackage",
}
GEOPACKAGE = "results.gpkg"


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


def layer_style(
    sheet: Sheet, layer: Layer, short: Mapping[str, str] = MappingProxyType({})
) -> Markup:
    """The symbols, aliases and map tip. `short` renames the fields, as for a shapefile."""
    stored = (short.get(name, name) for name in field_names(layer.data, layer.theme.columns))
    return to_style(sheet, layer, dict(zip(attributes(layer.data), stored, strict=True)))


def write_project(path: Path, sheet: Sheet) -> None:
    """Write a `.qgz` file for the sheet, whose layers are in `results.gpkg` in the same folder."""
    styles = [layer_style(sheet, layer) for layer in sheet.layers]
    entry = ZipInfo(f"{path.stem}.qgs")  # undated, so that equal projects are equal files
    entry.external_attr = 0o644 << 16
    with ZipFile(path, "w") as archive:
        archive.writestr(entry, to_project(sheet, styles, GEOPACKAGE), ZIP_DEFLATED)
