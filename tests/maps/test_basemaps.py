import pytest

from geotraffic import InputError
from geotraffic.maps.basemaps import SHORT_NAMES, check_basemap, find_tiles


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
