"""The background tiles that a web map can have."""

from html import escape
from typing import NamedTuple

import xyzservices

from geotraffic.core.messages import InputError, listed, suggestion

SHORT_NAMES = {
    "osm": "OpenStreetMap.Mapnik",
    "openstreetmap": "OpenStreetMap.Mapnik",
    "grey": "Esri.WorldGrayCanvas",
    "satellite": "Esri.WorldImagery",
    "topo": "OpenTopoMap",
}
OFFERED = {"OpenStreetMap": "osm", "Grey": "grey", "Satellite": "satellite", "Topographic": "topo"}
DEEPEST_ZOOM = 19
EXAMPLE_URL = "https://tiles.example.org/{z}/{x}/{y}.png"


class Tiles(NamedTuple):
    """A tile service, as Leaflet needs it."""

    url: str
    attribution: str  # HTML
    deepest_zoom: int


def check_basemap(name: str) -> None:
    """Raise InputError unless this is "none", a short or xyzservices name, or a URL template."""
    find_tiles(name)


def basemap_choices(name: str) -> tuple[dict[str, Tiles | None], str]:
    """By label, what the reader of a page can choose from; and the label of the basemap `name`."""
    choices = {label: find_tiles(own) for label, own in {"None": "none", **OFFERED}.items()}
    wanted = find_tiles(name)
    own_label = "This map's own" if "://" in name else name
    chosen = next((label for label, tiles in choices.items() if tiles == wanted), own_label)
    return choices | {chosen: wanted}, chosen


def find_tiles(name: str) -> Tiles | None:
    """The tiles of a basemap, or None for "none"."""
    if name.lower() == "none":
        return None
    if "://" in name:
        return _from_template(name)
    try:
        provider = xyzservices.providers.query_name(SHORT_NAMES.get(name.lower(), name))
    except ValueError:
        known = ["none", *SHORT_NAMES, *xyzservices.providers.flatten()]
        raise InputError(
            f"There is no basemap named '{listed([name])}'. {suggestion(name, known)}"
        ) from None
    if provider.requires_token():
        raise InputError(
            f"The basemap '{provider.name}' needs a key. "
            f"Give its URL template with your key in it, such as {EXAMPLE_URL}?key=abc."
        )
    url = provider.build_url(scale_factor="{r}")
    return Tiles(url, provider.html_attribution, provider.get("max_zoom", DEEPEST_ZOOM))


def _from_template(url: str) -> Tiles:
    # Leaflet stops with an error at any placeholder that it cannot fill.
    plain = url.replace("{-y}", "{y}")
    complete = all(part in plain for part in ("{x}", "{y}", "{z}"))
    for part in ("{x}", "{y}", "{z}", "{s}", "{r}"):
        plain = plain.replace(part, "")
    if not complete or "{" in plain or not url.startswith(("http://", "https://")):
        raise InputError(
            "A basemap's URL must start with http:// or https:// and hold {z}, {x} and {y}, "
            f"with no other placeholder but {{s}} and {{r}}. An example: {EXAMPLE_URL}"
        )
    host = plain.split("/")[2].rpartition("@")[2].lstrip(".")
    return Tiles(url, escape(f"Tiles: {host}"), DEEPEST_ZOOM)
