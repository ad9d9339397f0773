"""A table's columns as the fields of a GIS layer."""

from collections.abc import Collection, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.io.tables.column_types import storable
from geotraffic.render.theme import Shape

GEOMETRY_TYPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}


def attributes(frame: pd.DataFrame) -> pd.DataFrame:
    """The table without its shapes, and with text for column names."""
    geometry_name = getattr(frame, "active_geometry_name", None)
    return pd.DataFrame(frame).loc[:, frame.columns != geometry_name].rename(columns=str)


def storable_fields(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The attributes under these names, in types that files hold."""
    columns = (storable(column).array for _, column in attributes(frame).items())
    return pd.DataFrame(dict(zip(names, columns, strict=True)), index=pd.RangeIndex(len(frame)))


def field_names(frame: pd.DataFrame, styled: Collection[str] = ()) -> list[str]:
    """Names that differ in more than case. Styled columns keep theirs, then lower-case ones."""
    names = list(attributes(frame).columns)
    fields = [name or "unnamed" for name in names]
    in_use = {field.lower() for field in fields}
    given: set[str] = set()
    precedence = [(name not in styled, name != name.lower()) for name in names]
    for position in sorted(range(len(names)), key=precedence.__getitem__):
        if fields[position].lower() in given:
            fields[position] = free_name(fields[position], in_use | given)
        given.add(fields[position].lower())
    return fields


def free_name(name: str, taken: Collection[str]) -> str:
    """The name, with a number after it if its lower case is taken."""
    candidate, number = name, 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def layer_type(frame: gpd.GeoDataFrame, shape: Shape | None) -> tuple[str | None, bool]:
    """The geometry type to state if no shape shows it, and whether to make all shapes multiple."""
    kinds = set(np.unique(shapely.get_type_id(frame.geometry.to_numpy()))) - {-1}
    # QGIS would split a mix of single and multiple parts, and cannot style an unknown type.
    return GEOMETRY_TYPES[shape] if shape and not kinds else None, len(kinds) > 1
