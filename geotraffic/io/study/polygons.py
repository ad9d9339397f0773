"""The polygons that scenarios and selections name, as shapes or as files."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import shapely

from geotraffic.core.errors import InputError
from geotraffic.core.settings import Selection, Settings
from geotraffic.io.gis.reading import read_layer, spatial

Selecting = TypeVar("Selecting", bound=Selection)

_WKT = re.compile(
    r"(?is)(?:.*;)?\s*(?:multi)?(?:polygon|linestring|point)\s*[zm]*\s*(?:\(|empty).*"
)


def is_wkt(polygon: str) -> bool:
    """Whether the text is a shape itself, and not the name of a file."""
    return bool(_WKT.fullmatch(polygon))


def polygon_text(given: Any, source: str = "The polygon") -> str:
    """A shape, or all the polygons of a layer, as WKT after any coordinate system."""
    if isinstance(given, shapely.Geometry):
        return given.wkt
    if not isinstance(given, gpd.GeoSeries | gpd.GeoDataFrame):
        raise InputError(f"{source} must be a file, a shape or a GeoDataFrame, with polygons.")
    shapes = given.geometry.to_numpy()
    shapes = shapes[(shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)]
    if not len(shapes):
        raise InputError(f"{source} holds no polygon. If you have just drawn one, save the edits.")
    area = shapely.union_all(shapely.make_valid(shapes, method="structure"))
    return f"{given.crs.to_string()};{area.wkt}" if given.crs else area.wkt


def with_polygons_read(study: Settings, names: Iterable[str] | None = None) -> Settings:
    """The study with shapes in place of files, in the named scenarios or else in all."""
    scenarios = dict(study.scenarios)
    for name in study.scenarios if names is None else names:
        scenarios[name] = [_with_polygon_read(edit) for edit in scenarios[name]]
    changes = {"scenarios": scenarios, "select_link": _with_polygon_read(study.select_link)}
    return study.model_copy(update={k: v for k, v in changes.items() if v != getattr(study, k)})


def _with_polygon_read(selection: Selecting) -> Selecting:
    if selection.polygon is None or is_wkt(selection.polygon):
        return selection
    layer = read_layer(Path(selection.polygon), "areas", layer=selection.layer)
    return selection.model_copy(update={"polygon": polygon_text(spatial(layer.rows), layer.name)})
