"""Projects, as real QGIS opens them after their folder has moved."""

import socket
from dataclasses import replace
from html import unescape
from select import select
from urllib.parse import parse_qs
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.io.gis.exports import write_geopackage, write_project
from geotraffic.render.qgis.style import aliases
from geotraffic.render.theme import Field, Layer, Theme
from tests.render.samples import HOSTILE, awkward_links, town_links, town_sheet, town_zones
from tests.support.networks import CORNER, UTM, grid, line
from tests.support.qgis import open_in_qgis, open_projects

pytestmark = pytest.mark.expects("default_variation", "links_vary_independently", "not_a_forecast")

MODELS = ["assignment", "reliability", "distribution", "ramps", "bus-split", "compare", "check"]
ODD = [*awkward_links(), "hostile", "empty layer", "own crs", "wide", "degrees", "basemap"]
NASTY = HOSTILE + " [% 1+1 %]"


def small_town():
    """A grid of streets, with an expressway north of it and a zone in each corner."""
    places = {9000 + x: (500 * x, 2100) for x in range(5)}
    places |= {1400 + x: (500 * x, 2000) for x in range(5)}

    def links(pairs, **columns):
        rows = [(a, b, line(places[a], places[b])) for a, b in pairs]
        frame = gpd.GeoDataFrame(rows, columns=["from_node", "to_node", "geometry"], crs=UTM)
        return frame.assign(two_way=True, capacity=1500.0, **columns)

    main = [(9000 + x, 9001 + x) for x in range(4)]
    ramps = [(9000 + x, 1400 + x) for x in (0, 2, 4)]
    parts = [
        grid(road_type="secondary", name="Street"),
        links(main, road_type="motorway", name="Bypass", speed=100.0),
        links(ramps, road_type="motorway_link", name="Ramp", speed=50.0),
    ]
    corners = [CORNER + np.array([x, y]) for x in (-100, 1500) for y in (-100, 1400)]
    zones = gpd.GeoDataFrame(
        {"zone_id": list("abcd")}, geometry=[shapely.box(*c, *c + 600) for c in corners], crs=UTM
    )
    pairs = [(a, b, 400.0, 40.0) for a in "abcd" for b in "abcd" if a != b]
    demand = pd.DataFrame(pairs, columns=["origin", "destination", "car", "truck"])
    return pd.concat(parts, ignore_index=True), zones, demand


def model_sheets():
    roads, zones, demand = small_town()
    persons = demand.rename(columns={"car": "persons"})
    quick = {"bus": {"starts": 1, "demand_levels": [1.0]}}
    ban = {"ban": "truck", "where": {"name": "Bypass"}}
    results = [
        gt.assign(roads, demand, zones=zones),
        gt.reliability(roads, demand, zones=zones, theta=0.5),
        gt.distribute(roads, demand, zones=zones),
        gt.place_ramps(roads, demand, zones=zones, corridor="Bypass"),
        gt.split_modes(roads, persons, zones=zones, config=quick),
        gt.compare(roads, demand, zones=zones, scenario=ban),
        gt.check(roads.to_crs(4326)),
    ]
    return {name: result._sheet() for name, result in zip(MODELS, results, strict=True)}


def odd_sheets(tiles):
    plain, links = town_sheet(zones=town_zones()), town_links()
    tip = (Field("name", NASTY, "%]"), Field("flow", "Volume", "<", 0))
    named = Layer("named", links.assign(name=NASTY), Theme(NASTY, "line", "#000000", tooltip=tip))
    empty = Layer("nothing", links[:0], Theme("Nothing", "line", "#000000"))
    return {name: town_sheet(own) for name, own in awkward_links().items()} | {
        "hostile": replace(
            plain, title=NASTY, notes=(NASTY,), credit=NASTY, layers=(*plain.layers, named)
        ),
        "empty layer": replace(plain, layers=(*plain.layers, empty)),
        "own crs": town_sheet(links.to_crs("+proj=tmerc +lon_0=10.1 +lat_0=50 +ellps=GRS80")),
        "wide": town_sheet(links.set_geometry(links.scale(500, 100, origin=(10, 50)))),
        "degrees": plain,
        "basemap": replace(plain, basemap=tiles + "/{s}/{z}/{x}/{y}{r}.png?a=1&b=2"),
    }


@pytest.fixture(scope="module")
def sheets():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield model_sheets() | odd_sheets(f"http://127.0.0.1:{server.getsockname()[1]}")
        assert not select([server], [], [], 0)[0], "tiles were asked for"


@pytest.fixture(scope="module")
def opened(qgis_python, sheets, tmp_path_factory):
    root = tmp_path_factory.mktemp("projects")
    for name, sheet in sheets.items():
        (root / "first" / name).mkdir(parents=True)
        write_geopackage(root / "first" / name / "results.gpkg", sheet)
        write_project(root / "first" / name / "project.qgz", sheet)
    moved = (root / "first").rename(root / "moved 渋谷")
    return open_projects(qgis_python, {name: moved / name / "project.qgz" for name in sheets})


