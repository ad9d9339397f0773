"""Joining zones to the roads with centroids and connectors."""

from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.errors import InputError
from geotraffic.labels import joined, positions
from geotraffic.network.access import Sites, access_nodes, survey
from geotraffic.network.columns import REVERSE
from geotraffic.network.gateways import Gateway
from geotraffic.network.layout import Layout
from geotraffic.network.measuring import flattened
from geotraffic.network.network import Network
from geotraffic.network.road_types import CONNECTOR, CONNECTOR_CAPACITY
from geotraffic.wording import counted, listed

CONNECTOR_SPEED = 20.0  # km/h: slower than the streets, so that no trip gains by a long one
LONG_METRES = 2000
ASTRAY_METRES = 100_000
AT_A_GATEWAY_METRES = 150


def with_connectors(
    network: Network, layout: Layout, zones: gpd.GeoDataFrame, gateways: list[Gateway], most: int
) -> tuple[Network, gpd.GeoDataFrame]:
    """The network with a centroid and connectors for each zone, and the zones with their `kind`.

    A point zone at a gateway joins the cut ends of that road and nothing else.
    """
    shapes = flattened(zones.geometry, layout.crs).to_numpy()
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise _astray()
    sites = survey(layout, shapes)
    at_gateway = _zones_at_gateways(layout, sites, gateways)
    ways = _ways(layout, sites, at_gateway, most)
    zone, node = (ways.index.get_level_values(level).to_numpy() for level in (0, 1))
    lines = shapely.linestrings(np.stack([sites.centres[zone], layout.points[node]], axis=1))
    beyond_zone = shapely.distance(shapes[zone], shapely.points(layout.points[node]))
    if layout.crs is not None and beyond_zone.min() > ASTRAY_METRES:
        raise _astray()

    centroid_ids = _centroid_ids(zones["zone_id"], network.nodes["node_id"])
    node_ids = joined(network.nodes["node_id"], centroid_ids)
    own_ids = node_ids.iloc[len(network.nodes) :].reset_index(drop=True)
    centroids = gpd.GeoDataFrame(
        {"node_id": own_ids, "is_centroid": True, "zone_id": zones["zone_id"].array},
        geometry=layout.restored(shapely.points(sites.centres)),
    )
    km = shapely.length(lines) / 1000 if layout.crs is not None else np.zeros(len(lines))
    connectors = gpd.GeoDataFrame(
        {
            "link_id": _connector_ids(network.links["link_id"], len(zone)),
            "from_node": own_ids.array[zone],
            "to_node": node_ids.array[node],
            "two_way": True,
            "length": km,
            "speed": CONNECTOR_SPEED,
            "capacity": CONNECTOR_CAPACITY,
            "alpha": 0.0,
            "allowed": False,
            "road_type": CONNECTOR,
            "is_connector": True,
            "zone_id": zones["zone_id"].array[zone],
            **{column: ways[column].to_numpy() for column in ways},
        },
        geometry=layout.restored(lines),
    )
    links = _appended(network.links, connectors)
    for column in ("from_node", "to_node"):
        links[column] = joined(network.links[column], connectors[column]).astype(node_ids.dtype)
    nodes = _appended(network.nodes.drop(columns="zone_id", errors="ignore"), centroids)
    nodes["node_id"] = node_ids

    warnings = list(network.warnings)
    far = np.unique(zone[beyond_zone > np.maximum(LONG_METRES, 2 * sites.reach[zone])])
    if len(far) and layout.crs is not None:
        warnings.append(
            f"Connectors reach more than {LONG_METRES / 1000:g} km beyond "
            f"{counted(len(far), 'zone')} to find a road: {listed(zones['zone_id'].array[far])}."
        )
    kind = np.where(np.isin(np.arange(len(zones)), list(at_gateway)), "gateway", "zone")
    return replace(network, links=links, nodes=nodes, warnings=warnings), zones.assign(kind=kind)


def _astray() -> InputError:
    return InputError(
        f"The zones lie more than {ASTRAY_METRES // 1000} km from the roads. Check that they "
        "belong together, and that each has the right coordinate system."
    )


def _zones_at_gateways(layout: Layout, sites: Sites, gateways: list[Gateway]) -> dict[int, Gateway]:
    is_point = shapely.get_type_id(sites.shapes) == shapely.GeometryType.POINT
    found = {}
    for gateway in gateways:
        distance = np.where(is_point, np.hypot(*(sites.centres - gateway.point).T), np.inf)
        zone = int(np.argmin(distance))
        ends = np.append(layout.topology.tail[gateway.entries], layout.topology.head[gateway.exits])
        nearest_node = np.nanargmin(np.hypot(*(layout.points - sites.centres[zone]).T))
        if distance[zone] < 1 or (distance[zone] <= AT_A_GATEWAY_METRES and nearest_node in ends):
            found[zone] = gateway
    return found


def _ways(layout: Layout, sites: Sites, gateways: Mapping[int, Gateway], most: int) -> pd.DataFrame:
    """By zone and node, which classes may leave the zone that way, and which may enter it."""
    tail, head, _ = layout.topology
    columns = {}
    for name, values in layout.classes.items():
        leaving = access_nodes(layout, sites, values, most)
        entering = list(leaving)
        for zone, gateway in gateways.items():
            leaving[zone] = tail[gateway.entries[values.allowed[gateway.entries]]]
            entering[zone] = head[gateway.exits[values.allowed[gateway.exits]]]
        for column, nodes in ((f"{name}_allowed", leaving), (f"{REVERSE}{name}_allowed", entering)):
            columns[column] = {(zone, node) for zone, own in enumerate(nodes) for node in own}
    pairs = sorted(set().union(*columns.values()))
    if not pairs:
        raise InputError(f"No road near the zones is open to {listed(layout.classes)}.")
    return pd.DataFrame(
        {column: [pair in own for pair in pairs] for column, own in columns.items()},
        pd.MultiIndex.from_tuples(pairs),
    )


def _centroid_ids(zone_ids: pd.Series, node_ids: pd.Series) -> pd.Series:
    """The zones' own ids where those are free and of the nodes' type; else new ones."""
    if zone_ids.dtype == node_ids.dtype and (positions(zone_ids, node_ids) < 0).all():
        return zone_ids
    return _new_ids(node_ids, len(zone_ids), "centroid")


def _connector_ids(link_ids: pd.Series, count: int) -> pd.api.extensions.ExtensionArray:
    return _new_ids(link_ids, count, CONNECTOR).array


def _new_ids(taken: pd.Series, count: int, word: str) -> pd.Series:
    numbers = pd.Series(np.arange(1, count + 1))
    if pd.api.types.is_integer_dtype(taken):
        return numbers + max(int(taken.max()), 0)
    while taken.astype("str").str.startswith(word).any():
        word = f"new {word}"
    return f"{word} " + numbers.astype("str")


def _appended(table: gpd.GeoDataFrame, more: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Both tables' rows. A column that only one has keeps its type, with blanks for the other."""

    def blankable(own: gpd.GeoDataFrame, other: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        types = {"i": "Int64", "b": "boolean"}
        alone = own.dtypes[own.columns.difference(other.columns)]
        return own.astype({name: types[t.kind] for name, t in alone.items() if t.kind in types})

    if "road_type" in table:
        table = table.astype({"road_type": "str"})
    return pd.concat([blankable(table, more), blankable(more, table)], ignore_index=True)
