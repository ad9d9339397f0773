"""Every model's colours stay apart for colour-blind readers, and are the same in each writer."""

import warnings

import numpy as np
import pytest
from matplotlib.colors import to_hex

import geotraffic as gt
from geotraffic.io.gis.exports import write_geopackage
from geotraffic.models.check import maps as problems
from geotraffic.models.comparison import maps as comparison
from geotraffic.render.drawing import draw, plane_for
from geotraffic.render.pictures import to_figure
from geotraffic.render.roads import PALE
from geotraffic.render.theme import POLYGON_OPACITY, Categories, Layer, Sheet
from geotraffic.render.web.page import write_html
from tests.render.eyes import EYES, closest_pair
from tests.support.browser import open_map
from tests.support.qgis import open_in_qgis

APART = 10  # in CIE76, where about 2.3 can just be noticed
BRIDGE = {"where": {"name": "Street 4 Bridge"}}
# Notes the colour of each stroke that the page makes on its map, from bottom to top.
RECORD_STROKES = """void (() => {
    const context = document.querySelector('.geotraffic-features').getContext('2d');
    window.strokes = [];
    context.stroke = () => strokes.push(context.fillStyle);
    map.fire('moveend');
})()"""


@pytest.fixture(scope="module")
def sheets():
    town = gt.sample_town()
    trips, given = (town.network, town.demand), {"zones": town.zones, "gap": 1e-3}
    quick = {"bus": {"starts": 1, "demand_levels": [1]}, "demand": {"scale": 3}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.GeotrafficWarning)
        results = {
            "assign": gt.assign(*trips, select_link=BRIDGE, **given),
            "reliability": gt.reliability(*trips, samples=50, curves=False, **given),
            "distribute": gt.distribute(*trips, counts=town.counts, **given),
            "ramps": gt.place_ramps(*trips, corridor="North Expressway", **given),
            "bus-split": gt.split_modes(town.network, town.persons, config=quick, **given),
            "compare": gt.compare(*trips, scenario={"close": True, **BRIDGE}, **given),
        }
    return {name: result._sheet() for name, result in results.items()}


def test_the_simulation_confuses_red_with_green():
    red_and_green = ["#c8643c", "#7d8c37"]
    assert closest_pair(red_and_green, "usual sight")[0] > 4 * APART
    assert closest_pair(red_and_green, "deuteranopia")[0] < APART


@pytest.mark.parametrize("eye", EYES)
def test_the_classes_of_every_theme_stay_apart(sheets, eye):
    palettes = {
        (name, 1.0): colours
        for name, colours in (
            ("edit tints", comparison.EDIT_TINTS),
            ("edit inks", comparison.EDIT_INKS),
            ("problems", problems.COLOURS),
            ("roads", PALE.colours),
        )
    }
    for model, sheet in sheets.items():
        for layer in sheet.layers:
            opacity = POLYGON_OPACITY if layer.theme.shape == "polygon" else 1.0
            palettes[f"{model} {layer.name}", opacity] = colours_in_use(layer)
    closest = {key: closest_pair(own, eye, key[1]) for key, own in palettes.items()}
    assert {key: pair for key, pair in closest.items() if pair[0] < APART} == {}


def colours_in_use(layer):
    """A theme's colours. The default for missing values counts only where it is drawn."""
    theme = layer.theme
    colours = [swatch.colour for swatch in theme.swatches]
    if isinstance(theme.colour, str) or theme.missing != type(theme).missing:
        return colours
    values = layer.data[theme.colour.column]
    is_categories = isinstance(theme.colour, Categories)
    known = values.isin(list(theme.colour.colours)) if is_categories else values.notna()
    return colours[:-1] if known.all() else colours


def sample_of(layer, name):
    """Up to 40 of the layer's features, with just what drawing needs."""
    data = layer.data[list({*layer.theme.columns, "geometry"})]
    return Layer(name, data[:: len(data) // 40 + 1], layer.theme)


def test_a_feature_has_one_colour_in_qgis_on_the_web_and_in_the_picture(
    sheets, tmp_path, qgis_python, chromium, leaflet
):
    by_palette = {
        tuple(own.theme.swatches): own for sheet in sheets.values() for own in sheet.layers
    }
    layers = [sample_of(own, f"layer{n}") for n, own in enumerate(by_palette.values())]
    sheet = Sheet("All", (), "", tuple(own for own in layers if len(own.data)))
    write_geopackage(tmp_path / "all.gpkg", sheet)
    found = open_in_qgis(qgis_python, tmp_path / "all.gpkg")
    plane = plane_for(layer.data for layer in sheet.layers)
    in_qgis = [
        colour
        for layer in sheet.layers
        for row in draw(layer, plane, "right").rows
        for colour in found[layer.name]["colours"][row]
    ]
    assert len(set(in_qgis)) > 30

    write_html(sheet, tmp_path / "map.html")
    with open_map(tmp_path / "map.html", chromium, leaflet) as page:
        page.evaluate(RECORD_STROKES)
        assert page.evaluate("strokes") == in_qgis

    painted = to_figure(sheet).axes[0].collections[: len(sheet.layers)]
    in_picture = [
        own.get_edgecolor() if layer.theme.shape == "line" else own.get_facecolor()
        for layer, own in zip(sheet.layers, painted, strict=True)
    ]
    assert [to_hex(colour) for colour in np.concatenate(in_picture)] == in_qgis
