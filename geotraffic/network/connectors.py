"""Joining zones to the roads with centroids and connectors."""

from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.columns import REVERSE
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.wording import counted, listed
from geotraffic.network.access import Sites, access_nodes, survey
from geotraffic.network.appending import with_centroid_links
from geotraffic.network.gateways import Gateway
from geotraffic.network.layout import Layout
from geotraffic.network.measuring import flattened
from geotraffic.network.network import Network

LONG_METRES = 2000
DETOUR_METRES = 300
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

    centroids = gpd.GeoDataFrame(
        {"zone_id": zones["zone_id"].array}, geometry=layout.restored(shapely.points(sites.centres))
    )
    km = shapely.length(lines) / 1000 if layout.crs is not None else 0.0
    values = gpd.GeoDataFrame(ways.reset_index(drop=True), geometry=layout.restored(lines))
    links, nodes = with_centroid_links(
        network.links, network.nodes, centroids, zone, node, values.assign(length=km, allowed=False)
    )

    warnings = list(network.warnings)
    far = np.unique(zone[beyond_zone > np.maximum(LONG_METRES, 2 * sites.reach[zone])])
    if len(far) and layout.crs is not None:
        warnings.append(
            Notice(
                "long_connectors",
                f"Connectors reach more than {LONG_METRES / 1000:g} km beyond "
                f"{counted(len(far), 'zone')} to find a road: "
                f"{listed(zones['zone_id'].array[far])}.",
                zones=len(far),
            )
        )
    if layout.crs is not None:
        warnings += _detour_warnings(ways, zones["zone_id"], beyond_zone, list(layout.classes))
    kind = np.where(np.isin(np.arange(len(zones)), list(at_gateway)), "gateway", "zone")
    return replace(network, links=links, nodes=nodes, warnings=warnings), zones.assign(kind=kind)


def _detour_warnings(
    ways: pd.DataFrame, zone_ids: pd.Series, metres: np.ndarray, classes: list[str]
) -> list[Notice]:
    """Name the zones where one class joins the roads much further out than another."""
    beyond = pd.Series(metres, ways.index)
    warnings = []
    for name in classes:
        further = (
            beyond[ways[f"{name}_allowed"]].groupby(level=0).min() - beyond.groupby(level=0).min()
        )
        zones = further.index[further > DETOUR_METRES]
        if len(zones):
            warnings.append(
                Notice(
                    "connectors_past_bans",
                    f"Bans keep '{name}' from the nearest roads of {counted(len(zones), 'zone')}, "
                    f"so its connectors reach past them: {listed(zone_ids.array[zones])}.",
                    zones=len(zones),
                    vehicle=name,
                )
            )
    return warnings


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
