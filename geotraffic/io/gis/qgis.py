"""QGIS styles and projects, in the field names that the layers have in their files."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from markupsafe import Markup

from geotraffic.io.gis.writing import attributes, field_names
from geotraffic.render.qgis.project import to_project
from geotraffic.render.qgis.style import to_style
from geotraffic.render.theme import Layer, Sheet

GEOPACKAGE = "results.gpkg"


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
