import pytest

from geotraffic import InputError
from geotraffic.render.basemaps import SHORT_NAMES, basemap_choices, check_basemap, find_tiles


@pytest.mark.parametrize("name", [*SHORT_NAMES, "esri worldtopomap"])
def test_a_named_basemap_has_a_url_and_a_credit(name):
    tiles = find_tiles(name)
    assert "{z}" in tiles.url
    assert tiles.attribution


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("satelite", "Did you mean 'satellite'"),
        ("Thunderforest.Transport", "needs a key"),
        ("https://tiles.example.org/map.png", "must start with"),
        ("https://tiles.example.org/{z}/{x}/{y}.png?key={key}", "no other placeholder"),
    ],
)
def test_a_bad_basemap_is_refused_with_advice(name, advice):
    with pytest.raises(InputError, match=advice):
        check_basemap(name)


@pytest.mark.parametrize(
    ("name", "label"),
    [("none", "None"), ("openstreetmap", "OpenStreetMap"), ("Esri.WorldTopoMap",) * 2],
)
def test_the_menu_starts_at_the_maps_own_basemap(name, label):
    choices, chosen = basemap_choices(name)
    assert (chosen, choices[chosen]) == (label, find_tiles(name))
    assert choices["None"] is None
