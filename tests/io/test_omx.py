import h5py
import numpy as np
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io import omx
from geotraffic.io.demand.reading import read_demand_table
from tests.support.demand_files import write_omx

CELLS = np.array([[0, 10.0], [20, 0]])
ENDS = {"origin": [7, 3], "destination": [3, 7]}
CARS = ENDS | {"car": [10, 20]}
BOTH = CARS | {"truck": [1, 2]}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(omx, "_CELLS_AT_ONCE", 1)
    return tmp_path / "od.omx"


def read(path, **settings):
    table, warnings = read_demand_table(path, DemandSettings(**settings))
    return table.to_dict("list"), " ".join(warnings)


@pytest.mark.parametrize(
    ("matrices", "expected", "note"),
    [
        ({"matrix": CELLS}, CARS, ""),
        ({"HGV": CELLS.astype("u2")}, ENDS | {"truck": [10, 20]}, ""),
        ({"Cars": CELLS, "Trucks": CELLS / 10}, BOTH, ""),
        ({"car": CELLS, "truck": CELLS / 10, "total": CELLS * 1.1}, BOTH, "'total' is the sum"),
        ({"car": CELLS, "time": CELLS + np.inf}, CARS, "ignored: time"),
        ({"car": [[np.nan, 10], [20, 0]]}, CARS, "1 blank cell"),
    ],
)
def test_matrices_become_classes(path, matrices, expected, note):
    trips, warnings = read(write_omx(path, matrices, taz=[7, 3]))
    assert trips == expected
    assert note in warnings if note else not warnings


@pytest.mark.parametrize(
    "lookups",
    [{"taz": [7.0, 3.0]}, {"taz": np.array([b"7", b"3 "])}, {"a": [7, 3], "b": ["7", "3"]}],
)
def test_lookups_of_any_type(path, lookups):
    assert read(write_omx(path, {"car": CELLS}, **lookups)) == (CARS, "")


def test_no_lookup_counts_from_one(path):
    trips, warnings = read(write_omx(path, {"car": CELLS}))
    assert trips["origin"] == [1, 2]
    assert "numbered 1 to 2" in warnings


def test_lookups_that_differ_need_a_choice(path):
    write_omx(path, {"car": CELLS}, index=[0, 1], taz=[7, 3])
    assert read(path, lookup="TAZ") == (CARS, "")
    with pytest.raises(InputError, match=r"differ: index, taz.*lookup under \[demand\]"):
        read(path)
    with pytest.raises(InputError, match=r"no lookup 'tas'.*Did you mean 'taz'"):
        read(path, lookup="tas")


def test_rows_and_columns_may_have_their_own_zones(path):
    trips, warnings = read(
        write_omx(path, {"car": [[0, 10, 0], [20, 0, 0]]}, a=[7, 3], b=[7, 3, 9])
    )
    assert trips == CARS
    assert "not square" in warnings
    write_omx(path, {"car": np.diag([10, 20])}, origins=[7, 3], destinations=[3, 7])
    assert read(path)[0] == CARS


def test_columns_choose_and_sum_matrices(path):
    matrices = {"SOV": CELLS / 2, "HOV": CELLS / 2, "HGV_AM": CELLS / 10, "skim": CELLS - 99}
    columns = {"car": ["SOV", "HOV"], "truck": "HGV_AM"}
    assert read(write_omx(path, matrices, taz=[7, 3]), columns=columns) == (BOTH, "")


def test_our_own_file_gives_only_its_trips(path):
    write_omx(path, {"van_trips": CELLS, "van_cost": CELLS + 1, "van_delay": CELLS}, taz=[7, 3])
    with h5py.File(path, "a") as root:
        root.attrs["OMX_CREATED_WITH"] = np.bytes_("geotraffic 1")
    assert read(path) == (ENDS | {"van": [10, 20]}, "")


@pytest.mark.parametrize(
    ("matrices", "ids", "message"),
    [
        ({"car": -CELLS}, [7, 3], "-10 from zone 7 to 3"),
        ({"car": CELLS}, [7, 7], "repeats 7"),
        ({"car": CELLS}, [7, np.nan], "has a blank"),
        ({"car": CELLS}, [7, 3, 5], "gives ids for the 2 rows"),
        ({"car": CELLS, "truck": np.ones((3, 3))}, [7, 3], "differ in shape"),
        ({"car": CELLS, "total": CELLS * 2}, [7, 3], "nor the sum"),
        ({"car": [1, 2]}, [7, 3], "not a matrix"),
        ({"time": CELLS}, [7, 3], "is named as trips"),
        ({"car": CELLS * 0}, [7, 3], "holds no trips"),
        ({}, [7, 3], "no matrices"),
    ],
)
def test_doubtful_files_are_refused(path, matrices, ids, message):
    with pytest.raises(InputError, match=f"od.omx.*{message}"):
        read(write_omx(path, matrices, taz=ids))


@pytest.mark.parametrize("kind", ["link", "virtual", "raw"])
def test_data_in_other_files_is_refused(path, kind):
    other = str(write_omx(path.with_name("other.omx"), {"car": CELLS}))
    with h5py.File(path, "w") as root:
        group = root.create_group("data")
        if kind == "link":
            group["car"] = h5py.ExternalLink(other, "data/car")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((2, 2), "f8")
            layout[:] = h5py.VirtualSource(other, "data/car", (2, 2))
            group.create_virtual_dataset("car", layout)
        else:
            group.create_dataset("car", (2, 2), "u1", external=[(other, 0, 4)])
    with pytest.raises(InputError, match="'car' is a link to data kept elsewhere"):
        read(path)


def test_sioux_falls(data):
    trips, warnings = read(data / "sioux_falls_gis" / "demand_mc.omx")
    totals = {name: sum(trips[name]) for name in list(trips)[2:]}
    assert totals == pytest.approx({"car": 271_267, "motorcycle": 89_819, "truck": 90_236}, abs=1)
    assert not warnings
    assert sum(read(data / "sioux_falls_gis" / "demand.omx")[0]["car"]) == 360_600
