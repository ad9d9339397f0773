"""Each solver, from a case in memory to its link flows."""

import os
from collections.abc import Callable

import numpy as np
import pandas as pd

import geotraffic as gt
from benchmarks.cases import Arrays
from geotraffic.engine.workers import available_cores

Solve = Callable[[float], np.ndarray]

# AequilibraE refuses a time of 0.
LEAST_TIME = 1e-12


def geotraffic(network: gt.Network, demand: pd.DataFrame, case: Arrays) -> Solve:
    return lambda gap: gt.assign(network, demand, gap=gap).links["car_flow"].to_numpy()


def pytraf(network: gt.Network, demand: pd.DataFrame, case: Arrays) -> Solve:
    import pytraf

    case = _without_zero_powers(case)

    def solve(gap: float) -> np.ndarray:
        count = len(case.is_centroid)
        roads = pytraf.Network(
            count,
            case.tail,
            case.head,
            case.time,
            case.capacity,
            case.alpha,
            case.beta,
            case.is_centroid,
        )
        trips = pytraf.Demand(count, case.origin, case.destination, case.trips)
        cars = pytraf.TrafficClass(
            trips, extra_link_cost=case.fixed_cost if case.fixed_cost.any() else None
        )
        return roads.assign(cars, gap=gap, max_iter=100_000, threads=available_cores()).links.flow

    return solve


def aequilibrae(network: gt.Network, demand: pd.DataFrame, case: Arrays) -> Solve:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    case = _without_zero_powers(case)
    links = pd.DataFrame(
        {
            "link_id": np.arange(len(case.tail)) + 1,
            "a_node": case.tail + 1,
            "b_node": case.head + 1,
            "direction": 1,
            "time": np.maximum(case.time, LEAST_TIME),
            "capacity": case.capacity,
            "alpha": case.alpha,
            "beta": case.beta,
            "fixed_cost": case.fixed_cost,
        }
    )
    zones = max(case.origin.max() + 1, case.destination.max() + 1, case.is_centroid.sum())
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones, matrix_names=["car"], memory_only=True)
    matrix.index[:] = np.arange(zones) + 1
    matrix.matrices[:] = 0
    matrix.matrices[case.origin, case.destination, 0] = case.trips
    matrix.computational_view(["car"])

    def solve(gap: float) -> np.ndarray:
        graph = Graph()
        graph.network = links.copy()
        graph.prepare_graph(np.arange(zones) + 1)
        graph.set_graph("time")
        graph.set_blocked_centroid_flows(bool(case.is_centroid.any()))
        cars = TrafficClass("car", graph, matrix)
        if case.fixed_cost.any():
            cars.set_fixed_cost("fixed_cost")
        run = TrafficAssignment()
        run.set_classes([cars])
        run.set_vdf("BPR")
        run.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
        run.set_capacity_field("capacity")
        run.set_time_field("time")
        run.set_algorithm("bfw")
        run.set_cores(available_cores())
        run.max_iter, run.rgap_target = 1_000_000, gap
        run.execute()
        return run.results()["car_ab"].reindex(links["link_id"]).fillna(0).to_numpy()

    return solve


def _without_zero_powers(case: Arrays) -> Arrays:
    """Both peers refuse them. Such a time is constant, and is given to them as exactly that."""
    is_flat = case.beta == 0
    return case._replace(
        time=case.time * (1 + case.alpha * is_flat),
        alpha=case.alpha * ~is_flat,
        beta=np.where(is_flat, 1.0, case.beta),
    )
