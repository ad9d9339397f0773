"""A corridor as a user names it: by a ref or name, or by a line drawn along it."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely
from pyproj import CRS

from geotraffic.core.errors import InputError
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.gis.reading import GIS_SUFFIXES, read_layer, spatial


def read_corridor(given: Any, network_crs: CRS | None) -> str | gpd.GeoSeries:
    """The text, or the lines of a file, a GeoDataFrame or a shape in the network's system."""
    name = "The corridor"
    if isinstance(given, str) and not given.lower().endswith(GIS_SUFFIXES):
        return given
    if isinstance(given, str | os.PathLike):
        layer = read_layer(Path(given), "links")
        name, given = layer.name, spatial(layer.rows)
    elif isinstance(given, shapely.Geometry):
        given = gpd.GeoSeries([given], crs=network_crs)
    is_drawn = isinstance(given, gpd.GeoSeries | gpd.GeoDataFrame)
    if not is_drawn or not (shapely.get_dimensions(given.geometry.to_numpy()) == 1).any():
        raise InputError(f"{name} must be a ref, a name, or a line along the expressway.")
    lines = gpd.GeoDataFrame(geometry=given.geometry)
    return with_settled_crs(lines, None, name, "a .prj file", network_crs)[0].geometry
