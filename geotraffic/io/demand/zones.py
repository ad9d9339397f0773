"""Reading zones: polygons or points with ids."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.settings import ZoneSettings
from geotraffic.core.wording import listed, suggestion
from geotraffic.io.tables.cells import rows_named
from geotraffic.io.tables.columns import first_column
from geotraffic.io.tables.text import PathLike
from geotraffic.limits import check_zones
from geotraffic.readers.crs import SCHEMATIC, with_settled_crs
from geotraffic.readers.layers import as_table, read_layer, with_points

_ID_NAMES = ("zone_id", "zone", "taz", "taz_id", "zone_no", "z", "no", "id")


def read_zones(
    source: PathLike | pd.DataFrame, settings: ZoneSettings, network_crs: CRS | None
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """A row for each zone, with `zone_id`, its shape and its other columns."""
    read = partial(read_layer, role="zones", layer=settings.layer, encoding=settings.encoding)
    layer = as_table(source, "The zone table", read)
    zones, warnings = with_points(layer), layer.warnings
    if zones.empty or not isinstance(zones, gpd.GeoDataFrame):
        raise InputError(f"{layer.name} has no zones: it needs polygons, points, or x and y.")
    zones, more = _with_ids(zones, settings.id_field, layer.name)
    check_zones(zones["zone_id"].nunique(), layer.name)
    warnings += more

    shapes = shapely.force_2d(zones.geometry.to_numpy())
    unusable = ~np.isin(shapely.get_dimensions(shapes), (0, 2)) | shapely.is_empty(shapes)
    if unusable.any():
        raise InputError(
            f"{layer.name}, {rows_named(zones.index[unusable])}: zones "
            f"{listed(zones['zone_id'][unusable])} are neither polygons nor points."
        )
    invalid = ~shapely.is_valid(shapes)
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        warnings.append(
            Notice(
                "zone_outlines_mended",
                f"Invalid outlines were mended: zones {listed(zones['zone_id'][invalid])}.",
                zones=invalid.sum(),
            )
        )
    zones = zones.set_geometry(gpd.array.from_shapely(shapes, crs=zones.crs))
    repeated = zones["zone_id"][zones["zone_id"].duplicated()].unique()
    if len(repeated):
        zones = zones.dissolve("zone_id", as_index=False, sort=False)
        warnings.append(
            Notice(
                "zone_shapes_merged",
                f"Shapes that share a zone_id were made one zone: {listed(repeated)}.",
                NOTE,
                zones=len(repeated),
            )
        )

    stated = settings.crs or (SCHEMATIC if network_crs is None and zones.crs is None else None)
    zones, more = with_settled_crs(zones, stated, layer.name, "crs under [zones]", network_crs)
    return zones.reset_index(drop=True), warnings + more


def _with_ids(
    zones: gpd.GeoDataFrame, chosen: str | None, source: str
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    column = first_column([chosen] if chosen else _ID_NAMES, zones)
    if column is None:
        raise InputError(
            f"{source} has no column '{chosen or 'zone_id'}'. Name the column of zone ids with "
            f"id_field under [zones]. {suggestion(chosen or 'zone_id', zones.columns)}"
        )
    ids = as_labels(zones[column])
    if ids.hasnans:
        raise InputError(f"{source}, {rows_named(ids.index[ids.isna()])}: '{column}' is blank.")
    is_plain = chosen or column.lower() == "zone_id"
    warnings = (
        []
        if is_plain
        else [
            Notice(
                "column_assumed",
                f"{source}: the column '{column}' was taken as the zone_id.",
                column=column,
                taken_as="zone_id",
            )
        ]
    )
    return zones.drop(columns=column).assign(zone_id=ids), warnings
