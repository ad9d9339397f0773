"""One small network, as each tool writes it: a two-way road 1–2, and a one-way road from 3 to 2."""

import geopandas as gpd
import pandas as pd
import pytest

import geotraffic as gt
from tests.support.networks import UTM, line, table, trips

pytestmark = pytest.mark.expects("direction_assumed", "length_unit_changed", "trucks_follow_cars")

LINES = [line((0, 0), (1000, 0)), line((1000, 0), (3000, 0))]
EXPECTED = {(1, 2): (1.0, 900.0), (2, 1): (2.0, 700.0), (3, 2): (3.0, 500.0)}


def directions(network, name="car"):
    links = network.for_class(name).links
    return {
        (row.from_node, row.to_node): (round(row.free_flow_time, 2), row.capacity)
        for row in links.itertuples()
    }


def layer(lines=LINES, **columns):
    return gpd.GeoDataFrame(columns, geometry=lines, crs=UTM)


def cube():
    lines = [LINES[0], LINES[0].reverse(), LINES[1].reverse()]
    return layer(
        lines, A=[1, 2, 3], B=[2, 1, 2], DIR=0, SPEED=[60, 30, 40], CAPACITY=[900, 700, 500]
    )


def transcad():
    return layer(
        ID=[1, 2],
        Dir=[0, -1],
        AB_Speed=[60, 0],
        BA_Speed=[30, 40],
        AB_Capacity=[900, None],
        BA_Capacity=[700, 500],
    )


def visum():
    return layer(
        NO=[1, 2],
        FROMNODENO=[1, 2],
        TONODENO=[2, 3],
        TSYSSET=["C,H", None],
        LENGTH=["1.000km", "2000m"],
        CAPPRT=[900, 0],
        V0PRT=["60km/h", "0km/h"],
        R_TSYSSET=["C,H", "C"],
        R_CAPPRT=[700, 500],
        R_V0PRT=["30km/h", "40km/h"],
    )


def aequilibrae():
    return layer(
        link_id=[1, 2],
        a_node=[1, 2],
        b_node=[2, 3],
        direction=[0, -1],
        distance=[1000, 2000],
        modes="ctw",
        travel_time_ab=[1, None],
        travel_time_ba=[2, 3],
        capacity_ab=[900, None],
        capacity_ba=[700, 500],
    )


@pytest.mark.expects("nodes_made", "read_as_one_way")
@pytest.mark.parametrize("spell", [str, str.lower, str.upper])
@pytest.mark.parametrize("make", [cube, transcad, visum, aequilibrae])
def test_each_tools_layer_in_any_letter_case(make, spell):
    links = make().rename(columns=spell)
    assert directions(gt.read_network(links.set_geometry(spell("geometry")))) == EXPECTED


@pytest.mark.expects("column_chosen", "nodes_made", "read_as_one_way")
@pytest.mark.parametrize("make", [cube, transcad, visum])
def test_each_tools_layer_with_names_cut_short(make):
    assert directions(gt.read_network(make().rename(columns=lambda name: name[:10]))) == EXPECTED


def test_a_link_against_its_drawing_keeps_that_in_the_results():
    links = gt.assign(aequilibrae(), trips((3, 1, 10))).links
    assert links[["link_id", "direction", "car_flow"]].to_numpy().tolist() == [
        [1, 1, 0],
        [1, -1, 10],
        [2, -1, 10],
    ]


def test_rows_with_reverse_rows_are_not_doubled_and_a_warning_says_so():
    with pytest.warns(gt.GeotrafficWarning, match="2 of 3 rows that 'DIR' makes two-way"):
        gt.read_network(cube())


def test_visums_modes_ban_trucks():
    assert set(directions(gt.read_network(visum()), "truck")) == {(1, 2), (2, 1)}


@pytest.mark.expects("column_chosen")
@pytest.mark.parametrize(
    ("columns", "config"),
    [
        ({"truck_allowed": ["Y", "N", None]}, {}),
        ({"HGV_Allowed": ["yes", "no", "YES"]}, {}),
        ({"truck_allo": [1.0, 0.0, 1.0]}, {}),
        ({"truck_banned": ["FALSE", "TRUE", None]}, {}),
        ({"modes": ["car;truck", "auto, bus", "all"]}, {}),
        ({"modes": ["cT", "ct", "Tc"]}, {"values": {"modes": {"T": "truck"}}}),
        ({"NOTRK": [0, 1, 0]}, {"fields": {"truck_banned": "notrk"}}),
        (
            {"RULE": ["open", "X", None]},
            {
                "fields": {"truck_allowed": "RULE"},
                "values": {"RULE": {"Open": True, "x": False, "": True}},
            },
        ),
    ],
)
def test_ways_to_write_a_ban(columns, config):
    network = gt.read_network(table((1, 2, 1), (2, 3, 1), (3, 4, 1), **columns), config=config)
    assert list(directions(network, "truck")) == [(1, 2), (3, 4)]
    assert len(directions(network, "car")) == 3


