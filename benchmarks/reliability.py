"""Monte Carlo reliability against a networkx loop, and logit equilibrium, on Chicago Sketch.

Run with `python -m benchmarks.reliability`.
"""

import time
import warnings

import networkx as nx
import numpy as np
import pandas as pd

import geotraffic as gt
from benchmarks import cases
from benchmarks.assignment import timed
from benchmarks.harness import machine, print_header, print_row

SAMPLES, NETWORKX_SAMPLES = 10_000, 20


def networkx_loop(links: pd.DataFrame, zones: np.ndarray) -> tuple[float, float]:
    """The seconds for a sample, and the share of pairs that stay connected."""
    random, ends = np.random.default_rng(0), links[["from_node", "to_node"]].to_numpy()
    connected, started, is_zone = 0, time.perf_counter(), set(zones.tolist())
    for _ in range(NETWORKX_SAMPLES):
        graph = nx.DiGraph(ends[random.random(len(ends)) < links["reliability"]].tolist())
        graph.add_nodes_from(is_zone)
        connected += sum(len(nx.descendants(graph, zone) & is_zone) for zone in is_zone)
    seconds = (time.perf_counter() - started) / NETWORKX_SAMPLES
    return seconds, connected / (NETWORKX_SAMPLES * len(zones) * (len(zones) - 1))


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    network, demand = cases.load("Chicago Sketch")
    zones = np.arange(1, demand["origin"].max() + 1)
    pairs = pd.MultiIndex.from_product([zones, zones], names=["origin", "destination"])
    # A trace of demand makes every pair count.
    every_pair = demand.set_index(pairs.names).reindex(pairs, fill_value=1e-6).reset_index()
    gt.reliability(network, demand.head(50), theta=1, samples=10, curves=False)  # compiles

    seconds, result = timed(
        lambda: gt.reliability(network, every_pair, samples=SAMPLES, curves=False)
    )
    ours = result.od.query("origin != destination")["reliability"].mean()
    per_sample, theirs = networkx_loop(result.links, zones)
    print_header(f"{len(result.od):,} pairs", "Seconds", "For a sample", "Pairs connected")
    print_row(
        f"geotraffic, {SAMPLES:,} samples",
        f"{seconds:.1f}",
        f"{seconds / SAMPLES:.2g}",
        f"{ours:.3f}",
    )
    print_row(
        f"networkx, {NETWORKX_SAMPLES} samples",
        f"{per_sample * NETWORKX_SAMPLES:.1f}",
        f"{per_sample:.2g}",
        f"{theirs:.3f}",
    )
    print_row("Times faster", "", f"{per_sample * SAMPLES / seconds:,.0f}", "")

    print_header("Logit equilibrium", "Seconds", "Residual")
    for theta in (0.1, 1, 10):
        seconds, result = timed(lambda theta=theta: gt.assign(network, demand, theta=theta))
        print_row(f"θ = {theta}", f"{seconds:.1f}", f"{result.relative_gap:.0e}")


if __name__ == "__main__":
    main()
