import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geotraffic.engine.arrays import Graph
from geotraffic.engine.paths.contraction_hierarchy import build_hierarchy
from geotraffic.engine.paths.router import Router, Trips
from geotraffic.engine.workers import start_workers
from tests.support.checks import cheapest_costs


@pytest.mark.parametrize("most_updates", [0, 40, 10**8])
@given(seed=st.integers(0, 10**6))
def test_routes_are_as_cheap_as_dijkstras_however_much_is_contracted(most_updates, seed):
    random = np.random.default_rng(seed)
    nodes = int(random.integers(2, 70))
    tail, head = random.integers(nodes, size=(2, int(random.integers(1, 4 * nodes))))
    cost = random.integers(0, 4, len(tail)) * random.choice([1.0, 0.37])
    origin, destination = np.nonzero(~np.eye(nodes, dtype=bool))
    amount = random.uniform(1, 2, len(origin))
    graph = Graph(nodes, tail, head, np.arange(len(tail)))
    with start_workers(1) as workers:
        router = Router(
            Trips(graph, origin, destination, amount), build_hierarchy(graph, most_updates)
        )
        skim, along = router.skim(cost, workers), router.skim_along(cost, [cost], workers)[0]
        flow = router.load(cost, workers)

    expected = cheapest_costs(tail, head, cost, origin, destination)
    assert np.allclose(skim, expected)
    assert np.allclose(along, np.nan_to_num(expected, posinf=0))
    served = amount * np.isfinite(expected)
    net_flow = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    assert np.allclose(net_flow, np.bincount(origin, served) - np.bincount(destination, served))


@given(seed=st.integers(0, 10**6))
def test_no_route_goes_round_a_loop_of_free_links(seed):
    random = np.random.default_rng(seed)
    ends = random.integers(25, size=(2, 40))
    tail, head = np.hstack([ends, ends[::-1]])
    graph = Graph(25, tail, head, np.arange(80))
    hierarchy, cost = build_hierarchy(graph), 1.0 * (random.random(80) < 0.2)
    with start_workers(1) as workers:
        for destination in range(1, 25):
            trips = Trips(graph, np.array([0]), np.array([destination]), np.ones(1))
            visits = np.bincount(head, Router(trips, hierarchy).load(cost, workers), 25)
            assert visits.max() <= 1
            assert visits[0] == 0
