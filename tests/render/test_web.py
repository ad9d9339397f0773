from dataclasses import replace

import folium
import numpy as np
import pytest
import shapely

from geotraffic.render import basemaps
from geotraffic.render.theme import View
from geotraffic.render.web import page as web_page
from geotraffic.render.web.page import to_folium, write_html
from tests.render.samples import (
    EASTBOUND_COLOUR,
    HOSTILE,
    awkward_links,
    eastbound_lies_south,
    town_links,
    town_sheet,
    town_zones,
    where,
)
from tests.support.browser import open_map

AWKWARD = awkward_links()


@pytest.fixture
def show(tmp_path, chromium, leaflet):
    def opened(sheet, leaflet=leaflet):
        write_html(sheet, tmp_path / "map.html")
        return open_map(tmp_path / "map.html", chromium, leaflet)

    return opened


def test_each_direction_has_its_own_band_and_tooltip(show):
    with show(town_sheet(notes=["Not a forecast"], credit="© Surveyors")) as page:
        assert eastbound_lies_south(page.screenshot())
        assert page.hover(10.01, 50, down=5) == {
            "Road": "High Street",
            "Link": "1",
            "From node": "1",
            "To node": "2",
            "Volume": "2,000 vehicles an hour",
            "Volume, car": "1,400 an hour",
            "Volume, truck": "600 an hour",
            "Truck share": "30.0%",
            "Volume to capacity": "1.10",
            "Time, car": "2.50 min",
            "Time, truck": "3.00 min",
        }
        assert page.hover(10.01, 50, down=-5)["Truck share"] == "5.0%"
        assert page.hover(10.01, 50, down=-60) == {}
        assert page.hover(10.04, 50.015, right=4)["Toll, truck"] == "4.50"
        for text in ("Not a forecast", "© Surveyors", "Volume (vehicles an hour)", "300 m"):
            assert text in page.text()
        assert (page.errors, page.refused) == ([], [])


def test_the_map_and_its_legend_follow_the_layer_switches(show):
    with show(town_sheet(zones=town_zones())) as page:
        assert "25% or more" in page.text()
        assert "0.85 to 1" not in page.text()
        assert page.hover(10.014, 50.012) == {}
        page.switch("Truck share", False)
        for title in ("Volume to capacity", "Zones", "Zone points", "Zone connectors"):
            page.switch(title, True)
        assert "25% or more" not in page.text()
        assert "0.85 to 1" in page.text()
        assert not where(page.screenshot(), EASTBOUND_COLOUR)[0].size
        assert page.hover(10.026, 50.012)["Zone"] == "centre"
        assert page.hover(10.02, 50.012) == {}
        assert page.hover(10.035, 50.005)["Trips from"] == "1,200 an hour"
        assert page.errors == []


def test_bands_stay_beside_their_road_when_zoomed_in(show):
    with show(town_sheet(settings={"driving_side": "left"})) as page:
        page.evaluate("void map.setView([50, 10.01], 18, {animate: false})")
        image = page.screenshot()
        assert not eastbound_lies_south(image)
        lower_edge = where(image[:, :600], EASTBOUND_COLOUR)[0].max()
        assert lower_edge == pytest.approx(page.pixel(10.01, 50)[1], abs=3)


def test_names_stay_text(show):
    links = town_links(name=HOSTILE).rename(columns=lambda name: name.replace("car", HOSTILE))
    words = {"settings": {"title": HOSTILE}, "notes": [HOSTILE], "credit": HOSTILE}
    sheet = town_sheet(links, classes=[HOSTILE, "truck"], **words)
    main = sheet.listed_layers[0]
    only = replace(main, theme=replace(main.theme, title=HOSTILE))
    sheet = replace(sheet, layers=(only,), views=())
    with show(sheet) as page:
        assert page.text().count(HOSTILE) == 4
        assert page.page.title() == HOSTILE
        tooltip = page.hover(10.01, 50, down=5)
        assert (tooltip["Road"], tooltip[f"Time, {HOSTILE}"]) == (HOSTILE, "2.50 min")
        assert page.evaluate("window.hacked") is None
        assert page.errors == []


