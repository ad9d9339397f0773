"""The tables that come with a link table: its nodes and centroids, and its zone connectors."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geotraffic.core.columns import variants
from geotraffic.core.ids import as_labels, positions
from geotraffic.core.messages import NOTE, InputError, Notice, counted, listed
from geotraffic.core.settings import NetworkSettings, Settings, Units
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.gis.reading import layer_names, read_layer, spatial, with_points
from geotraffic.io.links.columns import converted
from geotraffic.io.links.fields import match_fields
from geotraffic.io.tables.cells import flags, rows_named, typed
from geotraffic.io.tables.columns import find_column, first_column
from geotraffic.io.tables.table import Table
from geotraffic.network.classes.vehicles import STANDARD_CLASSES
from geotraffic.network.lines import line_ends, tidy_lines
from geotraffic.network.measuring import flat_crs, flattened, with_measured_lengths
from geotraffic.network.nodes import CONNECTOR_SPEED, with_centroid_links
from geotraffic.network.validation import validate_links

_ID_NAMES = ("node_id", "node", "n", "no", "id", "osmid")
_ZONE_NAMES = ("zone_id", "zone", "taz")
# The columns for the two ends of a connector.
_ZONE_END_NAMES = ("zone_id", "zoneno", "zone", "taz", "centroid", "centroid_id")
_NODE_END_NAMES = ("node_id", "nodeno", "node")
# Visum marks connectors for trips that start (origin, Quelle) or end (destination, Ziel).
_LEAVING, _ENTERING = ("o", "q"), ("d", "z")
NEAREST_NODE_METRES = 25


def companion_nodes(
    path: Path, crs: CRS | None, settings: NetworkSettings
) -> tuple[pd.DataFrame | None, list[Notice]]:
    """The layer called `nodes` in the same file, if there is one with ids."""
    names = [name for name in layer_names(path) if name.lower() in ("nodes", "node")]
    if not names:
        return None, []
    layer = read_layer(path, "nodes", layer=names[0], encoding=settings.encoding)
    if first_column(_ID_NAMES, layer.rows) is None:
        text = f"The layer '{names[0]}' of {path.name} has no node_id, and was not used."
        return None, [Notice("unused_layer", text, layer=names[0])]
    return node_table(layer, crs, settings.crs)


def node_table(
    layer: Table, companion: CRS | None, stated: str | int | None
) -> tuple[pd.DataFrame, list[Notice]]:
    """`node_id`, and where the layer has them `is_centroid`, `zone_id` and a point."""
    rows = with_points(layer)
    id_column = first_column((*_ID_NAMES, *_ZONE_NAMES), rows)
    if id_column is None:
        raise InputError(f"{layer.name} has no node_id column. It has: {listed(rows.columns, 30)}.")
    ours = {"node_id": as_labels(rows[id_column])}
    used = [id_column]
    if column := first_column(("is_centroid", "centroid"), rows):
        ours["is_centroid"] = flags(rows[column], source=layer.name).fillna(False).astype(bool)
        used.append(column)
    if column := first_column(("node_type",), rows):
        by_type = rows[column].astype("str").str.contains("centroid", case=False)
        ours["is_centroid"] = by_type | ours.get("is_centroid", False)
    if column := first_column(_ZONE_NAMES, rows):
        ours["zone_id"] = as_labels(rows[column])
        used.append(column)
        if column == id_column:  # a layer of centroids alone
            ours["is_centroid"] = True
    rows = rows.drop(columns=used)
    if layer.is_text:
        for name in rows.columns.drop("geometry", errors="ignore"):
            rows[name] = typed(rows[name], decimal_comma=layer.decimal_comma)
    nodes, warnings = rows.assign(**ours), list(layer.warnings)
    repeated = nodes["node_id"][nodes["node_id"].duplicated()].unique()
    if len(repeated):
        text = f"{layer.name} repeats nodes; the first row is used: {listed(repeated)}."
        warnings.append(Notice("repeated_nodes", text, nodes=len(repeated)))
    if isinstance(nodes, gpd.GeoDataFrame):
        # A layer's own system outranks one that was stated for the links.
        stated = stated if nodes.crs is None else None
        nodes, more = with_settled_crs(nodes, stated, layer.name, "--crs", companion)
        warnings += more if companion is None else []
    return nodes, warnings


def with_connector_layer(
    links: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame, study: Settings, units: Units
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, list[Notice]]:
    """The network's tables with the connectors that the study names, if it names any.

    A row gives its zone and its node; or two node ids, of which the zone is the one that no
    road has; or its zone and a line that ends on a node.
    """
    settings = study.network
    if settings.connectors is None:
        return links, nodes, []
    layer = read_layer(Path(settings.connectors), "connectors", encoding=settings.encoding)
    rows, warnings = _drawn_in(layer, links.crs, settings.crs)
    columns, classes = list(rows.columns.drop("geometry")), [*STANDARD_CLASSES, *study.classes]
    chosen = {ours: name for ours, name in study.fields.items() if find_column(name, columns)}
    fields, _ = match_fields(columns, chosen, classes, layer.name)

    zone_ids, node, enters = _ends(rows, fields, nodes, layer)
    zone, ids = pd.factorize(zone_ids)
    cells = {
        name: converted(rows[column], name, units, layer.name, layer.decimal_comma)
        for name, column in fields.items()
        if name in variants(classes)
    }
    lines = _from_the_zone(rows.geometry, nodes.geometry.array[node])
    values = gpd.GeoDataFrame(cells, index=rows.index, geometry=lines)
    validate_links(values, classes, layer.name)
    values = with_measured_lengths(values).fillna({"length": 0.0})
    for name in {"speed", "capacity"} & set(values):
        values[name] = values[name].where(values[name] > 0)
    one_way, enters = _directions(rows, fields, zone, node, enters)
    values = values.assign(two_way=~one_way, reverse_only=one_way & enters)

    centroids = _centroids(ids, zone, values.geometry)
    text = (
        f"{layer.name} adds {counted(len(rows), 'connector')} for {counted(len(ids), 'zone')}. "
        f"Where it gives no time or capacity, they run at {CONNECTOR_SPEED:g} km/h and never "
        "congest. A zone and node listed once are joined both ways."
    )
    note = Notice("connectors_added", text, NOTE, connectors=len(rows), zones=len(ids))
    links, nodes = with_centroid_links(links, nodes, centroids, zone, node, values)
    return links, nodes, [*layer.warnings, *warnings, note]


def _drawn_in(
    layer: Table, crs: CRS | None, stated: str | int | None
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """The rows, with their lines in the roads' coordinate system."""
    rows, warnings = tidy_lines(spatial(layer.rows), layer.name)
    rows, more = with_settled_crs(rows, stated, layer.name, "--crs", crs)
    rows = rows.to_crs(crs) if rows.crs and crs else rows.set_crs(crs, allow_override=True)
    return rows, warnings + more


