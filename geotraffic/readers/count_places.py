"""How a table of counts says where each was taken, and in which direction."""

import re
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice
from geotraffic.core.settings import CountSettings
from geotraffic.core.wording import listed, suggestion
from geotraffic.readers.crs import SCHEMATIC, with_settled_crs
from geotraffic.readers.field_names import OTHER_NAMES, PAIRED_NAMES
from geotraffic.readers.fields import first_column, plain
from geotraffic.readers.layers import with_points
from geotraffic.readers.tables import Table
from geotraffic.readers.values import BLANKS, cells_named, flags, rows_named

_LINK_NAMES = ("link_id", "link", "link_no", "edge_id")
_DIRECTION_NAMES = ("direction", "dir", "direction_of_travel", "travel_direction")
_BOTH = ("both", "bothways", "twoway", "2way", "combined")
_SIDES = {"1": 1, "+1": 1, "ab": 1, "forward": 1, "-1": -1, "ba": -1, "backward": -1, "0": 0}
_WINDS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_COMPASS = {
    word: 45.0 * turn
    for turn, wind in enumerate(_WINDS)
    for short in [re.sub("orth|outh|ast|est", "", wind)]
    for word in (wind, f"{wind}bound", short, f"{short}b")
}


def read_places(layer: Table, settings: CountSettings, network_crs: CRS | None) -> gpd.GeoDataFrame:
    """`link_id`, `from_node`, `to_node`, `direction`, `bearing`, `two_way` and a point.

    Each is missing where the row does not give it. Warnings are added to the layer's.
    """
    shapes = _shapes(layer)
    ends = (None, None) if settings.id_field else _node_columns(layer.rows)
    link = chosen_column(layer, settings.id_field, "id_field", _LINK_NAMES)
    is_point = shapely.get_dimensions(shapes.to_numpy()) == 0
    # Beside points, a bare id is more likely the counter's than a link's.
    may_guess = link is None and settings.id_field is None and not is_point.any()
    if may_guess and (link := first_column(("id", "no"), layer.rows)) and ends[0] is None:
        layer.warn(
            "column_assumed",
            f"the column '{link}' was taken as the link_id.",
            column=link,
            taken_as="link_id",
        )
    columns = {"link_id": link, "from_node": ends[0], "to_node": ends[1]}
    places = pd.DataFrame({ours: labels_in(layer, theirs) for ours, theirs in columns.items()})
    named = places["link_id"].notna() | (places["from_node"].notna() & places["to_node"].notna())
    if (lost := ~named & shapes.isna()).any():
        raise InputError(
            f"{layer.name}, {rows_named(places.index[lost])}: no place is given. A count needs "
            "a link_id (id_field under [counts] names its column), or from_node and to_node, or "
            f"x and y. The columns are: {listed(layer.rows.columns, 30)}."
        )
    try:
        points = _points(layer, shapes.where(is_point | ~named), settings, network_crs)
    except InputError as error:
        if not named.all():
            raise
        layer.warnings.append(
            Notice(
                "count_points_unused",
                f"{error} The counts name their links, so the points were not used.",
            )
        )
        points = gpd.GeoSeries([None] * len(places), places.index, network_crs)
    return gpd.GeoDataFrame(places.join(_directions(layer, settings)), geometry=points)


def chosen_column(layer: Table, chosen: str | None, key: str, usual: Iterable[str]) -> str | None:
    """The column that a setting names, or else the first with a usual name. "" means none."""
    if chosen is None:
        return first_column(usual, layer.rows)
    column = first_column([chosen], layer.rows) if chosen else None
    if chosen and column is None:
        raise InputError(
            f"{layer.name} has no column '{chosen}', which {key} under [counts] names. "
            f"{suggestion(chosen, layer.rows.columns)}"
        )
    return column


def labels_in(layer: Table, column: str | None) -> pd.Series:
    """A column as labels, with every kind of blank missing; all missing without a column."""
    if column is None:
        return pd.Series(np.nan, layer.rows.index, dtype="str")
    text = as_labels(layer.rows[column]).astype("str")
    if layer.decimal_comma:
        text = text.str.replace(r"^(-?\d+),0+$", r"\1", regex=True)
    return as_labels(text.mask(text.str.lower().isin(BLANKS)))


