"""Checks of results that share no code with the solver."""

import json

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def written(folder):
    """The link table, OD table and summary in a results folder."""
    links, od = (pd.read_csv(folder / name, low_memory=False) for name in ("links.csv", "od.csv"))
    return links, od, json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def cheapest_costs(tail, head, cost, origin, destination, centroids=()):
    """By Dijkstra's method, with no route passing through a centroid."""
    nodes = pd.Index(pd.unique(np.concatenate([tail, head, origin, destination])))
    count = len(nodes)

    def arrival(ids):
        return nodes.get_indexer(ids) + count * np.isin(ids, list(centroids))

    arcs = pd.DataFrame({"tail": nodes.get_indexer(tail), "head": arrival(head), "cost": cost})
    arcs = arcs.groupby(["tail", "head"], as_index=False).min()
    graph = csr_array((arcs["cost"], (arcs["tail"], arcs["head"])), shape=(2 * count, 2 * count))
    sources, row = np.unique(nodes.get_indexer(origin), return_inverse=True)
    return dijkstra(graph, indices=sources)[row, arrival(destination)]


def gap_of(links, od, centroids=()):
    """The relative gap of the flows and costs in the tables. Zones must be nodes."""
    least = total = 0.0
    for name, pairs in od[od["origin"] != od["destination"]].groupby("class"):
        own = links[links[f"{name}_allowed"]]
        cost = own[f"{name}_cost"].to_numpy()
        ends = own["from_node"], own["to_node"]
        cheapest = cheapest_costs(*ends, cost, pairs["origin"], pairs["destination"], centroids)
        assert np.array_equal(np.isinf(cheapest), pairs["status"] == "unreachable")
        least += np.sum(pairs["trips"].to_numpy() * np.nan_to_num(cheapest, posinf=0))
        total += np.sum(own[f"{name}_flow"].to_numpy() * cost)
    return 1 - least / total if total else 0.0


def assert_conserved(links, od):
    """Each class keeps off its banned links, and gains or loses flow only where trips do."""
    for name, pairs in od.groupby("class"):
        pairs, flow = pairs[pairs["status"] == "assigned"], links[f"{name}_flow"]
        assert (flow >= 0).all()
        assert (flow[~links[f"{name}_allowed"]] == 0).all()
        balance = pd.concat(
            [
                flow.groupby(links["from_node"]).sum(),
                -flow.groupby(links["to_node"]).sum(),
                -pairs.groupby("origin")["trips"].sum(),
                pairs.groupby("destination")["trips"].sum(),
            ]
        )
        assert balance.groupby(level=0).sum().abs().max() <= 1e-9 * max(pairs["trips"].sum(), 1)


def assert_accounted(summary, od):
    """Total = assigned + intrazonal + unreachable, and the OD table agrees."""
    for name, trips in summary["trips"].items():
        by_status = od[od["class"] == name].groupby("status")["trips"].sum()
        parts = ("assigned", "intrazonal", "unreachable")
        assert np.allclose([by_status.get(part, 0) for part in parts], [trips[p] for p in parts])
        assert np.isclose(sum(trips[part] for part in parts), trips["total"], rtol=1e-12)
