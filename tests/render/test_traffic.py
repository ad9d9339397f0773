import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geotraffic.render.roads import detect_driving_side
from tests.render.samples import town_links, town_sheet, town_zones


def layers_of(sheet):
    return {layer.name: layer for layer in sheet.layers}


def visible(sheet):
    return [layer.name for layer in sheet.layers if layer.visible]


def test_the_main_layer_holds_every_road_and_column():
    links = town_links(surveyed="2020")
    sheet = town_sheet(links)
    pd.testing.assert_frame_equal(sheet.main.data.drop(columns="draw_order"), links.iloc[:4])
    assert visible(sheet) == ["truck_share", "tolls", "truck_bans"]


def test_bans_tell_no_trucks_from_no_through_trucks():
    links = town_links(truck_local_only=[True, None, True, False, True])
    bans = layers_of(town_sheet(links))["truck_bans"].data
    assert bans["truck_rule"].to_dict() == {0: "No through trucks", 2: "No trucks"}


def test_a_link_is_tolled_by_its_flag_or_its_price():
    links = town_links(tolled=[False, True, False, False, False])
    assert list(layers_of(town_sheet(links))["tolls"].data.index) == [1, 3]


def test_empty_layers_are_left_out():
    assert list(layers_of(town_sheet(town_links().iloc[:2]))) == ["truck_share", "congestion"]


def test_congestion_is_shown_when_there_are_no_trucks():
    sheet = town_sheet(town_links(truck_share=0.0).iloc[:2], classes=["car"])
    assert visible(sheet) == ["congestion"]
    assert sheet.listed_layers[0].name == "truck_share"


def test_zones_of_two_shapes_make_two_layers():
    layers = layers_of(town_sheet(zones=town_zones()))
    assert [layers[name].theme.shape for name in ("zones", "zone_points")] == ["polygon", "point"]
    assert layers_of(town_sheet(zones=town_zones().iloc[1:]))["zones"].theme.shape == "point"


def dual_carriageway(eastbound_y, westbound_name="Ring Road"):
    rows = []
    for i in range(10):
        west, east = 500_000 + 100 * i, 500_100 + 100 * i
        eastbound = shapely.LineString([(west, eastbound_y), (east, eastbound_y)])
        rows.append((i, i + 1, "Ring Road", eastbound))
        rows.append((101 + i, 100 + i, westbound_name, shapely.LineString([(east, 0), (west, 0)])))
    return gpd.GeoDataFrame(rows, columns=["from_node", "to_node", "name", "geometry"], crs=32632)


@pytest.mark.parametrize(
    ("links", "side"),
    [
        (dual_carriageway(15), "left"),
        (dual_carriageway(-15), "right"),
        (dual_carriageway(90), "right"),
        (dual_carriageway(15, "Another Road"), "right"),
        (dual_carriageway(15).iloc[:4], "right"),
    ],
)
def test_left_hand_traffic_needs_clear_evidence(links, side):
    assert detect_driving_side(links) == side
