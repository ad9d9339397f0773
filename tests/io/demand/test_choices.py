"""Choosing columns, and joining several sources."""

import pandas as pd
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io.demand.reading import read_demand_table
from geotraffic.run.study import read_study

FILES = {
    "wide.csv": "home,work,SOV,HOV,HGV_AM,HGV_PM\n1,2,6,4,0,x\n2,1,15,5,2,-1\n3,1,0,0,4,\n",
    "modes.csv": "o,d,mode,n\n1,2,SOV,10\n2,1,SOV,15\n2,1,HOV,5\n2,1,HGV_AM,2\n3,1,HGV_AM,4\n",
    "a.csv": "zone,2,1\n1,10,0\n2,0,20\n",
    "b.csv": "o,d,am\n3.0,1,4\n2,1,2\n",
    "AmTrucks2.csv": "o,d,trips\n3,1,4\n2,1,2\n",
    "both.csv": "o,d,car,truck\n3,1,9,4\n2,1,9,2\n",
    "cars_and_trucks.csv": "o,d,trips\n1,2,3\n",
    "lettered.csv": "o,d,truck\n1,2,3\nX,1,4\n",
}
COLUMNS = {"car": ["SOV", "hov"], "Trucks": "HGV_AM"}
ENDS = {"origin": "Home", "destination": "work"}
BOTH = {"origin": [1, 2, 3], "destination": [2, 1, 1], "car": [10, 20, 0], "truck": [0, 2, 4]}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def read(source, **settings):
    return read_demand_table(source, read_study({"demand": settings}).demand)[0]


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("wide.csv", {"columns": COLUMNS, **ENDS}),
        ("modes.csv", {"columns": COLUMNS}),
        ({"car": "a.csv", "HGV": "b.csv"}, {}),
        (["a.csv", ("truck", "b.csv")], {}),
        (["a.csv", "AmTrucks2.csv"], {}),
        (["a.csv", ("truck", "both.csv")], {}),
        (["a.csv", "b.csv"], {"columns": {"truck": "am"}}),
        ({"car": "wide.csv", "truck": "b.csv"}, {"columns": {"car": ["SOV", "HOV"]}, **ENDS}),
        (["a.csv", ("truck", pd.DataFrame({"o": [2, 3], "d": [1, 1], "car": [2, 4]}))], {}),
    ],
)
def test_every_way_gives_the_same_classes_and_can_be_read_again(source, settings):
    table = read(source, **settings)
    assert table.to_dict("list") == BOTH
    assert read(table, **settings).to_dict("list") == BOTH


def test_only_a_listed_file_takes_its_class_from_its_name():
    assert list(read("AmTrucks2.csv"))[2:] == ["car"]
    table, warnings = read_demand_table(["AmTrucks2.csv"], DemandSettings())
    assert list(table)[2:] == ["truck"]
    assert "taken as 'truck', from the name" in warnings[0]


def test_numbered_and_lettered_zones_join():
    table = read(["a.csv", "lettered.csv"])
    assert table["origin"].tolist() == ["1", "2", "X"]
    assert table["truck"].tolist() == [3, 0, 4]


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (["a.csv", "b.csv"], {}, "a.csv and b.csv both give.*--demand truck=FILE"),
        (["cars_and_trucks.csv"], {}, "could mean any of car, truck"),
        ({"bus": "both.csv"}, {}, "given for 'bus', but holds car, truck"),
        ({"origin": "a.csv"}, {}, "cannot be a class"),
        ([], {}, "is empty"),
        ("both.csv", {"columns": {"car": "carr"}}, "no 'carr'.*Did you mean 'car'"),
        ("both.csv", {"columns": {"car": "car", "van": "car"}}, "count car twice"),
        ("both.csv", {"columns": {"car": []}}, "at least one name"),
        ("a.csv", {"columns": {"car": "AM"}}, "no 'AM'"),
        (["a.csv", "AmTrucks2.csv"], {"columns": {"bus": "PT"}}, "for bus is in none"),
        ("both.csv", {"origin": "home"}, r"no column 'home', which \[demand\] origin"),
        ("both.csv", {"origin": "o", "destination": "o"}, "must be two columns"),
    ],
)
def test_doubt_is_refused(source, settings, message):
    with pytest.raises(InputError, match=message):
        read(source, **settings)