def test_the_sense_of_a_flag_is_never_guessed():
    with pytest.warns(gt.GeotrafficWarning, match="'TRK_PHB' looks like a truck rule"):
        network = gt.read_network(table((1, 2, 1), (2, 3, 1), TRK_PHB=["Y", "N"]))
    assert len(directions(network, "truck")) == 2


@pytest.mark.parametrize(
    ("columns", "config", "message"),
    [
        ({"DIR": ["N", "S"]}, {}, "direction of travel from 'DIR' = N, S"),
        ({"Capacity": 5}, {}, "both 'capacity' and 'Capacity'"),
        ({"allowed": ["Y", "maybe"]}, {}, "row 2 .'maybe'"),
        ({"toll": [0, float("inf")]}, {}, "toll is infinite on 1 link: row 2"),
        ({"speed": ["5 knots", "3"]}, {}, "'knots' is not one of the units"),
        ({"to_node": [2, None]}, {}, "to_node is blank on 1 link: row 2"),
        ({}, {"fields": {"capcity": "capacity"}}, "Did you mean 'capacity'"),
        ({"CAP1": 5}, {"fields": {"capacity": "CAP2"}}, "Did you mean 'CAP1'"),
        ({}, {"values": {"truck_allowed": {"Y": True}}}, "was not read"),
        ({}, {"network": {"centroids": [9]}}, "no link touches: 9"),
    ],
)
def test_what_cannot_be_understood_is_named(columns, config, message):
    with pytest.raises(gt.InputError, match=message):
        gt.read_network(table((1, 2, 1), (2, 3, 1), **columns), config=config)


def test_units_and_road_types():
    links = pd.DataFrame(
        {"A": [1, 2, 3], "B": [2, 3, 4], "DIST": 1.0, "FT": [7, 7, 2], "SPEED": [0, 60, None]}
    ).assign(LANES=[2, None, 0])
    config = {
        "fields": {"road_type": "FT"},
        "values": {"road_type": {"2": "freeway"}},
        "units": {"length": "mi", "speed": "mph"},
        "road_types": {"7": {"speed": 30, "lanes": 3, "capacity_per_lane": 600}},
    }
    with pytest.warns(gt.GeotrafficWarning, match="speed on 2, lanes on 2, capacity per lane on 3"):
        network = gt.read_network(links, config=config)
    assert directions(network) == {(1, 2): (2, 1200), (2, 3): (1, 1800), (3, 4): (0.97, 4000)}
    assert network.links["speed_source"].tolist() == ["assumed", "given", "assumed"]


def test_a_value_is_not_asked_of_a_direction_that_no_class_uses():
    links = table((1, 2, 1), (2, 3, 1), alpha=0.15, capacity=[900, 0], allowed=[1, 0])
    assert gt.assign(links, trips((1, 2, 5))).converged
    with pytest.raises(gt.InputError, match=r"capacity .* open to 'car': link_id 2"):
        gt.assign(links.assign(allowed=1), trips((1, 2, 5)))


@pytest.mark.expects("length_unit_doubtful")
@pytest.mark.parametrize(
    ("length", "stated", "words", "km"),
    [
        (3281, None, "read as feet", 1.0),
        (3281, "mi", "probably in feet", 5280.3),
        (0.6214, None, "probably in miles", 0.6214),
    ],
)
def test_a_length_that_disagrees_with_the_geometry(length, stated, words, km):
    links = layer(LINES[:1], A=[1], B=[2], length=[length], time=[1], capacity=[900])
    network = gt.read_network(links, config={"units": {"length": stated}} if stated else None)
    assert any(words in warning for warning in network.warnings)
    assert network.links["length"][0] == pytest.approx(km, rel=1e-3)


@pytest.mark.expects("capacity_read_per_lane", "no_geometry")
def test_gmns_with_shared_geometry_and_a_zone_of_two_nodes(tmp_path):
    files = {
        "config": "long_length,speed,crs\nmile,mph,32633",
        "geometry": 'geometry_id,geometry\ng,"LINESTRING (501609 0, 500800 90, 500000 0)"',
        "node": "node_id,x_coord,y_coord,zone_id,node_type\n1,500000,0,A,centroid\n2,501609,0,,\n"
        "3,503218,0,B,centroid\n4,501609,3218,A,centroid",
        "link": "link_id,from_node_id,to_node_id,directed,geometry_id,length,free_speed,lanes,"
        "capacity\n1,1,2,true,g,1,20,2,900\n2,2,3,true,,1,60,1,900\n3,4,2,true,,2,60,1,900",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text + "\n")
    network = gt.read_network(tmp_path)
    assert directions(network) == {(1, 2): (3, 1800), (2, 3): (1, 900), (4, 2): (2, 900)}
    assert list(network.links.geometry[0].coords) == [(500000, 0), (500800, 90), (501609, 0)]
    assert gt.assign(network, trips(("A", "B", 10))).links["car_flow"].tolist() == [0, 10, 10]


