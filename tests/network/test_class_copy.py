import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geotraffic as gt
from tests.support.networks import grid, table, trips


def test_a_copy_lacks_the_links_closed_to_its_class(cases):
    case = cases / "car_truck"
    network = gt.read_network(case / "links.csv", config=case / "study.toml")
    cars, trucks = (network.for_class(name).to_networkx() for name in ("car", "HGV"))
    assert set(cars.edges()) - set(trucks.edges()) == {(4, 5), (5, 4), (5, 6), (6, 5)}
    assert trucks[2][5][0]["cost"] == 14
    assert nx.shortest_path_length(trucks, 4, 6, "cost") == 48


def test_a_two_way_link_gives_two_edges_with_their_own_values_and_drawing():
    graph = gt.read_network(grid(2, reverse_capacity=300.0)).for_class("car").to_networkx()
    out, back = graph[1000][1001][0], graph[1001][1000][0]
    assert (out["capacity"], back["capacity"]) == (800, 300)
    assert back["geometry"].coords[0] == (graph.nodes[1001]["x"], graph.nodes[1001]["y"])


def test_an_unknown_class_gets_a_suggestion():
    with pytest.raises(gt.InputError, match="Did you mean 'truck'"):
        gt.read_network(grid(2)).for_class("truk")


def test_centroids_carry_no_through_traffic():
    links, demand = table((1, 2, 1.0), (2, 3, 1.0), (1, 3, 9.0)), trips((1, 3, 1), (1, 2, 1))
    assert gt.assign(links, demand).od["cost"].tolist() == [2, 1]
    blocked = gt.assign(links, demand, config={"network": {"first_thru_node": 3}})
    assert blocked.od["cost"].tolist() == [9, 1]


def test_local_streets_serve_the_places_on_them_but_are_no_short_cut():
    ring = [(1, 2, 10.0), (2, 3, 10.0), (3, 1, 30.0)]
    local = [(1, 7, 1.0), (7, 8, 1.0), (8, 3, 1.0)]
    links = table(*ring, *local, two_way=True, local_only=[False] * 3 + [True] * 3)
    demand = trips((1, 3, 1), (1, 8, 1), (7, 2, 1), (7, 8, 1))
    assert gt.assign(links, demand).od["cost"].tolist() == [20, 2, 11, 1]


@pytest.mark.expects("*")
@given(seed=st.integers(0, 10**6))
def test_an_entry_toll_is_paid_once_for_each_stretch_of_toll_road(seed):
    random = np.random.default_rng(seed)
    pairs = {tuple(pair) for pair in random.integers(8, size=(18, 2)) if pair[0] != pair[1]}
    rows = [(int(a), int(b), random.uniform(1, 5), random.random() < 0.5) for a, b in sorted(pairs)]
    # Trips start and end on free dead ends, as they do on connectors.
    for node in range(8):
        rows += [(100 + node, 200 + node, 1.0, False), (200 + node, node, 1.0, False)]
        rows += [(node, 300 + node, 1.0, False)]
    links = table(*(row[:3] for row in rows), tolled=[row[3] for row in rows])
    demand = trips(*((100 + a, 300 + b, 1) for a in range(8) for b in range(8)))
    config = {"classes": {"car": {"toll_on_entry": 2, "value_of_time": 60}}}
    result = gt.assign(links, demand, config=config)

    states = nx.DiGraph()
    for tail, head, minutes, tolled in rows:
        for was_tolled in (False, True):
            toll = 2 * (tolled and not was_tolled)
            states.add_edge((tail, was_tolled), (head, tolled), weight=minutes + toll)
    costs = dict(nx.all_pairs_dijkstra_path_length(states))
    expected = [costs[a, False].get((b, False), np.nan) for a, b, _ in demand.to_numpy()]
    assert np.allclose(result.od["cost"], expected, equal_nan=True)
    totals = result.summary["totals"]["car"]
    assert 60 * totals["vehicle_hours"] + totals["toll_revenue"] == pytest.approx(
        np.nansum(expected)
    )


@pytest.mark.expects("default_value_of_time", "tolls_unpriced")
def test_a_toll_by_the_km_and_a_missing_price():
    links = table((1, 2, 1.0), (2, 3, 1.0), length=[2.0, 3.0], tolled=True)
    demand = trips((1, 3, 1, 1), classes=("car", "truck"))
    result = gt.assign(links, demand, config={"classes": {"truck": {"toll_per_km": 0.5}}})
    assert result.links["truck_toll"].tolist() == [1, 1.5]
    assert any("no price for car," in warning for warning in result.warnings)