def _centroids(ids: pd.Index, zone: np.ndarray, lines: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """A point for each zone, where one of its connectors starts."""
    starts = np.full((len(ids), 2), np.nan)
    drawn = lines.notna().to_numpy()
    starts[zone[drawn]] = line_ends(lines.to_numpy())[0][drawn]
    points = np.where(np.isnan(starts[:, 0]), None, shapely.points(starts))
    return gpd.GeoDataFrame({"zone_id": ids}, geometry=gpd.array.from_shapely(points, lines.crs))


def _ends(
    rows: gpd.GeoDataFrame, fields: dict[str, str], nodes: gpd.GeoDataFrame, layer: Table
) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """Each row's zone, the position of its node, and whether it runs from the node to the zone."""
    zone_column, node_column = (
        first_column(_ZONE_END_NAMES, rows),
        first_column(_NODE_END_NAMES, rows),
    )
    enters = np.zeros(len(rows), bool)
    if zone_column and node_column:
        zone, node = rows[zone_column], positions(rows[node_column], nodes["node_id"])
    elif "from_node" in fields and "to_node" in fields:
        first, second = rows[fields["from_node"]], rows[fields["to_node"]]
        tail, head = positions(first, nodes["node_id"]), positions(second, nodes["node_id"])
        enters = head < 0
        node = np.where((tail < 0) == enters, -1, np.maximum(tail, head))
        zone = rows[zone_column] if zone_column else first.astype(object).mask(enters, second)
    elif zone_column and rows.geometry.notna().all() and nodes.geometry.notna().all():
        zone, node = rows[zone_column], _node_at_an_end(rows.geometry, nodes.geometry)
    else:
        raise InputError(
            f"{layer.name} needs zone_id and node_id, from_node and to_node, or zone_id and lines."
        )
    zone = as_labels(zone)
    astray = (node < 0) | zone.isna().to_numpy()
    if astray.any():
        raise InputError(
            f"{layer.name}, {rows_named(rows.index[astray])}: a connector must join one zone "
            "to one node of the roads."
        )
    return zone, node, enters


def _node_at_an_end(lines: gpd.GeoSeries, points: gpd.GeoSeries) -> np.ndarray:
    crs = flat_crs(points)
    tree = KDTree(line_ends(flattened(points, crs).to_numpy())[0])
    first, last = (tree.query(end) for end in line_ends(flattened(lines, crs).to_numpy()))
    node = np.where(first[0] < last[0], first[1], last[1])
    return np.where(np.minimum(first[0], last[0]) <= NEAREST_NODE_METRES, node, -1)


def _from_the_zone(lines: gpd.GeoSeries, node_points: gpd.array.GeometryArray) -> gpd.GeoSeries:
    first, last = line_ends(lines.to_numpy())
    at_node = line_ends(np.asarray(node_points))[0]
    starts_at_node = np.hypot(*(first - at_node).T) < np.hypot(*(last - at_node).T)
    return lines.mask(starts_at_node, lines.reverse())


def _directions(
    rows: pd.DataFrame,
    fields: dict[str, str],
    zone: np.ndarray,
    node: np.ndarray,
    enters: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are one direction only, and those of them that enter their zone."""
    pairs = pd.Series(enters).groupby([zone, node]).transform("nunique").to_numpy()
    one_way = pairs > 1
    if "direction" in fields:
        way = as_labels(rows[fields["direction"]]).astype("str").str.lower()
        one_way = one_way | way.isin([*_LEAVING, *_ENTERING, "1", "-1"]).to_numpy()
        enters = (enters ^ (way == "-1").to_numpy()) | way.isin(_ENTERING).to_numpy()
    if "two_way" in fields:
        two_way = converted(rows[fields["two_way"]], "two_way", Units(), "The connectors")
        one_way = ~two_way.fillna(True).to_numpy(bool)
    return one_way, enters
