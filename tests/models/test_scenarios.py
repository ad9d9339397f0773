import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geotraffic as gt
from tests.support.checks import assert_conserved, written
from tests.support.command import geotraffic
from tests.support.networks import CORNER, UTM, grid, random_case, table, trips

pytestmark = pytest.mark.expects("default_value_of_time")

MIDDLE = shapely.box(*(CORNER + 250), *(CORNER + 1750))  # round the nine inner nodes
DEMAND = trips(
    (1200, 1204, 900, 100), (1000, 1202, 300, 50), (1202, 1404, 200, 40), classes=("car", "truck")
)
TWO_ROADS = table((1, 2, 10), (1, 2, 14), two_way=True, alpha=0.15, name=["Old Road", "A 1;B 2"])
BOTH_WAYS = trips((1, 2, 800, 100), (2, 1, 800, 100), classes=("car", "truck"))


def is_inner(nodes):
    return (nodes % 100).between(1, 3) & (nodes // 100).between(11, 13)


@pytest.mark.expects("synthetic_demand")
def test_a_scenario_with_no_edits_is_the_base_even_with_a_synthetic_demand():
    config = {"scenarios": {"nothing": {}}}
    base, same = (gt.assign(grid(), config=config, scenario=name) for name in (None, "nothing"))
    pd.testing.assert_frame_equal(base.links, same.links)
    banned = gt.assign(grid(), scenario={"ban": "hgv", "polygon": MIDDLE})
    assert banned.od["trips"].tolist() == base.od["trips"].tolist()
    assert banned.links["link_id"].tolist() == base.links["link_id"].tolist()


@pytest.mark.expects("*")
@given(st.integers(0, 10_000), st.sampled_from([1, -1, None]))
def test_edits_give_the_same_result_as_editing_the_table_by_hand(seed, direction):
    links, demand = random_case(seed)
    links = links.assign(two_way=True, link_id=links.index)
    back = links.rename(columns={"from_node": "to_node", "to_node": "from_node"})
    by_hand = pd.concat([links.assign(way=1), back.assign(way=-1)]).sort_index(kind="stable")
    by_hand = by_hand.reset_index(drop=True).assign(two_way=False, allowed=True, car_toll=np.nan)

    def rows(*ids):
        return by_hand["link_id"].isin(ids) & (by_hand["way"] == (direction or by_hand["way"]))

    by_hand.loc[rows(0, 1), "truck_allowed"] = False
    by_hand.loc[rows(2), ["allowed", "truck_allowed"]] = False
    by_hand.loc[rows(1, 3), "car_toll"] = 1.5
    by_hand.loc[rows(4), "capacity"] *= 0.5
    by_hand.loc[rows(5), "capacity"] = 333
    edits = [
        {"ban": "truck", "links": [0, 1]},
        {"close": True, "links": 2},
        {"toll": 1.5, "classes": "car", "links": [1, 3]},
        {"capacity_factor": 0.5, "links": [4]},
        {"capacity": 333, "links": ["5"]},
    ]
    edits = [edit | {"direction": direction} for edit in edits]
    grown = {"scale_demand": 2, "classes": ["truck"]}
    given = {"method": "incremental"}
    found = gt.assign(links, demand, scenario=[*edits, grown], **given)
    expected = gt.assign(by_hand, demand.assign(truck=2 * demand["truck"]), **given)
    for column in ("car_flow", "truck_flow", "car_cost", "truck_cost", "vc_ratio"):
        np.testing.assert_allclose(found.links[column], expected.links[column], rtol=1e-9)


@pytest.mark.expects("unreachable_trips")
def test_a_ban_in_a_polygon_keeps_through_trucks_out_and_serves_the_places_inside():
    network = gt.read_network(grid())
    before = network.links.copy()
    area = gpd.GeoSeries([MIDDLE], crs=UTM).to_crs(4326)
    result = gt.assign(network, DEMAND, scenario={"ban": "truck", "polygon": area})
    links = result.links
    entering = ~is_inner(links["from_node"]) & is_inner(links["to_node"])
    assert links["truck_flow"][entering].sum() == pytest.approx(50)
    assert result.summary["trips"]["truck"]["unreachable"] == 0
    assert_conserved(links, result.od)
    pd.testing.assert_frame_equal(network.links, before)
    strict = {"ban": "truck", "polygon": MIDDLE, "except_access": False}
    assert (
        gt.assign(network, DEMAND, scenario=strict).summary["trips"]["truck"]["unreachable"] == 90
    )


@pytest.mark.expects("trucks_outrun_cars")
def test_a_cordon_toll_is_charged_once_on_entry():
    result = gt.assign(grid(), DEMAND, scenario={"toll": 0.01, "polygon": MIDDLE})
    links = result.links
    entering = ~is_inner(links["from_node"]) & is_inner(links["to_node"])
    assert (links["car_toll"] > 0).tolist() == entering.tolist()
    assert result.summary["totals"]["truck"]["toll_revenue"] == pytest.approx(0.01 * 150)


def test_attributes_select_in_any_case_and_within_lists():
    for name, closed in (("old road", 1), ("B 2", 2)):
        links = gt.assign(
            TWO_ROADS, BOTH_WAYS, scenario={"close": True, "where": {"NAME": name}}
        ).links
        assert links["car_allowed"].tolist() == (links["link_id"] != closed).tolist()


def test_a_toll_factor_scales_link_tolls_and_class_prices():
    links = table((1, 2, 5), (2, 3, 5), toll=[2.0, 0.0], tolled=[False, True])
    config = {"classes": {"car": {"toll_on_entry": 1}}}
    result = gt.assign(links, trips((1, 3, 10)), config=config, scenario={"toll_factor": 3})
    assert result.summary["totals"]["car"]["toll_revenue"] == pytest.approx(90)


def toll_paid(scenario, name="car", **classes):
    roads = grid(tolled=lambda links: links["from_node"] // 100 + links["to_node"] // 100 == 24)
    roads = roads[roads["from_node"] // 100 + roads["to_node"] // 100 == 24].assign(name="Pike")
    config = {"classes": {"car": {"toll_on_entry": 3}} | classes}
    result = gt.assign(
        roads, trips((1200, 1204, 1), classes=[name]), config=config, scenario=scenario
    )
    return result.summary["totals"][name]["toll_revenue"]


def test_edits_to_a_road_with_a_toll_on_entry_never_charge_it_twice():
    cordon, road = {"toll": 1, "polygon": MIDDLE}, {"where": {"name": "Pike"}}
    assert toll_paid(cordon) == pytest.approx(4)
    assert toll_paid([cordon, {"toll_factor": 2}]) == pytest.approx(8)
    assert toll_paid({"toll_factor": 0.5, **road}) == pytest.approx(1.5)
    assert toll_paid([cordon, {"toll": 0.5, **road}]) == pytest.approx(3)
    for edit in ({"toll": 0}, {"toll_factor": 0}):
        with pytest.raises(gt.InputError, match="toll_on_entry"):
            toll_paid(edit | {"links": 2})


def test_an_edit_for_a_class_reaches_those_that_are_like_it():
    for meant in ("car", "van"):
        edits = [{"toll_factor": 2, "classes": meant}, {"scale_demand": 5, "classes": meant}]
        assert toll_paid(edits, "van", van={"like": "car"}) == pytest.approx(30)


def test_link_ids_are_matched_exactly():
    links = table(*[(1, 2, 5)] * 5, link_id=["a", "A", "007", "7", "7;a"])
    result = gt.assign(links, trips((1, 2, 5)), scenario={"close": True, "links": ["a", "007"]})
    assert result.links["car_allowed"].tolist() == [False, True, False, True, True]


@pytest.mark.expects("ban_has_no_detour", "trucks_outrun_cars")
def test_a_ban_with_no_way_round_says_so():
    strip = shapely.box(*(CORNER + np.array([1100, -9])), *(CORNER + np.array([1200, 2009])))
    result = gt.assign(grid(), DEMAND, scenario={"ban": "truck", "polygon": f"SRID=32633;{strip}"})
    assert any("5 nodes outside the ban have no way round" in text for text in result.warnings)


@pytest.mark.expects("background_removed")
def test_a_closed_road_loses_its_background_and_keeps_the_users_own_columns():
    links = TWO_ROADS.assign(van_background=100.0, parking_capacity=50.5)
    edits = [{"close": True, "links": 1}, {"capacity_factor": 2, "links": 2}]
    found = gt.assign(links, trips((1, 2, 900)), scenario=edits).links
    assert found["vc_ratio"].tolist() == pytest.approx([0, 0, 0.5, 0.05])
    assert set(found["parking_capacity"]) == {50.5}


@pytest.mark.expects("no_length")
def test_a_new_link_may_be_named_and_edited():
    new = {"from_node": 1, "to_node": 2, "link_id": "new", "free_flow_time": 1, "capacity": 9000}
    edits = [{"add_link": new}, {"ban": "truck", "links": "new"}]
    links = gt.assign(TWO_ROADS, BOTH_WAYS, scenario=edits).links.query("link_id == 'new'")
    assert links[["car_flow", "truck_flow"]].to_numpy().tolist() == [[800, 0]] * 2


def test_a_new_link_is_in_the_studys_units_and_takes_traffic():
    new = {"from_node": 1000, "to_node": 1404, "speed": 50, "capacity": 9000}
    config = {"units": {"speed": "mph"}}
    links = gt.assign(
        grid(), trips((1404, 1000, 100)), config=config, scenario={"add_link": new}
    ).links
    assert links["car_flow"].tolist() == [0] * 81 + [100]
    assert links["car_time"].iloc[-1] == pytest.approx(60 * 8**0.5 / 80.467, rel=1e-3)


@pytest.mark.expects("default_variation", "links_vary_independently", "not_a_forecast")
def test_every_model_takes_a_scenario():
    scenario, demand = {"close": True, "links": 1}, trips((1, 2, 800), (2, 1, 700))
    for model in (gt.reliability, gt.distribute, gt.split_modes):
        result = model(TWO_ROADS, demand, scenario=[scenario, {"scale_demand": 2}])
        assert result.links["flow"][:2].sum() == 0
        carried = result.od.get("persons", result.od["trips"]).sum()
        assert carried == pytest.approx(3000)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("nope", "no scenario 'nope'"),
        ({"close": True, "links": [1, 99]}, "no link has the link_id 99"),
        ({"close": True, "links": []}, "no link meets"),
        ({"close": True, "where": {"name": "Olde Road"}}, "Did you mean 'Old Road'"),
        ({"close": True, "where": {"nam": "x"}}, "no column 'nam'"),
        ({"close": True, "links": 1, "where": {"name": "A 1"}}, "no link meets all"),
        ({"close": True, "polygon": MIDDLE}, "no geometry"),
        ({"close": True, "polygon": "absent.gpkg"}, "absent.gpkg"),
        ({"close": True, "polygon": shapely.Point(0, 0)}, "is not a polygon"),
        ({"close": True}, "say where"),
        ({"links": 1}, "just one of"),
        ({"close": True, "toll": 1, "links": 1}, "its own edit"),
        ({"ban": "trucc", "links": 1}, "Did you mean 'truck'"),
        ({"clos": True, "links": 1}, "Did you mean 'close'"),
        ({"toll": -1, "links": 1}, "toll = -1 is not allowed"),
        ({"capacity": 5, "classes": "car", "links": 1}, "classes is for"),
        ({"add_link": {"from_node": 1, "to_node": 7}}, "no node 7"),
        ({"add_link": {"from_node": 1, "to_node": 2}}, "give the new link"),
        ({"add_link": {"from_node": 1}}, "to_node is missing"),
        ({"add_link": {"from_node": 1, "to_node": 2, "road_type": "x"}}, "give the new link"),
        ({"add_link": {"from_node": 1, "to_node": 2, "link_id": 2}}, "has the link_id 2"),
        (3, "A scenario is a name"),
    ],
)
def test_bad_edits_name_their_cause(scenario, message):
    with pytest.raises(gt.InputError, match=message):
        gt.assign(TWO_ROADS, BOTH_WAYS, scenario=scenario)


def test_a_polygon_elsewhere_is_an_error():
    with pytest.raises(gt.InputError, match=r"no link is in the polygon.*coordinate system"):
        gt.assign(grid(), DEMAND, scenario={"close": True, "polygon": shapely.box(0, 0, 1, 1)})


def test_a_study_file_names_its_scenarios_and_finds_polygons_beside_it(tmp_path):
    (tmp_path / "study").mkdir()
    grid().to_file(tmp_path / "roads.gpkg")
    DEMAND.to_csv(tmp_path / "trips.csv", index=False)
    gpd.GeoSeries([MIDDLE], crs=UTM).to_crs(3857).to_file(tmp_path / "study" / "centre.shp")
    (tmp_path / "study" / "s.toml").write_text(
        '[[scenarios.quiet]]\nban = "trucks"\npolygon = "centre.shp"\n'
        "[[scenarios.quiet]]\nscale_demand = 2\n"
        '[scenarios.unused]\nclose = true\npolygon = "absent.shp"\n'
    )
    arguments = ["roads.gpkg", "--demand", "trips.csv", "--config", "study/s.toml"]
    run = geotraffic("assign", *arguments, "--scenario", "quiet", "--select-link", 1, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "48 directed links closed to truck, except for access; all trips times 2" in run.stdout
    _, od, summary = written(tmp_path / "out")
    assert (summary["scenario"], od["trips"].sum()) == ("quiet", 3180)
    assert (tmp_path / "out" / "select_link.csv").exists()
