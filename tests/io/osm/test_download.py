import copy
import json
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import osmnx
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.core.messages import InputError
from geotraffic.core.settings import Settings
from geotraffic.io.osm.download import download_roads

BOX = (9.9995, 49.9995, 10.0035, 50.0085)  # the town's motorway runs out of it
PLACE = {
    "importance": 1,
    "display_name": "Sampletown, Sample County, Nowhereland",
    "lat": "50",
    "lon": "10",
    "boundingbox": ["49", "51", "9", "11"],
    "geojson": shapely.box(*BOX).__geo_interface__,
}


def overpass_elements(path):
    for item in ElementTree.parse(path).getroot():
        element = {"type": item.tag, "id": int(item.get("id"))}
        element["tags"] = {tag.get("k"): tag.get("v") for tag in item.iter("tag")}
        if item.tag == "node":
            yield element | {"lon": float(item.get("lon")), "lat": float(item.get("lat"))}
        else:
            yield element | {"nodes": [int(node.get("ref")) for node in item.iter("nd")]}


class Handler(BaseHTTPRequestHandler):
    """Nominatim for GET, and Overpass, which obeys filters on tags, for POST."""

    def do_GET(self):
        self.server.asked += parse_qs(urlsplit(self.path).query)["q"]
        self.answer(200, json.dumps(self.server.places))

    def do_POST(self):
        query = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["data"][0]
        if self.server.failures:
            self.answer(*self.server.failures.pop(0))
            return
        filters = re.findall(r'\["(\w+)"(!?)~"(.*?)"\]', query)
        elements = [
            element
            for element in self.server.elements
            if element["type"] == "node"
            or all(
                bool(re.search(pattern, element["tags"].get(key, ""))) != bool(negated)
                for key, negated, pattern in filters
            )
        ]
        self.answer(200, json.dumps({"elements": elements}))

    def answer(self, status, text):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


def global_state():
    settings = {
        k: v for k, v in vars(osmnx.settings).items() if k in osmnx.settings.__annotations__
    }
    return copy.deepcopy(settings), socket.getaddrinfo


@pytest.fixture
def server(sketch, town, monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.elements = list(overpass_elements(sketch.file(**town)))
        mock.places, mock.failures, mock.asked = [PLACE], [], []
        for setting in ("nominatim_url", "overpass_url"):
            monkeypatch.setattr(osmnx.settings, setting, f"http://127.0.0.1:{mock.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("time.sleep", lambda _: None)
        monkeypatch.chdir(tmp_path)
        thread = threading.Thread(target=mock.serve_forever, args=(0.01,))
        thread.start()
        yield mock
        mock.shutdown()
        thread.join()


@pytest.mark.parametrize("place", ["Sampletown", BOX])
def test_a_download_gives_what_a_file_does_and_leaves_no_trace(
    server, sketch, town, tmp_path, place
):
    before = global_state()
    source = download_roads(place, Settings())
    pd.testing.assert_frame_equal(source.links, sketch.read(**town).links)
    assert global_state() == before
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("name", ["roads", "St.Louis", "st.john", "Sault Ste.Marie", "Ft.Dix"])
def test_a_name_that_is_no_file_is_a_place_and_the_match_is_said(server, name):
    with pytest.warns(gt.GeotrafficWarning):
        notice = gt.read_network(name).notices[0]
    assert server.asked == [name]
    assert (notice.code, notice.figures) == ("place_matched", {"place": PLACE["display_name"]})
    assert f"No file or folder is called '{name}'" in notice
    assert PLACE["display_name"] in notice


@pytest.mark.parametrize(
    "name", ["roads.shpp", "data/roads", "Roads.Gpkg", "Main St.shp", "st.shpp", "data/St.Louis"]
)
def test_a_mistyped_file_is_not_looked_up(server, name):
    with pytest.raises(InputError, match="does not exist"):
        gt.read_network(name)
    assert server.asked == []


def test_a_cache_that_the_user_chose_is_used(server, monkeypatch, tmp_path):
    monkeypatch.setattr(osmnx.settings, "cache_folder", tmp_path / "mine")
    first = download_roads(BOX, Settings())
    server.failures = [(500, "")]
    assert download_roads(BOX, Settings()).links.equals(first.links)


def test_a_busy_server_is_tried_again(server):
    server.failures = [(429, ""), (504, "")]
    assert len(download_roads(BOX, Settings()).links) > 0


@pytest.mark.parametrize(
    ("failures", "cause"),
    [
        ([(500, "")], "answered 500"),
        ([(429, "")] * 3, "answered 429"),
        ([(200, "<html>Sign in</html>")], "not OSM data"),
        ([(200, "{}")], "not OSM data"),
        ([(200, '{"elements": [], "remark": "runtime error: timed out"}')], "timed out"),
        ([(200, '{"elements": []}')], "no drivable road"),
    ],
)
def test_a_failure_names_its_cause_and_puts_the_settings_back(server, failures, cause):
    server.failures = list(failures)
    before = global_state()
    with pytest.raises(InputError, match=f"Sample County.*{cause}"):
        download_roads("Sampletown", Settings())
    assert global_state() == before


@pytest.mark.usefixtures("server")
def test_a_server_that_is_down(monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setattr(osmnx.settings, "overpass_url", address)
        with pytest.raises(InputError, match="could not be reached"):
            download_roads(BOX, Settings())


@pytest.mark.parametrize("places", [[], [PLACE | {"geojson": {"type": "Point"}}]])
def test_an_unknown_place(server, places):
    server.places = places
    with pytest.raises(InputError, match="no area called 'Nowhere'"):
        download_roads("Nowhere", Settings())


@pytest.mark.usefixtures("server")
@pytest.mark.parametrize("box", [(11, 50, 10, 51), (35, 139, 36, 140), (1, 2, 3)])
def test_a_bad_box(box):
    with pytest.raises(InputError, match="west, south, east, north"):
        download_roads(box, Settings())
