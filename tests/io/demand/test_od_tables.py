import io

import numpy as np
import pandas as pd
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io.demand.reading import read_demand_table

CARS = {"origin": [1, 2], "destination": [2, 1], "car": [10.0, 20.0]}
BOTH = CARS | {"truck": [1.0, 2.0]}


@pytest.fixture
def read(tmp_path):
    def write_and_read(source, **options):
        if isinstance(source, str):
            (tmp_path / "trips.csv").write_text(source)
            source = tmp_path / "trips.csv"
        demand, warnings = read_demand_table(source, DemandSettings(scale=2), **options)
        return demand.sort_values(["origin", "destination"]).to_dict("list"), " ".join(warnings)

    return write_and_read


@pytest.mark.parametrize(
    "header",
    [
        "origin,destination,car",
        "O,D,Trips",
        "From,To,Volume",
        "orig_taz,dest_taz,total",
        "o_zone_id,d_zone_id,persons",
        "Origin Zone,Destination Zone,Auto trips",
    ],
)
def test_common_names_need_no_warning(read, header):
    assert read(f"{header}\n1,2,10\n2.0,1,20\n") == (CARS, "")


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("d,o,car_trips,truck_demand\n2,1,10,1\n1,2,20,2\n", BOTH, ""),
        ("o,d,cars,HGV,total\n1,2,10,1,11\n2,1,20,2,22\n", BOTH, "'total' is the sum"),
        ("o,d,Cars (veh/h),Trucks per hour\n1,2,10,1\n2,1,20,2\n", BOTH, ""),
        ("o,d,am\n1,2,10\n2,1,20\n", CARS, "'am' is not a known class"),
        (",o,d,trips,remark,km\n0,1,2,10,x,3\n1,2,1,20,y,3\n", CARS, "Unnamed: 0, remark, km"),
        ("o,d,trips\n1,2,10\n1,Total,10\n2,1,20\nTotal,,30\n", CARS, "totals were left out"),
        ("o,d,trips\n1,2,4\n2,1,20\n1,2,6\n", CARS, "1 pair more than once"),
        ("o,d,car,truck\n1,2,10,\n2,1,20,2\n", BOTH | {"truck": [0, 2]}, "1 blank cell"),
        (
            "origin,destination,class,trips,cost,status\n"
            "1,2,car,10,5,ok\n2,1,Car,20,5,ok\n2,1,truck,2,,unreachable\n1,2,truck,1,6,ok\n",
            BOTH,
            "ignored: cost, status",
        ),
        (",1,2\n1,0,10\n2,20,0\n", CARS, ""),
        ("zone,2,1\n1,10,0\n2,0,20\n", CARS, ""),
        ("0,1,2\n1,0,10\n2,20,0\n", CARS, ""),
        ("o/d,1,2,Total\n1,,10,10\n2,20,-,20\nTotal,20,10,30\n", CARS, "totals were left out"),
        ("zone,1,2,3\n1,0,10,0\n2,20,0,0\n", CARS, "only a row or only a column: 3"),
    ],
)
def test_layouts_give_the_same_trips(read, text, expected, note, as_frame):
    trips, warnings = read(pd.read_csv(io.StringIO(text)) if as_frame else text)
    assert trips == expected
    assert note in warnings if note else not warnings


@pytest.mark.parametrize(
    "source",
    [
        "    1   2\n1   0  10\n2  20   0\n",
        "Morning trips\n;1;2\n1;0;10,0\n2;20,0;0\n",
        "destination,1,2\norigin,,\n1,0,10\n2,20,0\n",
        pd.DataFrame([[20, 0], [0, 10]], index=[2, 1], columns=[1, 2]),
        pd.DataFrame(CARS).set_index(["origin", "destination"]),
        pd.DataFrame(CARS).pivot_table("car", "origin", "destination", "sum", margins=True),
    ],
)
def test_other_shapes_give_the_same_trips(read, source):
    assert read(source)[0] == CARS


def test_lettered_zones_are_not_taken_for_column_names(read):
    trips, _ = read("zone,D,O\nD,0,10\nO,20,0\n")
    assert trips == CARS | {"origin": ["D", "O"], "destination": ["O", "D"]}