def test_the_page_says_when_leaflet_is_missing(show):
    with show(town_sheet(), leaflet=None) as page:
        assert "needs the Leaflet library" in page.text()


def test_a_basemap_is_fetched_only_for_places_on_earth(show):
    settings = {"basemap": "http://127.0.0.1/tiles/{z}/{x}/{y}.png"}
    for name, fetches in (("projected", True), ("no crs", False)):
        with show(town_sheet(AWKWARD[name], settings=settings)) as page:
            assert any("/tiles/" in url for url in page.refused) == fetches
            assert eastbound_lies_south(page.screenshot())


def test_the_reader_chooses_a_basemap_and_no_tile_is_asked_for_before(show, monkeypatch):
    monkeypatch.setattr(basemaps, "OFFERED", {"Ours": "http://127.0.0.1/tiles/{z}/{x}/{y}.png"})
    with show(town_sheet()) as page:
        page.screenshot()
        assert page.refused == []
        page.choose_basemap("Ours")
        assert eastbound_lies_south(page.screenshot())
        assert page.refused and all("/tiles/" in url for url in page.refused)
        assert "Tiles: 127.0.0.1" in page.text()
        page.choose_basemap("None")
        assert "Tiles:" not in page.text()
        assert page.errors == []


def test_one_click_changes_the_layers_the_legend_and_the_title(show):
    zones = View("zones", "The zones", ("connectors", "zones"))
    with show(replace(town_sheet(zones=town_zones()), views=(zones,))) as page:
        page.view("The zones")
        assert page.page.inner_text(".geotraffic-panel h1") == "The zones"
        assert page.hover(10.026, 50.012)["Zone"] == "centre"
        assert "25% or more" not in page.text()
        page.view("Volume to capacity")
        assert "0.85 to 1" in page.text()
        assert page.hover(10.026, 50.012) == {}
        page.view("Truck share and volume")
        assert page.page.get_by_label("Truck bans").is_checked()
        assert eastbound_lies_south(page.screenshot())
        assert page.errors == []


@pytest.mark.parametrize("name", ["antimeridian", "no geometry", "no length", "several parts"])
def test_awkward_networks_open(name, show):
    with show(town_sheet(AWKWARD[name])) as page:
        assert "25% or more" in page.text()
        assert page.errors == []
        if name == "antimeridian":
            assert page.evaluate("map.getZoom()") > 13


def test_users_can_add_folium_layers(tmp_path, chromium, leaflet):
    web_map = to_folium(town_sheet())
    folium.CircleMarker((50.01, 10.02), fill=True, fill_color="#ff00ff", fill_opacity=1).add_to(
        web_map
    )
    assert "showSheet" in web_map._repr_html_()
    web_map.save(tmp_path / "own.html")
    with open_map(tmp_path / "own.html", chromium, leaflet) as page:
        assert where(page.screenshot(), "#ff00ff")[0].size
        assert page.page.locator(".geotraffic-panel").count() == 1
        assert page.errors == []


def test_directions_and_layers_share_their_geometry():
    assert len(web_page.pack(town_sheet())["paths"].split(",")) == 4


def test_simplification_is_stated(monkeypatch):
    x = np.linspace(10, 10.04, 2000)
    wavy = shapely.linestrings(x, 50 + 0.001 * np.sin(400 * x))
    sheet = town_sheet(town_links(geometry=[wavy] * 5))
    whole = web_page.pack(sheet)
    monkeypatch.setattr(web_page, "MOST_POINTS", 1000)
    simplified = web_page.pack(sheet)
    assert whole["remarks"] == []
    assert "simplified by up to 0.77 m" in simplified["remarks"][0]
    assert len(simplified["paths"]) < len(whole["paths"]) / 5
