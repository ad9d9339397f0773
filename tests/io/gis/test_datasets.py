import gzip
import json
import os
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas as gpd
import pyogrio
import pytest
import shapely

import geotraffic as gt
from geotraffic import limits
from tests.support.networks import CORNER, UTM, grid, line, trips

DRIVERS = {
    "gdb": "OpenFileGDB",
    "gml": "GML",
    "kml": "LIBKML",
    "kmz": "LIBKML",
    "fgb": "FlatGeobuf",
    "tab": "MapInfo File",
    "mif": "MapInfo File",
    "sqlite": "SQLite",
    "gpkg": "GPKG",
    "geojsonl": "GeoJSONSeq",
}
VIRTUAL = '<OGRVRTDataSource><OGRVRTLayer name="roads">{}</OGRVRTLayer></OGRVRTDataSource>'


def write(layer, folder, name, ending):
    path = folder / name / f"{name}.{ending}"
    path.parent.mkdir(exist_ok=True)
    options = {"SPATIALITE": "YES"} if ending == "sqlite" else {}
    layer = layer.astype(dict.fromkeys(layer.select_dtypes("int64"), "int32"))  # as FileGDB asks
    # MapInfo rounds coordinates to a grid over the bounds of their system, the finest in metres.
    layer = layer if ending in ("tab", "mif") else layer.to_crs(4326)
    pyogrio.write_dataframe(layer, path, driver=DRIVERS[ending], dataset_options=options)
    return path


def zipped(folder):
    return shutil.make_archive(folder, "zip", folder)


def points(*places, **columns):
    shapes = shapely.points([CORNER + place for place in places])
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=UTM)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("ending", DRIVERS)
def test_roads_zones_and_polygons_in_each_format(tmp_path, ending, packed):
    zones = points((0, 0), (1000, 0), zone_id=["west", "east"])
    layers = {
        "roads": grid(3),
        "zones": zones.assign(geometry=zones.buffer(100)),
        "works": points((250, 0), label=["x"]).pipe(lambda own: own.set_geometry(own.buffer(50))),
    }
    paths = [write(layer, tmp_path, name, ending) for name, layer in layers.items()]
    roads, zones, works = (zipped(path.parent) if packed else str(path) for path in paths)
    before = sorted(tmp_path.rglob("*"))

    result = gt.assign(roads, trips(("west", "east", 10)), zones=zones)
    assert result.summary["trips"]["car"]["assigned"] == 10
    study = {"scenarios": {"works": [{"close": True, "polygon": works}]}}
    costs = [
        gt.assign(roads, trips((1000, 1001, 1)), config=study, scenario=name).od["cost"][0]
        for name in (None, "works")
    ]
    assert costs == pytest.approx([0.75, 2.25], rel=1e-3)  # one block at 40 km/h, then three
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.expects("no_counts_held_out", "one_screenline")
@pytest.mark.parametrize("ending", ["gdb", "gml", "kml", "tab"])
def test_counts_in_a_zip(tmp_path, ending):
    counts = zipped(write(points((250, 2), count=[70]), tmp_path, "sites", ending).parent)
    result = gt.distribute(grid(2), trips((1000, 1001, 60), (1001, 1100, 9)), counts=counts)
    assert result.tables["count_errors"]["count"].tolist() == [70]


def test_other_ways_to_hold_a_layer(tmp_path):
    database, gml = (write(grid(2), tmp_path, ending, ending) for ending in ("gdb", "gml"))
    (tmp_path / "roads.gml.gz").write_bytes(gzip.compress(gml.read_bytes()))
    (tmp_path / "shapes").mkdir()
    grid(2).to_file(tmp_path / "shapes" / "roads.shp")
    source = '<SrcDataSource relativeToVRT="1">shapes/roads.shp</SrcDataSource>'
    (tmp_path / "roads.vrt").write_text(VIRTUAL.format(source))
    for path in (
        zipped(database),  # its tables, without their folder
        shutil.copytree(database, tmp_path / "renamed"),
        shutil.copy(gml, tmp_path / "download"),
        *(tmp_path / name for name in ("roads.gml.gz", "shapes", "roads.vrt")),
    ):
        assert gt.read_network(path).links["to_node"].tolist() == grid(2)["to_node"].tolist()


@pytest.mark.expects("direction_assumed", "nodes_made", "road_type_assumed", "values_assumed")
def test_a_drawing(tmp_path):
    lines = [line((0, 0), (500, 0)), line((500, 0), (500, 500))]
    pyogrio.write_dataframe(gpd.GeoDataFrame(geometry=lines, crs=UTM), tmp_path / "plan.dxf")
    links = gt.read_network(tmp_path / "plan.dxf", crs=UTM).links
    assert links["length"].tolist() == pytest.approx([0.5, 0.5], rel=1e-3)