def test_an_undescribed_kind_of_truck_draws_a_warning(read):
    text = "o,d,car,light truck\n1,2,3,4\n"
    assert 'like = "truck" under [classes.light_truck]' in read(text)[1]
    assert read(text, classes=["light_truck"])[1] == ""


def test_ids_come_back_as_they_were(read):
    trips, _ = read("o,d,trips\n007,NA,1\n")
    assert (trips["origin"], trips["destination"]) == (["007"], ["NA"])


@pytest.mark.parametrize(
    ("title", "name"), [("Trucks", "truck"), ("van_trips", "van"), ("HGV_AM", "truck")]
)
def test_a_lone_column_keeps_a_known_class(read, title, name):
    assert list(read(f"o,d,{title}\n1,2,3\n", classes=["van"])[0])[2:] == [name]


@pytest.mark.parametrize(
    "columns",
    [{"Cars": [1, None], "moped": [2, 3]}, {"class": ["van", "van"], "trips": ["1", "2"]}],
)
def test_reading_twice_changes_nothing(columns):
    frame = pd.DataFrame({"O": [1.0, 2.0], "D": ["a", "b"], **columns}, index=[5, 5])
    original = frame.copy()
    once, _ = read_demand_table(frame, DemandSettings())
    twice, warnings = read_demand_table(once, DemandSettings())
    pd.testing.assert_frame_equal(frame, original)
    pd.testing.assert_frame_equal(twice, once)
    assert warnings == []


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("o,d,car\n1,2,5\n2,1,-5\n", r"trips.csv, column 'car', row 3 \('-5'\).*negative"),
        ("o,d,car\n1,2,inf\n", "row 2.*infinite"),
        ("o,d,car\n1,2,many\n", "row 2.*not a number"),
        ("o,d,car\n1,2,5\n2,,5\n", "row 3: 'd' is blank"),
        ("o,d,car,auto\n1,2,5,5\n", "'car' and 'auto' both name the class"),
        ("o,d,total,truck\n1,2,50,5\n", "'total' is not a class, nor the sum"),
        ("o,d,class,am,pm\n1,2,car,5,5\n", "just one column of trips"),
        ("o,from,d,car\n1,1,2,5\n", "could be the origin"),
        ("o,d,remark\n1,2,x\n", "no column of trips"),
        ("o,d,car\n", "holds no trips"),
        ("home,work,car\n1,2,5\n", "needs columns named 'origin' and 'destination'"),
        ("zone,1,2\n1,0,-1\n2,1,0\n", "column '2', row 2.*negative"),
        ("destination,1,2\n1,0,5\n2,1,0\n", "origins down the side"),
        (pd.DataFrame(np.ones((2, 2)), columns=[1, 2]), "rows have no zone ids"),
        (pd.DataFrame([[1, 2, 3, 4]], columns=["o", "d", "car", "car"]), "more than one column"),
        (",2,3\n,0,5\n,1,0\n", "rows have no zone ids"),
        (np.ones((2, 2)), "not ndarray"),
    ],
)
def test_doubtful_demand_is_refused(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_lima(data):
    demand, warnings = read_demand_table(data / "lima" / "demand.csv", DemandSettings())
    assert demand["car"].sum() == 32_041
    assert demand.query("origin == destination")["car"].sum() == 2_476
    assert warnings == []


def test_columns_that_another_reader_takes_are_neither_trips_nor_mentioned():
    frame = pd.DataFrame(CARS).assign(bus_share=0.2, bus_share_min=0.1, cost=3.0)
    expected = ["bus_share", "bus_share_min"]
    demand, [notice] = read_demand_table(frame, DemandSettings(), expected=expected)
    assert demand.to_dict("list") == CARS
    assert notice.code == "demand_columns_ignored"
    assert notice.figures == {"columns": ["cost"], "source": "The demand table"}


def test_notices_carry_a_code_a_severity_and_a_count(tmp_path):
    (tmp_path / "od.csv").write_text("Trips in 2030\no,d,trips\n1,2,4\n1,2,\n1,2,\n1,Total,4\n")
    _, notices = read_demand_table(tmp_path / "od.csv", DemandSettings())
    assert [(each.code, each.severity, each.size) for each in notices] == [
        ("title_skipped", "note", 1),
        ("totals_left_out", "note", 1),
        ("blank_cells", "warning", 2),
        ("duplicates_summed", "note", 2),
    ]
