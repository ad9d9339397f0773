"""One layer as a shapefile, GeoJSON or GeoParquet. Each writer returns its warnings."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from geotraffic.core.errors import GeotrafficError
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import counted
from geotraffic.network.measuring import is_on_earth
from geotraffic.render.theme import Shape
from geotraffic.writers.fields import free_name, layer_type, storable_fields

LayerWriter = Callable[[gpd.GeoDataFrame, Path, Sequence[str], Shape], list[Notice]]

LONGEST_TEXT = 254  # bytes
INTEGER_RANGE = (1 - 10**17, 10**18 - 1)  # more than 18 characters are read back as a float
LARGEST_FLOAT = 1e22
# GDAL also says this of any number above 1e8, which only loses decimals that it never had.
_HARMLESS = ("'crs' was not provided", "not successfully written")


def write_shapefile(
    frame: gpd.GeoDataFrame, path: Path, names: Sequence[str], shape: Shape
) -> list[Notice]:
    """Write UTF-8 with a .cpg file. Flags are 1 and 0, which every GIS reads alike."""
    table, notes = storable_fields(frame, names), []
    for name in names:
        table[name], problem = _fitted(table[name])
        if problem:
            notes.append(problem.about(f"{path.name}, field '{name}'"))
    return notes + _write(table, frame, path, shape, driver="ESRI Shapefile", encoding="UTF-8")


def write_geojson(
    frame: gpd.GeoDataFrame, path: Path, names: Sequence[str], shape: Shape
) -> list[Notice]:
    """Write in WGS 84, as the standard asks."""
    notes = []
    if is_on_earth(frame.crs):
        frame = frame.to_crs(4326)
    elif frame.geometry.notna().any():
        text = f"{path.name} is not in WGS 84, as GeoJSON should be: there is no coordinate system."
        notes.append(Notice("geojson_without_crs", text))
    options = {"SIGNIFICANT_FIGURES": "17", "AUTODETECT_JSON_STRINGS": "NO"}
    table = storable_fields(frame, names)
    return notes + _write(table, frame, path, shape, driver="GeoJSON", layer_options=options)


def write_geoparquet(
    frame: gpd.GeoDataFrame, path: Path, names: Sequence[str], shape: Shape
) -> list[Notice]:
    """Write with shapes as WKB."""
    _with_shapes(storable_fields(frame, names), frame).to_parquet(path, index=False)
    return []


LAYER_WRITERS: dict[str, LayerWriter] = {
    "shapefile": write_shapefile,
    "geojson": write_geojson,
    "geoparquet": write_geoparquet,
}


def _fitted(column: pd.Series) -> tuple[pd.Series, Notice | None]:
    """The column as a .dbf file can hold it, and what that changed."""
    kind = column.dtype.kind
    if kind == "b":
        return column.astype("Int32"), None
    if kind == "i":
        if not column.between(*INTEGER_RANGE).all():
            problem = "its integers are too long, and were written as text."
            return column.astype("str"), Notice("shapefile_integers_as_text", problem, NOTE)
        return column, None
    if kind == "f":
        unfit = column.abs() >= LARGEST_FLOAT
        count = int(unfit.sum())
        problem = f"{counted(count, 'number')} too large for it became blank."
        notice = Notice("shapefile_numbers_lost", problem, rows=count)
        return column.mask(unfit), notice if count else None
    text = column.astype("str")
    suspects = text[text.str.len() > LONGEST_TEXT // 4]
    cut = suspects.map(lambda cell: cell.encode()[:LONGEST_TEXT].decode(errors="ignore"))
    count = int((cut != suspects).sum()) if len(cut) else 0
    if not count:
        return text, None
    text[cut.index] = cut
    problem = f"text was cut at {LONGEST_TEXT} bytes in {counted(count, 'row')}."
    return text, Notice("shapefile_text_cut", problem, rows=count)


def _with_shapes(table: pd.DataFrame, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    name = free_name("geometry", {field.lower() for field in table})
    return gpd.GeoDataFrame(table.assign(**{name: frame.geometry.array}), geometry=name)


def _write(
    table: pd.DataFrame, frame: gpd.GeoDataFrame, path: Path, shape: Shape, **options: Any
) -> list[Notice]:
    geometry_type, promote = layer_type(frame, shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            pyogrio.write_dataframe(
                _with_shapes(table, frame),
                path,
                geometry_type=geometry_type,
                promote_to_multi=promote,
                **options,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise GeotrafficError(f"Cannot write {path.name}: {error}") from None
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    remarks = [text for text in messages if not any(harmless in text for harmless in _HARMLESS)]
    return [Notice("gdal_warning", text).about(path.name) for text in remarks]