def layer_titled(project, title):
    return next(layer for layer in project["layers"] if layer["title"] == title)


# One test, so that parallel workers do not each start QGIS.
def test_projects_open_in_qgis(sheets, opened, subtests):
    for name in [*MODELS, *ODD]:
        with subtests.test(name):
            assert_layers(sheets[name], opened[name])
            assert_extent(sheets[name], opened[name])
    for check in (assert_groups, assert_aliases, assert_crs, assert_text, assert_basemap):
        with subtests.test(check.__name__):
            check(opened)


def assert_layers(sheet, project):
    assert project["read"]
    assert project["title"] == sheet.title
    found = [layer for layer in project["layers"] if layer["title"] != "Basemap"]
    for layer, own in zip(found, reversed(sheet.layers), strict=True):
        assert layer["valid"] and "moved" in layer["source"]
        assert (layer["title"], layer["visible"]) == (own.theme.title, own.visible)
        assert layer["count"] == len(own.data)
        assert layer["renderer"] == "RuleRenderer"
        assert layer["legend"][0] == list(own.theme.swatches[0])
        assert not any("[% coalesce" in tip for tip in layer["tips"])


def assert_extent(sheet, project):
    shapes = pd.concat([layer.data.geometry for layer in sheet.layers if layer.visible])
    shapes = shapes[~shapes.isna() & ~shapes.is_empty]
    if shapes.empty:
        return
    assert project["canvas_crs"] == project["crs"]
    assert project["extent"] == pytest.approx(project["default_extent"])
    drawn = (shapes.to_crs(project["crs"]) if shapes.crs else shapes).total_bounds
    spare = (drawn - project["extent"]) * (1, 1, -1, -1)
    assert (spare > 0).all()
    assert spare.max() <= max(0.05 * (drawn[2:] - drawn[:2]).max(), 1.001)


def assert_groups(opened):
    assert opened["assignment"]["groups"] == ["Traffic", "Zones"]
    assert all(opened[name]["groups"][0] == "Results" for name in MODELS[1:])
    assert all(layer["group"] for name in MODELS for layer in opened[name]["layers"])


def assert_aliases(opened):
    main = layer_titled(opened["degrees"], "Truck share")
    assert main["aliases"]["car_flow"] == "Car flow (vehicles an hour)"
    assert main["aliases"]["truck_share"] == "Truck share (fraction)"
    assert "<b>30.0</b> %" in main["tips"][0]
    assert "Time, truck" in main["tips"][0] and "Time, truck" not in main["tips"][2]
    for name in MODELS:
        fields = (item for layer in opened[name]["layers"] for item in layer["aliases"].items())
        assert {field for field, alias in fields if not alias} == {"fid"}, f"in {name}"


def assert_crs(opened):
    assert opened["assignment"]["crs"] == UTM
    assert opened["degrees"]["crs"] == "EPSG:32632"
    assert opened["degrees"]["layers"][0]["crs"] == "EPSG:4326"
    assert opened["wide"]["crs"] == "EPSG:3857"
    assert opened["no crs"]["crs"] == opened["no crs"]["layers"][0]["crs"] == ""
    assert "+lon_0=10.1" in opened["own crs"]["crs"]
    assert np.ptp(opened["antimeridian"]["extent"][::2]) < 5000


def assert_text(opened):
    project = opened["hostile"]
    assert project["abstract"] == f"{NASTY}\n{NASTY}"
    assert HOSTILE in project["credit"] and "[%" not in project["credit"]
    tip = layer_titled(project, NASTY)["tips"][0]
    assert "<script" not in tip and "<img" not in tip
    assert unescape(tip).count(NASTY) == 2


def assert_basemap(opened):
    tiles = opened["basemap"]["layers"][-1]
    assert tiles["valid"] and tiles["visible"] and tiles["renderer"] == "singlebandcolordata"
    assert parse_qs(tiles["source"])["url"][0].endswith("/a/{z}/{x}/{y}.png?a=1&b=2")
    assert opened["basemap"]["credit"].startswith("Tiles: 127.0.0.1")


def test_a_project_names_no_folder_and_by_default_no_server(tmp_path):
    write_project(tmp_path / "project.qgz", town_sheet())
    with ZipFile(tmp_path / "project.qgz") as archive:
        project = fromstring(archive.read("project.qgs"))
    assert all(source.text.startswith("./results.gpkg|") for source in project.iter("datasource"))


def test_the_geopackage_alone_has_aliases_and_map_tips(qgis_python, tmp_path):
    write_geopackage(tmp_path / "results.gpkg", town_sheet(town_links(FLOW=1, own=2)))
    layer = open_in_qgis(qgis_python, tmp_path / "results.gpkg")["truck_share"]
    assert layer["aliases"]["flow"] == "Flow (vehicles an hour)"
    assert layer["aliases"]["FLOW_2"] == layer["aliases"]["own"] == ""
    assert "High Street" in layer["tips"][0]


def test_aliases_follow_the_period():
    sheet = town_sheet(period_hours=3)
    assert aliases(sheet, sheet.main)["truck_flow"] == "Truck flow (vehicles in 3 hours)"
