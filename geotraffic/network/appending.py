"""Adding centroids and their connectors to a network's tables."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.ids import positions
from geotraffic.network.arcs import Ints
from geotraffic.network.directions import with_flags_filled
from geotraffic.network.road_types import CONNECTOR, CONNECTOR_CAPACITY

CONNECTOR_SPEED = 20.0  # km/h: slower than the streets, so that no trip gains by a long one


def with_centroid_links(
    links: gpd.GeoDataFrame,
    nodes: gpd.GeoDataFrame,
    centroids: gpd.GeoDataFrame,
    zone: Ints,
    node: Ints,
    values: gpd.GeoDataFrame,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The tables with a node for each of the `centroids`, and a connector for each of `values`.

    Connector i runs from the centroid at position `zone[i]` to the node at position `node[i]`.
    Where `values` say nothing, it is two-way, slow, and never congests.
    """
    zone_ids = centroids["zone_id"].reset_index(drop=True)
    is_free = (
        zone_ids.dtype == nodes["node_id"].dtype
        and (positions(zone_ids, nodes["node_id"]) < 0).all()
    )
    own_ids = zone_ids if is_free else new_ids(nodes["node_id"], len(zone_ids), "centroid")
    node_ids = pd.concat([nodes["node_id"], own_ids], ignore_index=True)
    usual = {
        "two_way": True,
        "speed": CONNECTOR_SPEED,
        "capacity": CONNECTOR_CAPACITY,
        "alpha": 0.0,
    }
    connectors = values.assign(
        **{
            name: values[name].fillna(value) if name in values else value
            for name, value in usual.items()
        },
        link_id=new_ids(links["link_id"], len(zone), CONNECTOR).array,
        from_node=own_ids.array[zone],
        to_node=node_ids.array[node],
        road_type=CONNECTOR,
        is_connector=True,
        zone_id=zone_ids.array[zone],
    )
    if "road_type" in links:
        links = links.astype({"road_type": "str"})
    if "zone_id" in links:
        links = links.rename(columns={"zone_id": "zone_id_input"})
    links = with_flags_filled(appended(links, connectors))
    new_nodes = centroids[["zone_id", "geometry"]].assign(node_id=own_ids.array, is_centroid=True)
    return links, appended(nodes.drop(columns="zone_id", errors="ignore"), new_nodes)


def new_ids(taken: pd.Series, count: int, word: str) -> pd.Series:
    """Ids of the same type that are free: the next numbers, or the word and a number."""
    numbers = pd.Series(np.arange(1, count + 1))
    if pd.api.types.is_integer_dtype(taken):
        return numbers + int(taken.fillna(0).max().clip(0))
    while taken.astype("str").str.startswith(word).any():
        word = f"new {word}"
    return f"{word} " + numbers.astype("str")


def appended(table: gpd.GeoDataFrame, more: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Both tables' rows. A column that only one has keeps its type, with blanks for the other."""

    def blankable(own: gpd.GeoDataFrame, other: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        types = {"i": "Int64", "b": "boolean"}
        alone = own.dtypes[own.columns.difference(other.columns)]
        return own.astype({name: types[t.kind] for name, t in alone.items() if t.kind in types})

    return pd.concat([blankable(table, more), blankable(more, table)], ignore_index=True)
