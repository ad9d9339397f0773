"""Reading back the graph that `ClassCopy.to_networkx` made."""

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings
from geotraffic.io.gis.reading import numbered
from geotraffic.network.classes import vehicle_classes
from geotraffic.readers.source import Source

if TYPE_CHECKING:
    import networkx as nx


def from_class_graph(graph: "nx.MultiDiGraph[Any]", study: Settings) -> Source:
    """A link for each edge, in our columns and units."""
    [vehicle] = vehicle_classes([graph.graph["vehicle_class"]], study.classes)
    name, crs = f"The graph of '{vehicle.name}'", graph.graph.get("crs")
    edges = pd.DataFrame(
        {"from_node": tail, "to_node": head, "geometry": None, **values}
        for tail, head, values in graph.edges(data=True)
    ).drop(columns=["direction", "cost"], errors="ignore")
    links = gpd.GeoDataFrame(edges, geometry=gpd.GeoSeries(edges.get("geometry"), crs=crs))
    # The graph's values already hold the class's factors, which must not apply a second time.
    factors = {
        "free_flow_time": vehicle.time_factor,
        "capacity": vehicle.capacity_factor,
        "alpha": vehicle.alpha_factor,
    }
    for column, factor in factors.items():
        if factor != 1 and column in links:
            links[f"{vehicle.name}_{column}"] = links[column]

    nodes = pd.DataFrame({"node_id": node, **values} for node, values in graph.nodes(data=True))
    if {"x", "y"} <= set(nodes):
        points = gpd.GeoSeries.from_xy(nodes["x"], nodes["y"], crs=crs).where(nodes["x"].notna())
        nodes = gpd.GeoDataFrame(nodes.drop(columns=["x", "y"]), geometry=points)
    lost = f"{rules}, " if (rules := graph.graph.get("left_out")) else ""
    text = (
        f"{name} has only that class's links, times, capacities and tolls, which now hold for all "
        f"classes. It lacks the network's {lost}other columns and study. Network.save keeps them."
    )
    return Source(
        name,
        numbered(links.assign(two_way=not graph.is_directed()), name),
        nodes,
        credit=graph.graph.get("credit", ""),
        warnings=[Notice("parts_left_behind", text)],
    )
