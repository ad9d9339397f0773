import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import geotraffic as gt
from tests.support.checks import assert_conserved
from tests.support.networks import grid, random_case, table, trips


@pytest.mark.expects("*")
@given(st.integers(0, 10_000), st.sampled_from([None, 0.3]))
def test_select_link_flows_add_up_to_the_links_flow(seed, theta):
    links, demand = random_case(seed)
    busiest = gt.assign(links, demand, theta=theta).links.nlargest(1, "flow").iloc[0]
    selection = {"links": int(busiest["link_id"]), "direction": int(busiest["direction"])}
    result = gt.assign(links, demand, theta=theta, select_link=selection)
    links, od = result.links, result.tables["select_link"]
    [row] = links[links["is_selected"]].to_dict("records")
    for name in ("car", "truck"):
        trips_by_class = od["trips"][od["class"] == name].sum()
        assert [trips_by_class, row[f"{name}_selected_flow"]] == pytest.approx(
            [row[f"{name}_flow"]] * 2
        )
        assert (links[f"{name}_selected_flow"] <= links[f"{name}_flow"] + 1e-6).all()
    own = links.assign(car_flow=links["car_selected_flow"], truck_flow=links["truck_selected_flow"])
    assert_conserved(own, od.assign(status="assigned"))
    assert any("not unique" in text and "Route" in text for text in result.warnings) == (not theta)


def test_a_trip_on_several_selected_links_counts_once():
    links = table((1, 2, 5), (1, 2, 5), (2, 3, 5), (2, 3, 5))
    result = gt.assign(links, trips((1, 3, 100)), theta=1, select_link=[1, 3])
    assert result.tables["select_link"]["trips"].tolist() == pytest.approx([75])
    assert result.links["selected_flow"].tolist() == pytest.approx([50, 25, 50, 25])


@pytest.mark.expects("routes_not_unique")
def test_a_route_of_the_equilibrium_counts_once_and_as_a_share_of_its_pair():
    links = table((1, 2, 5), (2, 3, 5), (1, 3, 14), alpha=[1, 1, 0], beta=1.0)
    result = gt.assign(links, trips((1, 3, 1000)), select_link=[1, 2])
    row = result.tables["select_link"].iloc[0]
    assert (row["trips"], row["pair_share"]) == pytest.approx((400, 0.4))
    assert result.links["selected_flow"].tolist() == pytest.approx([400, 400, 0])


def test_select_link_refuses_a_method_without_routes():
    with pytest.raises(gt.InputError, match="needs routes"):
        gt.assign(table((1, 2, 5)), trips((1, 2, 1)), select_link=1, method="incremental")


@pytest.mark.expects("default_value_of_time", "trucks_outrun_cars")
def test_skims_agree_with_networkx(tmp_path):
    random = np.random.default_rng(3)
    roads = grid(4, speed=random.uniform(20, 60, 24), toll=random.uniform(0, 0.4, 24))
    roads["truck_allowed"] = (roads["to_node"] != 1303) & (roads.index != 5)
    demand = trips((1000, 1303, 900, 0), (1300, 1003, 700, 90), classes=("car", "truck"))
    result = gt.assign(roads, demand, skims=True)
    result.save(tmp_path)
    with h5py.File(tmp_path / "skims.omx") as file:
        zones, matrices = (
            file["lookup/zone_id"][:].tolist(),
            {n: m[:] for n, m in file["data"].items()},
        )
    assert zones == [1000, 1003, 1300, 1303]
    for name in ("car", "truck"):
        links = result.links[result.links[f"{name}_allowed"]]
        graph = nx.from_pandas_edgelist(links, "from_node", "to_node", True, nx.DiGraph)
        columns = {key: f"{name}_{key}" for key in ("cost", "time", "toll")} | {
            "distance": "length"
        }
        for (row, origin), (column, end) in (
            (a, b) for a in enumerate(zones) for b in enumerate(zones)
        ):
            found = [matrices[f"{name}_{key}"][row, column] for key in columns]
            if origin != end and not (origin in graph and end in graph):
                assert np.isnan(found).all()
            elif origin != end:
                # At equilibrium several routes tie, and the skim is along one of them.
                routes = nx.shortest_simple_paths(graph, origin, end, f"{name}_cost")
                sums = [
                    [nx.path_weight(graph, route, own) for own in columns.values()]
                    for route, _ in zip(routes, range(5), strict=False)
                ]
                assert found[0] == pytest.approx(sums[0][0])
                assert any(found == pytest.approx(own) for own in sums)


def test_background_traffic_slows_each_class_by_its_load():
    links = table((1, 2, 10), (1, 2, 10), alpha=0.5, bus_background=[100, 0], background=[50, None])
    config = {"demand": {"period_hours": 2}}
    result = gt.assign(links, trips((1, 2, 2000)), config=config, gap=1e-12)
    assert result.links["car_flow"].tolist() == pytest.approx([775, 1225])
    assert result.links["vc_ratio"].tolist() == pytest.approx([0.6125, 0.6125])
    areas = [
        quad(lambda x, ahead=ahead: 10 * (1 + 0.5 * ((x + ahead) / 2000) ** 4), 0, flow)[0]
        for ahead, flow in ((450, 775), (0, 1225))
    ]
    assert result.summary["objective"] == pytest.approx(sum(areas))
    on_own_lane = gt.assign(links.assign(bus_lane=True), trips((1, 2, 2000)), config=config)
    assert on_own_lane.links["car_flow"].tolist() == pytest.approx([950, 1050])


@pytest.mark.expects("no_counts_held_out", "one_screenline")
def test_counts_include_the_background():
    links = table((1, 2, 10), bus_background=30.0)
    counts = pd.DataFrame({"link_id": [1, 1], "count": [130, 100], "class": ["all", "car"]})
    result = gt.distribute(links, trips((1, 2, 100)), gamma=0.1, counts=counts)
    assert result.tables["count_errors"]["error"].tolist() == pytest.approx([0, 0])
