"""Trip ends and zone attributes, as users write them."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.core.messages import InputError
from geotraffic.core.settings import Settings, ZoneSettings
from geotraffic.io.demand.zones import read_trip_ends, read_zone_attributes
from tests.support.networks import table

STUDY = Settings()
CARS = {"zone_id": [7, 3], "car_origins": [10.0, 20.5], "car_destinations": [30.0, 0.5]}


@pytest.fixture
def csv(tmp_path):
    def write(text):
        (tmp_path / "ends.csv").write_text(text, encoding="utf-8")
        return tmp_path / "ends.csv"

    return write


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("zone_id,origins,destinations", "car"),
        ("Zone,Origin,DESTINATIO", "car"),
        ("TAZ,Productions (trips/day),Attractions (trips/day)", "car"),
        ("id,O,D", "car"),
        ("z,P,A", "car"),
        ("node_id,TripsFrom,trips_to", "car"),
        ("zone,leaving,arriving", "car"),
        ("zone,total_origins,total_destinations", "car"),
        ("zone,truck_origins,Truck destinations", "truck"),
        ("zone,productions_hgv,attractions_hgv", "truck"),
        ("zone,TRUCK_ORIG,TRUCK_DEST", "truck"),
        ("zone,car_origin,car_destin", "car"),
        ("zone,leaving_tr,arriving_t", "truck"),
        ("zone,van_p,van_a", "van"),
    ],
)
def test_names_of_columns(csv, header, name):
    ends, _ = read_trip_ends(csv(f"{header}\n7,10,30\n3,20.5,0.5\n"), STUDY)
    assert ends.to_dict("list") == {key.replace("car", name): own for key, own in CARS.items()}


def test_workbook_layer_and_index(tmp_path):
    frame = pd.DataFrame(CARS)
    frame.to_excel(tmp_path / "ends.xlsx", index=False)
    shapes = gpd.GeoDataFrame(frame, geometry=shapely.points([0, 1], [0, 1]), crs=4326)
    shapes.to_file(tmp_path / "ends.gpkg", layer="trip_ends")
    shapes[["geometry"]].to_file(tmp_path / "ends.gpkg", layer="areas")
    study = Settings(zones=ZoneSettings(layer="areas", id_field="TAZ2020"))
    for source in (tmp_path / "ends.xlsx", tmp_path / "ends.gpkg", frame.set_index("zone_id")):
        ends, notes = read_trip_ends(source, study)
        assert (ends.to_dict("list"), notes) == (CARS, [])


def test_long_form(csv):
    text = "zone,class,origins,destinations\n1,Cars,5,6\n1,HGV,1,2\n1,all,6,8\n2,car,7,8\n"
    ends, notes = read_trip_ends(csv(text), STUDY)
    assert list(ends)[1::2] == ["car_origins", "truck_origins"]
    assert ends.to_numpy().tolist() == [[1, 5, 6, 1, 2], [2, 7, 8, 0, 0]]
    assert notes == ["ends.csv: row 4 held totals, which were left out."]


def test_units_and_the_order_of_columns_change_nothing(csv):
    text = "zone,truck_d,truck_o,d,o\n,lorries,lorries,cars,cars\n1,4,3,2,1\n"
    ends, notes = read_trip_ends(csv(text), STUDY)
    assert ends.to_numpy().tolist() == [[1, 1, 2, 3, 4]]
    assert "row 2 held units" in notes[0]


def test_untidy_rows_are_mended_with_notes(csv):
    text = "zone,o,d,type_a,intrazonal_cost\n1,5,,9,2\nSubtotal,5,0,9,\n2,1,2,9,\n1,1,4,9,2\n"
    ends, notes = read_trip_ends(csv(text), STUDY)
    assert ends.fillna(-1).to_numpy().tolist() == [[1, 6, 4, 2], [2, 1, 2, -1]]
    assert ends["zone_id"].dtype == "int64"
    for phrase in ("row 3 held totals", "taken as 0 (row 2)", "summed: 1", "not used: type_a"):
        assert phrase in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("zone,o,d\n1,2,3\n2,-1,3\n", r"ends.csv, column 'o', row 3 \('-1'\): negative"),
        ("zone,o,d\n1,2,inf\n", "row 2 .*infinite"),
        ("zone,o,d\n1,2,many\n2,1,1\n", "row 2 .*not a number"),
        ("zone,o,d\n,2,3\n2,1,1\n", "row 2: 'zone' is blank"),
        ("zone,o,d,truck_origins\n1,2,3,4\n", "Add truck_destinations"),
        ("zone,origins,car_origins,destinations\n1,2,3,4\n", "any of car_origins, origins"),
        ("zone,pop\n1,2\n", "no columns of trip ends.*Or guess. It has: zone, pop"),
        ("id,origin,destination,trips\n1,1,2,5\n", "between pairs of zones"),
        ("zone,production,attraction,producti_1\n1,1,2,5\n", "cut too short"),
        ("place,o,d\n1,2,3\n", "id_field"),
    ],
)
def test_faults_are_named(csv, text, message):
    with pytest.raises(InputError, match=message):
        read_trip_ends(csv(text), STUDY, other_way="Or guess.")


def test_attributes_come_under_the_names_asked_for(csv):
    path = csv("Z,POP,EMP,NAME,ID\n4,10,,a,0\n9,20,5,b,1\n\x1a,,,,\n")
    zones, notes = read_zone_attributes(path, ["emp", "Pop"], STUDY)
    assert zones.to_dict("list") == {"zone_id": [4, 9], "emp": [0, 5], "Pop": [10, 20]}
    assert "'Z' was taken as the zone_id" in notes[0]
    with pytest.raises(InputError, match="Did you mean 'EMP'"):
        read_zone_attributes(path, ["empl"], STUDY)


def test_zones_already_read_keep_their_ids():
    frame = pd.DataFrame({"zone_id": ["a", "b"], "TAZ": [1, 2], "pop": [3, 4]})
    zones, _ = read_zone_attributes(frame, ["pop"], Settings(zones=ZoneSettings(id_field="TAZ")))
    assert zones.to_dict("list") == {"zone_id": ["a", "b"], "pop": [3, 4]}


def test_zone_attributes_given_as_trip_ends_point_to_rates(csv):
    with pytest.raises(InputError, match=r"rates under \[distribution.purposes.<name>\]"):
        gt.distribute(table((1, 2, 1), (2, 1, 1)), trip_ends=csv("zone,pop\n1,2\n"))
