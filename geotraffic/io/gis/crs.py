"""Settling which coordinate system a layer is in."""

import geopandas as gpd
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geotraffic.core.messages import NOTE, InputError, Notice
from geotraffic.network.measuring import is_on_earth

SCHEMATIC = "none"


def with_settled_crs(
    layer: gpd.GeoDataFrame,
    stated: str | int | None,
    source: str,
    option: str,
    companion: CRS | None = None,
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """The layer in the stated system, else its own, else its companion's, else in degrees."""
    if (layer.geometry.isna() | layer.geometry.is_empty).all():
        return layer, []
    if isinstance(stated, str) and stated.lower() == SCHEMATIC:
        return layer.set_crs(None, allow_override=True), []
    west, south, east, north = layer.total_bounds
    fits_degrees = max(-west, east) <= 360 and max(-south, north) <= 90
    own = layer.crs if is_known(layer.crs) else None
    cure = _cure(layer.total_bounds, option)
    example = f"x = {np.round(west, 4):,}, y = {np.round(north, 4):,}"

    warnings = []
    if stated is not None:
        crs = _parsed(stated)
        if own is not None and not own.equals(crs, ignore_axis_order=True):
            text = f"{source} says {own.name}, but was read as {crs.name}, as asked."
            warnings.append(Notice("crs_overridden", text, NOTE))
    elif own is not None:
        crs = own
    elif companion is not None and (companion.is_projected != fits_degrees):
        crs = companion
        text = f"{source} has no coordinate system; the network's was assumed."
        warnings.append(Notice("crs_assumed", text))
    elif fits_degrees:
        crs = CRS(4326)
        text = (
            f"{source} has no coordinate system. Its values fit degrees, so WGS 84 was assumed; "
            f"{option} sets another."
        )
        warnings.append(Notice("crs_assumed", text))
    else:
        raise InputError(
            f"{source} has no coordinate system, and its values ({example}) are not degrees. {cure}"
        )
    if crs.is_geographic and not fits_degrees:
        raise InputError(
            f"{source} is said to be in degrees, but its values ({example}) are not. {cure}"
        )
    return layer.set_crs(crs, allow_override=True), warnings


def _cure(bounds: np.ndarray, option: str) -> str:
    """What to do about coordinates that are not degrees."""
    if (np.abs(bounds) <= [90, 180, 90, 180]).all():
        return (
            "They look swapped: x must be the longitude, and y the latitude. If they are right, "
            f'give their system with {option}, or "{SCHEMATIC}" for a mere diagram.'
        )
    return (
        f'Give its true coordinate system with {option}, such as "EPSG:2263", or "{SCHEMATIC}" '
        "for a mere diagram."
    )


def is_known(crs: CRS | None) -> bool:
    """Whether a layer's system places it on the earth. A GeoPackage calls none "Undefined"."""
    return crs is not None and is_on_earth(crs) and not crs.name.startswith("Undefined")


def _parsed(text: str | int) -> CRS:
    """A coordinate system from an EPSG code, WKT or PROJ text."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"'{text}' is not a coordinate system. Write it as EPSG:2263.") from None
    if not is_on_earth(crs):
        raise InputError(f"'{text}' ({crs.name}) is neither a geographic nor a projected system.")
    return crs
