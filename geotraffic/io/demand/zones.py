"""Reading zones: polygons or points with ids."""

from collections.abc import Iterable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geotraffic.core.errors import InputError
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.settings import ZoneSettings
from geotraffic.core.wording import listed
from geotraffic.io.gis.crs import SCHEMATIC, with_settled_crs
from geotraffic.io.gis.reading import as_table, read_layer, with_points
from geotraffic.io.tables.table import Table
from geotraffic.io.tables.text import PathLike
from geotraffic.limits import check_zones

_ID_NAMES = ("zone_id", "zone", "taz", "taz_id", "zone_no", "z", "no", "id")


def read_zones(
    source: PathLike | pd.DataFrame, settings: ZoneSettings, network_crs: CRS | None
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """A row for each zone, with `zone_id`, its shape and its other columns."""
    read = partial(read_layer, role="zones", layer=settings.layer, encoding=settings.encoding)
    layer = as_table(source, "The zone table", read)
    layer.rows = with_points(layer)
    if layer.rows.empty or not isinstance(layer.rows, gpd.GeoDataFrame):
        raise InputError(f"{layer.name} has no zones: it needs polygons, points, or x and y.")
    column = zone_id_column(layer, settings.id_field, () if settings.id_field else _ID_NAMES)
    if not settings.id_field and column.lower() != "zone_id":
        layer.warn_taken_as(column, "the zone_id")
    ids = layer.ids(layer.rows[column])
    check_zones(ids.nunique(), layer.name)
    zones = layer.rows.drop(columns=column).assign(zone_id=ids)

    shapes = shapely.force_2d(zones.geometry.to_numpy())
    unusable = ~np.isin(shapely.get_dimensions(shapes), (0, 2)) | shapely.is_empty(shapes)
    fault = f"zones {listed(ids[unusable])} are neither polygons nor points."
    layer.refuse_rows(pd.Series(unusable, zones.index), fault)
    if (invalid := ~shapely.is_valid(shapes)).any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        text = f"Invalid outlines were mended: zones {listed(ids[invalid])}."
        layer.warnings.append(Notice("zone_outlines_mended", text, zones=invalid.sum()))
    zones = zones.set_geometry(gpd.array.from_shapely(shapes, crs=zones.crs))
    if len(repeated := ids[ids.duplicated()].unique()):
        zones = zones.dissolve("zone_id", as_index=False, sort=False)
        text = f"Shapes that share a zone_id were made one zone: {listed(repeated)}."
        layer.warnings.append(Notice("zone_shapes_merged", text, NOTE, zones=len(repeated)))

    stated = settings.crs or (SCHEMATIC if network_crs is None and zones.crs is None else None)
    zones, more = with_settled_crs(zones, stated, layer.name, "crs under [zones]", network_crs)
    return zones.reset_index(drop=True), layer.warnings + more


def zone_id_column(table: Table, chosen: str | None, usual: Iterable[str]) -> str:
    """The column that `[zones] id_field` names, or else the first with a usual name."""
    if column := table.column(*([chosen] if chosen else []), *usual):
        return column
    wanted = chosen or "zone_id"
    cure = "Call the column or index of zone ids zone_id, or name it with id_field under [zones]."
    raise table.lacks(f"column '{wanted}'. {cure}", like=wanted)
