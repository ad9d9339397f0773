import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from PIL import Image

from geotraffic.io.gis.exports import write_geopackage
from geotraffic.render.roads import CONGESTION, NO_TRAFFIC, TOLL_COLOUR, TRUCK_SHARE
from geotraffic.render.theme import Categories, Layer, Proportional, Theme
from tests.render.samples import (
    EASTBOUND_COLOUR,
    HOSTILE,
    WESTBOUND_COLOUR,
    awkward_links,
    eastbound_lies_south,
    town_links,
    town_sheet,
    town_zones,
    where,
)
from tests.support.qgis import open_in_qgis

AWKWARD = awkward_links()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.gpkg"


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        cursor = connection.execute(sql)
        return dict(zip([c[0] for c in cursor.description], zip(*cursor, strict=True), strict=True))


def test_qgis_opens_every_layer_styled(path, qgis_python):
    write_geopackage(path, town_sheet(zones=town_zones()))
    layers = open_in_qgis(qgis_python, path)
    assert {name: layer["colours"] for name, layer in layers.items() if layer["renderer"]} == {
        "truck_share": [
            [EASTBOUND_COLOUR],
            [WESTBOUND_COLOUR],
            [TRUCK_SHARE.colours[0]],
            [NO_TRAFFIC.colour],
        ],
        "congestion": [
            [CONGESTION.colours[5]],
            [CONGESTION.colours[3]],
            ["#8c96a3"],
            [NO_TRAFFIC.colour],
        ],
        "truck_bans": [["#1763b5"]],
        "tolls": [[TOLL_COLOUR]],
        "connectors": [["#7d8b99"]],
        "zones": [["#8fa3b5"]],
        "zone_points": [["#33475b"]],
    }
    legend = dict(layers["truck_share"]["legend"])
    assert legend["5% to 10%"] == WESTBOUND_COLOUR
    assert "2,000 vehicles an hour" in legend


@pytest.mark.parametrize("side", ["right", "left"])
def test_qgis_draws_directions_on_the_driving_side(side, path, qgis_python):
    write_geopackage(path, town_sheet(settings={"driving_side": side}))
    open_in_qgis(qgis_python, path, picture=path.with_suffix(".png"), draw=["truck_share"])
    with Image.open(path.with_suffix(".png")) as image:
        assert eastbound_lies_south(image) == (side == "right")


def test_names_stay_text_in_styles(path, qgis_python):
    column, name = 'it\'s "odd" <b>', "a 'layer' \"name\"; --"
    points = gpd.GeoDataFrame(
        {column: [HOSTILE, "other"], "load": [-400.0, 100.0], "geom": "x", "fid": 7},
        geometry=shapely.points([(0, 0), (1, 1)]),
        crs=4326,
    )
    size = Proportional("load", "Load", "t\x01", 400, 0, 8, exponent=0.5)
    theme = Theme(HOSTILE, "point", Categories(column, {HOSTILE: "#112233"}), size)
    write_geopackage(path, replace(town_sheet(), layers=(Layer(name, points, theme),)))
    layer = open_in_qgis(qgis_python, path, picture=path.with_suffix(".png"), draw=[name])[name]
    assert layer["legend"][0] == [HOSTILE, "#112233"]
    assert layer["rows"][0][column] == HOSTILE
    with Image.open(path.with_suffix(".png")) as image:
        large, small = (len(where(image, swatch.colour)[0]) for swatch in theme.swatches)
    assert large / small == pytest.approx(4, rel=0.3)


def test_the_main_layer_comes_first_in_a_file_that_old_qgis_accepts(path):
    write_geopackage(path, town_sheet(), {"stale": pd.DataFrame({"a": [1]})})
    write_geopackage(path, town_sheet(), {"od": pd.DataFrame({"trips": [2.5]})})
    names = list(pyogrio.list_layers(path)[:, 0])
    assert names[0] == "truck_share"
    assert "stale" not in names
    assert query(path, "SELECT trips FROM od") == {"trips": (2.5,)}
    assert query(path, "PRAGMA user_version") == {"user_version": (10300,)}


def test_columns_from_users_files_lose_nothing(path):
    given_and_stored = {
        "fid": (["a", "a"], ("a", "a")),
        "OGC_FID": ([5, 5], (5, 5)),
        "geom": ([1, 2], (1, 2)),
        'say "when"': (pd.array([2**62 + 1, None], "Int64"), (2**62 + 1, None)),
        "lit": (pd.array([True, None], "boolean"), (1, None)),
        "maybe": ([False, None], (0, None)),
        "ways": ([[1, "二"], np.array([3])], ('[1, "二"]', "[3]")),
        "mixed": ([1, "two"], ("1", "two")),
        "nothing": ([None, None], (None, None)),
        "huge": (np.array([2**64 - 1, 0], np.uint64), (str(2**64 - 1), "0")),
        "kind": (pd.Categorical([3, None]), (3, None)),
        "wait": (pd.to_timedelta(["1min", None]), ("0 days 00:01:00", None)),
        "day": ([date(2020, 1, 2), None], ("2020-01-02", None)),
        "seen": (
            pd.to_datetime(["2020-01-02T03:00+09", None]),
            ("2020-01-02 03:00:00+09:00", None),
        ),
        "middle": (gpd.GeoSeries([shapely.Point(1, 2), None]), ("POINT (1 2)", None)),
        "1990": ([0.5, np.inf], (0.5, np.inf)),
    }
    links = town_links().iloc[:2].assign(**{n: v for n, (v, _) in given_and_stored.items()})
    links.insert(0, "FLOW", [8, 9])
    links.insert(0, "Flow", [6, 7])
    write_geopackage(path, town_sheet(links.rename(columns={"1990": 1990}).set_axis([4, 4])))
    stored = query(path, "SELECT * FROM truck_share")
    assert {n: stored[n] for n in given_and_stored} == {
        name: values for name, (_, values) in given_and_stored.items()
    }
    assert (stored["flow"], stored["Flow_2"], stored["FLOW_3"]) == ((2000, 1500), (6, 7), (8, 9))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_networks_keep_their_rows_in_a_layer_of_lines(name, path):
    links = AWKWARD[name]
    write_geopackage(path, town_sheet(links))
    info = pyogrio.read_info(path, layer="truck_share")
    assert info["features"] == (~links["is_connector"]).sum()
    assert "LineString" in info["geometry_type"]
    assert info["crs"] == (links.crs and links.crs.to_string())