@pytest.mark.expects("connectors_added")
@pytest.mark.parametrize(
    "connectors",
    [
        pd.DataFrame({"ZONENO": [1, 9, 9], "NODENO": [1, 2, 3]}),
        pd.DataFrame({"A": [8, 2, 9, 3], "B": [1, 9, 3, 9], "zone": [1, 9, 9, 9]}),
        layer([line((0, 90), (0, 0)), line((1001, 0), (2000, 500))], zone_id=[1, 9]),
    ],
)
def test_connectors_as_a_layer_of_their_own(tmp_path, connectors):
    file = tmp_path / ("connectors.gpkg" if "geometry" in connectors else "connectors.csv")
    connectors.to_file(file) if "geometry" in connectors else connectors.to_csv(file, index=False)
    (tmp_path / "study.toml").write_text(f'[network]\nconnectors = "{file.name}"')
    result = gt.assign(aequilibrae(), trips((1, 9, 10), (9, 1, 4)), config=tmp_path / "study.toml")
    assert result.links["car_flow"][:3].tolist() == [10, 4, 0]
    assert result.links["is_connector"][3:].all()


@pytest.mark.expects("centroids_inferred")
def test_nodes_that_only_centroid_connectors_touch_are_centroids():
    types = ["centroid_connector", "centroid_connector", "local"]
    links = table((1, 9, 1), (9, 2, 1), (1, 2, 8), road_type=types)
    assert gt.assign(links, trips((1, 2, 1))).od["cost"][0] == 8


def costs(columns, config=None, classes=("car",), pairs=((1, 2),)):
    links = pd.DataFrame({"A": 1, "B": 2, "alpha": 0, **columns})
    demand = trips(*((*pair, *[1] * len(classes)) for pair in pairs), classes=classes)
    return gt.assign(gt.read_network(links, config=config), demand).od["cost"].round(2).tolist()


@pytest.mark.expects("unused_column")
@pytest.mark.parametrize(
    ("columns", "fields", "expected"),
    [
        ({"length_km": 10, "AB_SPEED_MPH": 60, "BA_SPEED_MPH": 30}, {}, [6.21, 12.43]),
        ({"AB_TIME_S": 600, "BA_TIME_S": 60}, {}, [10, 1]),
        ({"length": 10, "MAXSPEED": 60}, {}, [10, 10]),
        ({"length": 10, "FF": 60, "TIME": 30}, {"speed": "FF"}, [10, 10]),
        (
            {"AB_TIME": 1, "BA_TIME": 2, "AB_PK": 10, "BA_PK": 20},
            {"free_flow_time": "AB_PK"},
            [10, 20],
        ),
        ({"time": 3, "DIR": "N", "OW": "no"}, {"one_way": "OW"}, [3, 3]),
        ({"time": 3, "toll": 9}, {"toll": ""}, [3, 3]),
    ],
)
def test_units_in_names_and_the_studys_choices_win(columns, fields, expected):
    links = {"link_id": [1], "DIR": 0, "capacity": 900} | columns
    assert costs(links, {"fields": fields}, pairs=[(1, 2), (2, 1)]) == expected


@pytest.mark.expects("unused_column")
def test_a_chosen_lane_capacity_is_not_overruled_by_another_capacity():
    links = table((1, 2, 1), capacity=18000, LANES=2, CAP1HR1LN=900)
    network = gt.read_network(links, config={"fields": {"capacity_per_lane": "CAP1HR1LN"}})
    assert network.links[["capacity", "capacity_input"]].iloc[0].tolist() == [1800, 18000]


@pytest.mark.expects("class_flows_not_unique", "class_undescribed", "paths_closed")
@pytest.mark.parametrize(
    ("columns", "classes", "expected"),
    [
        ({"modes": ["hov2,truck", "sov,hov2"]}, ("car", "sov", "hov2", "truck"), [5, 5, 1, 1.2]),
        ({"modes": ["car", "car,van"]}, ("car", "van"), [1, 5]),
        ({"modes": "auto,truck", "banned": [1, 0]}, ("car", "truck"), [5, 6]),
        ({"highway": ["steps", "residential"]}, ("car", "truck"), [5, 6]),
    ],
)
def test_no_class_takes_a_quick_link_that_is_closed_to_it(columns, classes, expected):
    assert costs({"time": [1, 5], "capacity": 900} | columns, classes=classes) == expected


@pytest.mark.expects("node_ids_misfit", "nodes_made", "road_type_assumed", "values_assumed")
def test_columns_that_only_look_like_node_ids():
    assert len(gt.read_network(layer(SOURCE=["survey", "plan"])).nodes) == 3
    lines = [*LINES, line((3000, 0), (3000, 900))]
    streets = layer(lines, FROM="Oak St", TO=["Elm St", "Ash St", "Bay St"], speed=50, capacity=900)
    assert any("do not fit the geometry" in text for text in gt.read_network(streets).warnings)
    unmatched = {"fields": {"from_node": "", "to_node": ""}}
    assert gt.read_network(streets, config=unmatched).links["to_node"].tolist() == [2, 3, 4]


def test_a_drawn_road_of_no_length_is_named():
    found = gt.check(layer(A=[1, 2], B=[2, 3], DIR=0, length=[0, 2], speed=50, capacity=900))
    assert any("takes no time" in warning for warning in found.warnings)
    assert found.problems["link_id"].tolist() == [1]