def _node_columns(rows: pd.DataFrame) -> tuple[str | None, str | None]:
    ends = ("from_node", "to_node")
    tail, head = ((end, *OTHER_NAMES[end].split()) for end in ends)
    pairs = [((a,), (b,)) for (a, b), ours in PAIRED_NAMES.items() if ours == ends]
    for tail_names, head_names in [(tail, head), *pairs]:
        found = first_column(tail_names, rows), first_column(head_names, rows)
        if found[0] is None or found[1] is None:
            continue
        # Count files often describe a section as From and To, with the names of cross streets.
        if plain(found[0]) != "from" or not rows[found[0]].astype("str").str.contains(" ").any():
            return found
    return None, None


def _shapes(layer: Table) -> gpd.GeoSeries:
    rows = with_points(layer)
    if not isinstance(rows, gpd.GeoDataFrame):
        return gpd.GeoSeries([None] * len(rows), rows.index)
    return rows.geometry.where(~rows.geometry.is_empty).force_2d()


def _points(
    layer: Table, shapes: gpd.GeoSeries, settings: CountSettings, network_crs: CRS | None
) -> gpd.GeoSeries:
    """A point for each shape, in the network's coordinate system."""
    cells = shapes.to_numpy().copy()
    if (is_line := shapely.get_dimensions(cells) == 1).any():
        cells[is_line] = shapely.line_interpolate_point(cells[is_line], 0.5, normalized=True)
        layer.warn(
            "count_lines_placed",
            "lines that name no link were placed by their middle.",
            counts=is_line.sum(),
        )
    points = gpd.GeoDataFrame(geometry=shapely.centroid(cells), index=shapes.index, crs=shapes.crs)
    stated = settings.crs or (SCHEMATIC if network_crs is None and points.crs is None else None)
    points, notes = with_settled_crs(points, stated, layer.name, "crs under [counts]", network_crs)
    layer.warnings += notes
    if points.crs is None or points.geometry.isna().all():
        return points.geometry.set_crs(network_crs, allow_override=True)
    if network_crs is None:
        raise InputError(
            f"{layer.name} is in {points.crs.name}, but the network has no coordinate system. "
            f'Give the network one, or set crs = "{SCHEMATIC}" under [counts] if they match.'
        )
    return points.geometry.to_crs(network_crs)


def _directions(layer: Table, settings: CountSettings) -> pd.DataFrame:
    column = chosen_column(layer, settings.direction_field, "direction_field", _DIRECTION_NAMES)
    words = _words(layer, column)
    side = words.map(_SIDES).astype(float)
    unknown = (words.notna() & ~words.isin([*_SIDES, *_COMPASS, *_BOTH])).to_numpy()
    if column and unknown.any():
        raise InputError(
            f"{cells_named(layer.rows[column], unknown, layer.name)}: not a direction. Write 1 or "
            "AB, -1 or BA, both, or a compass point such as NB. Degrees belong in a column "
            'called bearing. direction_field = "" under [counts] ignores the column.'
        )
    bearing, both = _bearings(layer)
    bearing = bearing.fillna(words.map(_COMPASS).astype(float))
    two_way = pd.Series(pd.NA, layer.rows.index, "boolean")
    if flag := first_column(("two_way", "bidirectional", "both_ways"), layer.rows):
        two_way = flags(layer.rows[flag], source=layer.name)
    two_way = two_way.mask(two_way.isna() & (both | words.isin(_BOTH)), True)
    if settings.two_way is not None:
        silent = two_way.isna() & bearing.isna() & (side.abs() != 1)
        two_way = two_way.mask(silent, settings.two_way)
    return pd.DataFrame({"direction": side, "bearing": bearing, "two_way": two_way})


def _bearings(layer: Table) -> tuple[pd.Series, pd.Series]:
    """Degrees clockwise from north, and the rows that say "both" instead."""
    column = first_column(("bearing", "heading", "azimuth"), layer.rows)
    words = _words(layer, column)
    compass, both = words.map(_COMPASS).astype(float), words.isin(_BOTH)
    if column is None:
        return compass, both
    cells = layer.rows[column].astype("str").str.rstrip("° ").mask(compass.notna() | both)
    degrees = layer.numbers(cells)
    if (wrong := (degrees.abs() > 360).to_numpy()).any():
        raise InputError(
            f"{cells_named(cells, wrong, layer.name)}: a bearing is from 0 to 360 degrees, "
            "clockwise from north. Leave it blank for a count of both directions."
        )
    return compass.fillna(degrees % 360), both


def _words(layer: Table, column: str | None) -> pd.Series:
    text = labels_in(layer, column).astype("str").str.normalize("NFKC")
    text = text.str.lower().str.replace("\u2212", "-")
    return text.str.replace(r"[\s_/]|(?<=\w)-|[.,]0*$", "", regex=True)
