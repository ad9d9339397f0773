from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

from geotraffic.io.gis.exports import write_geopackage
from geotraffic.render.drawing import draw, plane_for
from geotraffic.render.pictures import to_figure, write_png
from geotraffic.render.roads import NO_TRAFFIC, PALE, TRUCK_SHARE, pale_roads, road_ranks, stacked
from geotraffic.render.web.page import write_html
from tests.render.samples import town_links, town_sheet, where
from tests.support.browser import open_map
from tests.support.qgis import open_in_qgis


@pytest.mark.parametrize(
    ("table", "ranks"),
    [
        ({"road_type": ["motorway", "trunk_link", "primary", "service", None]}, [2, 1, 1, 0, 0]),
        ({"road_type": ["Freeway", "Freeway Ramp", "Minor Arterial", "Local"]}, [2, 1, 1, 0]),
        ({"road_type": [1, 2, 3, 3, 3], "capacity": [4000, 900, 500, 500, 500]}, [2, 1, 0, 0, 0]),
        ({"capacity": [900, 900, np.nan, np.inf]}, [0, 0, 0, 0]),
        ({"road_type": [None, None]}, [0, 0]),
        ({"road_type": [], "capacity": []}, []),
    ],
)
def test_roads_rank_by_type_or_else_by_capacity(table, ranks):
    assert road_ranks(pd.DataFrame(table)).tolist() == ranks


def test_links_stack_by_rank_and_then_by_traffic():
    links = town_links(road_type=["service", "service", "primary", "motorway", "primary"])
    assert stacked(links, "flow")["draw_order"].tolist() == [1, 0, 3, 4, 2]
    assert stacked(links, "flow", first=[0, 1, 0, 0, 0])["draw_order"].idxmax() == 1


def test_pale_main_roads_are_wider_darker_and_on_top():
    links = town_links(road_type=["motorway", "service", "primary", "service", "service"])
    drawn = draw(pale_roads(links), plane_for([links]), "right")
    assert drawn.rows[-2:].tolist() == [2, 0]
    (legend,) = drawn.legend()
    assert [key.colour for key in legend.keys] == sorted(PALE.colours, reverse=True)
    assert [key.size for key in legend.keys] == np.unique(drawn.sizes).tolist()


def test_an_empty_motorway_covers_a_street_in_each_writer(tmp_path, qgis_python, chromium, leaflet):
    line = shapely.LineString([(10, 50), (10.04, 50)])
    links = town_links(geometry=[line] * 5)[:2].assign(
        road_type=["motorway", "residential"], flow=[0.0, 1e-3], truck_share=[np.nan, 0.3]
    )
    sheet = town_sheet(links)
    sheet = replace(sheet, layers=(replace(sheet.main, theme=replace(sheet.main.theme, size=2)),))
    write_png(to_figure(sheet), tmp_path / "picture.png")
    write_geopackage(tmp_path / "a.gpkg", sheet)
    open_in_qgis(qgis_python, tmp_path / "a.gpkg", picture=tmp_path / "q.png", draw=["truck_share"])
    write_html(sheet, tmp_path / "map.html")
    with open_map(tmp_path / "map.html", chromium, leaflet) as page:
        images = [page.screenshot()]
    for name in ("picture.png", "q.png"):
        with Image.open(tmp_path / name) as image:
            images.append(np.asarray(image))
    for image in images:
        left = image[:, : image.shape[1] // 2]
        assert len(where(left, NO_TRAFFIC.colour)[0]) > 1000
        assert len(where(left, TRUCK_SHARE.colours[-1])[0]) == 0
