from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from geotraffic.render.pictures import to_figure, write_png
from tests.render.samples import (
    HOSTILE,
    awkward_links,
    eastbound_lies_south,
    town_links,
    town_sheet,
    town_zones,
    where,
)

AWKWARD = awkward_links()


def texts(sheet):
    return [text.get_text() for text in to_figure(sheet).axes[0].texts]


def picture(sheet, folder):
    write_png(to_figure(sheet), folder / "map.png")
    with Image.open(folder / "map.png") as image:
        return np.asarray(image)


@pytest.mark.parametrize("side", ["right", "left"])
def test_directions_lie_on_the_driving_side(side, tmp_path):
    image = picture(town_sheet(settings={"driving_side": side}), tmp_path)
    assert eastbound_lies_south(image) == (side == "right")


def test_the_picture_explains_itself():
    shown = texts(town_sheet(notes=["Not a forecast"], credit="© Surveyors", period_hours=3))
    expected = {"Not a forecast", "© Surveyors", "5% to 10%", "No trucks", "2,000"}
    assert expected <= set(shown)
    assert "Volume (vehicles in 3 hours)" in " ".join(shown)
    assert not {"Volume to capacity", "No through trucks"} & set(shown)


@pytest.mark.parametrize("name", ["one link", "projected", "antimeridian"])
def test_the_scale_bar_is_true_to_the_street(name):
    sheet = town_sheet(AWKWARD[name])
    page = to_figure(sheet).axes[0]
    street = np.ptp(page.collections[0].get_segments()[-1][:, 0])
    assert "500 m" in texts(sheet)
    assert street / np.ptp(page.lines[0].get_xdata()) * 500 == pytest.approx(2868, rel=0.01)


def test_schematic_coordinates_get_no_scale_bar():
    assert not to_figure(town_sheet(AWKWARD["no crs"])).axes[0].lines


def test_links_without_geometry_are_owned_up_to():
    shown = texts(town_sheet(AWKWARD["some geometry"]))
    assert "Truck share: 2 features without geometry left out." in shown


def test_zones_are_filled_but_for_their_holes(tmp_path):
    zones = town_sheet(zones=town_zones()).layers[0]
    image = picture(replace(town_sheet(), layers=(replace(zones, visible=True),)), tmp_path)
    rows, columns = where(image[:, : int(0.75 * image.shape[1])], "#8fa3b5")
    middle = (columns.min() + columns.max()) // 2
    assert image[rows.min() + 20, middle, 0] < 240
    assert image[(rows.min() + rows.max()) // 2, middle, 0] == 255


@pytest.mark.parametrize("title", [HOSTILE, "東京 서울 القاهرة दिल्ली ไทย 🚚 \U000f0000\x00"])
def test_any_title_is_drawn_without_a_warning(title, tmp_path):
    sheet = town_sheet(town_links(), settings={"title": title}, notes=[title])
    assert len(where(picture(sheet, tmp_path)[:150], "#222222")[0]) > 500


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_networks_are_drawn(name, tmp_path):
    image = picture(town_sheet(AWKWARD[name]), tmp_path)
    map_area = image[200:-150, : int(0.75 * image.shape[1]), :3]
    assert (map_area < 250).any() == (name not in ("no geometry", "no length"))
