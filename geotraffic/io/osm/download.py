"""Downloading the roads of a place or a box through osmnx."""

import math
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from geotraffic.core.messages import InputError, Notice
from geotraffic.core.settings import Settings
from geotraffic.io.links.source import Source
from geotraffic.io.osm.extract import OBSTACLE_KEYS, Extract, Way, extract_from_ways
from geotraffic.io.osm.links import build_source
from geotraffic.io.osm.roads import LEFT_OUT_TYPES, ROAD_TYPES, Interpreter, looks_drivable

Box = tuple[float, float, float, float]

# No filter on access: a road that is closed to cars may be open to trucks or buses.
_WAY_FILTER = f'["highway"~"{"|".join([*ROAD_TYPES, *LEFT_OUT_TYPES])}"]'
_OSMNX_DEFAULT_CACHE = "./cache"
_BUSY_STATUSES = (429, 504)
_MOST_TRIES = 3


def download_roads(place: str | Box, study: Settings) -> Source:
    """The roads of a named place, or of a box of (west, south, east, north) in degrees.

    Roads that cross the edge are kept whole.
    """
    # The graphs of osmnx's public calls lose tags, cut ways and hide a server's remarks.
    from osmnx._overpass import _download_overpass_network

    interpreter = Interpreter(study)
    name = f"'{place}'" if isinstance(place, str) else f"The box {place}"
    subject, notices = name, []
    try:
        with _osmnx_settings():
            if isinstance(place, str):
                outline, match = _geocoded(place)
                text = f"No file or folder is called {name}, so it was taken as the place {match}."
                notices.append(Notice("place_matched", text, place=match))
                subject = f"{name}, taken as the place {match},"
            else:
                outline = _box_outline(place)
            answers = list(_download_overpass_network(outline, "all", _WAY_FILTER))
        extract = _extract(subject, answers)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{subject} could not be downloaded ({_cause(error)}). "
            "Check the connection and try again, or give an .osm.pbf file."
        ) from error
    text = "Turn restrictions are not downloaded or applied."
    extract.warnings.append(Notice("no_turn_restrictions", text))
    source = build_source(extract, interpreter)
    return replace(source, name=name, warnings=notices + source.warnings)


@contextmanager
def _osmnx_settings() -> Iterator[None]:
    from osmnx import settings

    ours = {
        "use_cache": settings.use_cache and settings.cache_folder != _OSMNX_DEFAULT_CACHE,
        # Its status check waits a minute for a server that is down. A busy one is still waited for.
        "overpass_rate_limit": False,
        "requests_kwargs": {"hooks": {"response": _status_check()}, **settings.requests_kwargs},
    }
    theirs = {name: getattr(settings, name) for name in ours}
    resolver = socket.getaddrinfo  # osmnx replaces it, to stay with one server of a pool
    try:
        vars(settings).update(ours)
        yield
    finally:
        vars(settings).update(theirs)
        socket.getaddrinfo = resolver


def _status_check() -> Callable[..., None]:
    """A hook for `requests` that raises for bad statuses. Alone, osmnx would retry for hours."""
    tries = 0

    def check(response: Any, **_: Any) -> None:
        nonlocal tries
        tries = tries + 1 if response.status_code in _BUSY_STATUSES else 0
        if not response.ok and not 0 < tries < _MOST_TRIES:
            response.close()
            raise ValueError(f"the server answered {response.status_code} {response.reason}")

    return check


def _geocoded(place: str) -> tuple[Any, str]:
    """The outline of the area that best matches a name, and that area's full name."""
    import osmnx
    from osmnx._errors import InsufficientResponseError

    try:
        match = osmnx.geocode_to_gdf(place).iloc[0]
    except (InsufficientResponseError, TypeError) as error:
        if isinstance(error.__cause__, OSError):  # the answer was not JSON
            raise
        raise InputError(
            f"OpenStreetMap knows no area called '{place}', and no file or folder has that name. "
            "Check the spelling, add the country, or give a box or a file."
        ) from error
    return match["geometry"], match.get("display_name", place)


def _box_outline(box: Box) -> Any:
    if len(box) != 4 or not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
        raise InputError(f"The box {box} is not (west, south, east, north) in degrees.")
    return shapely.box(*box)


def _extract(name: str, answers: list[dict[str, Any]]) -> Extract:
    nodes, ways = {}, {}
    for answer in answers:
        # A query that runs out of time or memory still answers 200, with part of the data.
        if "error" in answer.get("remark", ""):
            raise ValueError(answer["remark"])
        for element in answer["elements"]:
            if element["type"] == "node":
                nodes[element["id"]] = element
            elif element["type"] == "way" and looks_drivable(element.get("tags", {})):
                ways[element["id"]] = element
    in_order = [ways[way_id] for way_id in sorted(ways)]
    way_nodes = [way["nodes"] for way in in_order]
    points = [
        (nodes[node]["lon"], nodes[node]["lat"]) if node in nodes else (math.nan, math.nan)
        for listed_nodes in way_nodes
        for node in listed_nodes
    ]
    node_tags = {
        node_id: node["tags"]
        for node_id, node in nodes.items()
        if any(key in node.get("tags", ()) for key in OBSTACLE_KEYS)
    }
    found = [Way((way["id"],), way["tags"]) for way in in_order]
    return extract_from_ways(name, found, way_nodes, np.array(points).reshape(-1, 2), node_tags)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return "the server could not be reached"
    if type(error) is ValueError:
        return str(error)
    return "the server's answer is not OSM data"
