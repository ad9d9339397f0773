"""The networks that solvers are timed on, and a check of an answer that trusts no solver."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import geotraffic as gt
from benchmarks.harness import DATA

FOLDERS = {
    "Sioux Falls": "SiouxFalls",
    "Barcelona": "Barcelona",
    "Winnipeg": "Winnipeg",
    "Chicago Sketch": "Chicago-Sketch",
    "Berlin Center": "Berlin-Center",
    "Chicago Regional": "chicago-regional",
}
REGIONAL = "Chicago Regional"
FOUR = [name for name in FOLDERS if name not in ("Sioux Falls", REGIONAL)]
# The collection's minutes for a cent of toll and for a mile.
WEIGHTS = {"Chicago Sketch": (0.02, 0.04), REGIONAL: (0.1, 0.25)}
KM_IN_A_MILE = 1.609344


class Arrays(NamedTuple):
    """A case as other solvers take it, with nodes numbered from 0 and zones first."""

    tail: np.ndarray
    head: np.ndarray
    time: np.ndarray
    capacity: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    fixed_cost: np.ndarray
    is_centroid: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray


def load(name: str) -> tuple[gt.Network, pd.DataFrame]:
    """A network and its demand."""
    folder, config = DATA / "tntp" / FOLDERS[name], None
    if name in WEIGHTS:
        costs = {"value_of_time": 60 / WEIGHTS[name][0], "distance_cost": WEIGHTS[name][1]}
        config = {"units": {"length": "mi"}, "classes": {"car": costs, "truck": costs}}
    network = gt.read_network(next(folder.glob("*_net.tntp")), config=config)
    if name == REGIONAL:
        return network, _regional_demand(network, next(folder.glob("*_flow.tntp")))
    return network, gt.read_demand(next(folder.glob("*_trips.tntp")))


def as_arrays(name: str, network: gt.Network, demand: pd.DataFrame) -> Arrays:
    links, nodes = network.links, pd.Index(network.nodes["node_id"])
    per_cent, per_mile = WEIGHTS.get(name, (0, 0))
    demand = demand[demand["origin"] != demand["destination"]]
    return Arrays(
        *(nodes.get_indexer(links[end]) for end in ("from_node", "to_node")),
        *(
            links[own].to_numpy(copy=True)
            for own in ("free_flow_time", "capacity", "alpha", "beta")
        ),
        (per_cent * links["toll"] + per_mile * links["length"] / KM_IN_A_MILE).to_numpy(copy=True),
        network.nodes["is_centroid"].to_numpy(copy=True),
        *(nodes.get_indexer(demand[end]) for end in ("origin", "destination")),
        demand["car"].to_numpy(copy=True),
    )


def true_gap(case: Arrays, flow: np.ndarray) -> float:
    """The relative gap of these link flows, by SciPy's Dijkstra."""
    cost = case.time * (1 + case.alpha * (flow / case.capacity) ** case.beta) + case.fixed_cost
    return 1 - np.sum(_skim(case, cost)[case.origin, case.destination] * case.trips) / np.sum(
        flow * cost
    )


def _skim(case: Arrays, cost: np.ndarray) -> np.ndarray:
    count, zones = len(case.is_centroid), max(case.origin.max(), case.destination.max()) + 1
    arrival = np.arange(count) + count * case.is_centroid
    arcs = pd.Series(cost).groupby([case.tail, arrival[case.head]]).min()
    ends = (arcs.index.get_level_values(0), arcs.index.get_level_values(1))
    graph = csr_array((arcs.to_numpy(), ends), shape=(2 * count, 2 * count))
    blocks = np.array_split(np.arange(zones), zones // 100 + 1)
    return np.vstack([dijkstra(graph, indices=block)[:, arrival[:zones]] for block in blocks])


def _regional_demand(network: gt.Network, flow_file) -> pd.DataFrame:
    """A synthetic gravity table, balanced to the published volumes on the zones' connectors."""
    zones = int(network.nodes["is_centroid"].sum())
    rows = [line.split() for line in flow_file.read_text().splitlines()]
    flows = np.array([row[:3] for row in rows if row and row[0].isdigit()], float)
    leaving, arriving = (
        np.bincount(flows[:, end].astype(int), flows[:, 2])[1 : zones + 1] for end in (0, 1)
    )
    corners = pd.DataFrame({"origin": [1], "destination": [zones], "car": [1.0]})
    case = as_arrays(REGIONAL, network, corners)
    table = np.exp(-0.15 * _skim(case, case.time)) * ~np.eye(zones, dtype=bool)
    for _ in range(100):
        table *= arriving / np.maximum(table.sum(axis=0), 1e-300)
        table *= (leaving / np.maximum(table.sum(axis=1), 1e-300))[:, None]
    origin, destination = np.nonzero(table)
    trips = table[origin, destination]
    return pd.DataFrame({"origin": origin + 1, "destination": destination + 1, "car": trips})