def test_a_closed_line_in_a_drawing_is_an_area(tmp_path):
    outline = points((250, 0)).buffer(50).exterior.to_crs(4326)
    pyogrio.write_dataframe(gpd.GeoDataFrame(geometry=outline), tmp_path / "works.dxf")
    works = {"close": True, "polygon": str(tmp_path / "works.dxf")}
    result = gt.assign(grid(2).to_crs(4326), trips((1000, 1001, 1)), scenario=works)
    assert result.od["cost"][0] == pytest.approx(2.25, rel=1e-3)


@pytest.mark.expects("direction_assumed", "nodes_made", "road_type_assumed", "values_assumed")
def test_the_lines_are_found_among_layers_that_state_no_shape(tmp_path):
    marks = {"Stops": "<Point><coordinates>8,50</coordinates></Point>"}
    marks["Streets"] = "<LineString><coordinates>8,50 8,50.01</coordinates></LineString>"
    folders = (
        f"<Folder><name>{n}</name><Placemark>{m}</Placemark></Folder>" for n, m in marks.items()
    )
    text = (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(folders)}</Document></kml>'
    )
    (tmp_path / "town.kml").write_text(text)
    links = gt.read_network(tmp_path / "town.kml").links
    assert links["length"].tolist() == pytest.approx([1.112], abs=1e-3)
    assert links["link_id"].tolist() == [1]


@pytest.mark.parametrize("ending", ["gdb", "gml", "kmz", "tab"])
def test_a_damaged_file_is_named(tmp_path, ending):
    path = write(grid(2), tmp_path, "roads", ending)
    for part in filter(os.path.isfile, path.parent.rglob("*")):
        part.write_bytes(part.read_bytes()[:40])
    with pytest.raises(gt.InputError, match=f"roads.{ending}"):
        gt.read_network(path)


def test_the_limits_hold_for_folders_companions_and_archives(tmp_path, monkeypatch):
    paths = [write(grid(2), tmp_path, ending, ending) for ending in ("gdb", "tab", "kmz")]
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1_000_000)
    monkeypatch.setattr(limits, "HARMLESS_BYTES", 1_000_000)
    for part in (paths[0] / "a00000009.gdbtable", paths[1].with_suffix(".dat")):
        part.write_bytes(b" " * 3_000_000)
    with zipfile.ZipFile(paths[2], "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("more.kml", b" " * 3_000_000)
    for path in paths:
        with pytest.raises(gt.InputError, match="limit"):
            gt.read_network(path)


def test_two_layers_of_one_name_in_a_zip(tmp_path):
    (tmp_path / "all").mkdir()
    for year in ("2020", "2030"):
        write(grid(2), tmp_path, "roads", "gml").parent.rename(tmp_path / "all" / year)
    with pytest.raises(gt.InputError, match=r"holds roads\.gml twice"):
        gt.read_network(zipped(tmp_path / "all"))


@pytest.fixture
def server(monkeypatch):
    """A server on this computer that notes what it is asked for."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.asked, mock.url = [], f"http://127.0.0.1:{mock.server_port}"
        thread = threading.Thread(target=mock.serve_forever, args=(0.01,))
        thread.start()
        yield mock
        mock.shutdown()
        thread.join()


@pytest.mark.parametrize("name", ["roads.vrt", "roads.gpkg", "roads"])
@pytest.mark.parametrize(
    "text",
    [
        VIRTUAL.format("<SrcDataSource>/vsicurl/URL/roads.fgb</SrcDataSource>"),
        VIRTUAL.format("<srcdatasource>URL/roads.geojson</srcdatasource>"),
        "<OGRWFSDataSource><URL>URL/wfs</URL></OGRWFSDataSource>",
    ],
)
def test_a_pointer_to_a_server_is_refused(tmp_path, server, name, text):
    (tmp_path / name).write_text(text.replace("URL/", f"{server.url}/"))
    with pytest.raises(gt.InputError, match="no file on this computer"):
        gt.read_network(tmp_path / name)
    assert server.asked == []


def test_a_link_to_a_coordinate_system_is_not_followed(tmp_path, server):
    layer = json.loads(grid(2).to_json(to_wgs84=True))
    layer["crs"] = {"type": "link", "properties": {"href": f"{server.url}/crs"}}
    (tmp_path / "roads.geojson").write_text(json.dumps(layer))
    assert len(gt.read_network(tmp_path / "roads.geojson").links) == 4
    assert server.asked == []
    assert os.environ["no_proxy"] == "127.0.0.1"
    assert pyogrio.get_gdal_config_option("GDAL_HTTP_PROXY") is None
