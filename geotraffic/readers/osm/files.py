"""Reading PBF and XML files with osmium."""

import gc
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers.expat import ExpatError

import numpy as np
from numpy.typing import NDArray

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.settings import Settings
from geotraffic.io.tables.text import UNPACKING_ERRORS
from geotraffic.readers.osm.blocks import check_blocks
from geotraffic.readers.osm.extract import (
    OBSTACLE_KEYS,
    Extract,
    Restriction,
    Way,
    extract_from_ways,
)
from geotraffic.readers.osm.formats import (
    deleted_objects,
    osmium_format,
    recoded_xml,
)
from geotraffic.readers.osm.interpreter import Interpreter
from geotraffic.readers.osm.links import build_source
from geotraffic.readers.osm.roads import looks_drivable
from geotraffic.readers.source import Source

_WKB_HEADER_DIGITS = 18  # byte order, geometry type and point count, in hexadecimal
_ROLES = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))


class _Drawn(NamedTuple):
    """A way with its nodes."""

    way: Way
    nodes: tuple[int, ...]
    points: bytes  # x and y of each node, as doubles


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no cycles, and searching them takes a third of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_osm_file(path: Path, study: Settings) -> Source:
    """The roads in a PBF or XML file, which may be packed with gzip or bzip2."""
    import osmium

    interpreter = Interpreter(study)
    try:
        extract = _read_extract(path)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from error
    except (
        *UNPACKING_ERRORS,
        *(RuntimeError, ValueError, LookupError, ExpatError, osmium.InvalidLocationError),
    ) as error:
        raise InputError(
            f"{path.name} is damaged or cut short ({error}). Download or export it again."
        ) from error
    if study.network.turns is False:
        extract.restrictions = ()
    return build_source(extract, interpreter)


def _read_extract(path: Path) -> Extract:
    import osmium

    limits.check_file_size(path.stat().st_size, path.name)
    content = osmium_format(path)
    if content is None:
        cause = "is empty" if path.stat().st_size == 0 else "is neither OSM XML nor OSM PBF"
        raise InputError(f"{path.name} {cause}. Download or export it again.")
    if content == "pbf":
        check_blocks(path)
    deleted = set() if content == "pbf" else deleted_objects(path)
    file = _osmium_file(path, content)
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()

    # Nodes have a pass of their own, as they may come after their ways.
    obstacles = _scan(file, osmium.osm.NODE, locator, osmium.filter.KeyFilter(*OBSTACLE_KEYS))
    node_tags = {node.id: _tags(node) for node in obstacles}
    drawn, other_ways, restrictions = _read_ways(file, locator, deleted)
    limits.check_links(len(drawn), path.name)

    way_nodes = [item.nodes for item in drawn]
    points = np.frombuffer(b"".join(item.points for item in drawn)).reshape(-1, 2)
    has_new_nodes = any(min(nodes, default=0) < 0 for nodes in way_nodes)
    if deleted or has_new_nodes or np.isnan(points).sum() > points.size / 2:
        points = _locate_slowly(file, way_nodes, deleted)
    extract = extract_from_ways(
        path.name, [item.way for item in drawn], way_nodes, points, node_tags
    )
    extract.restrictions, extract.other_ways = restrictions, other_ways
    return extract


def _osmium_file(path: Path, content: str) -> Any:
    import osmium

    if recoded := recoded_xml(path):
        return osmium.io.FileBuffer(recoded, "osm")
    # Absolute, because osmium takes some relative names for addresses or standard input.
    return osmium.io.File(str(path.absolute()), content)


def _read_ways(
    file: Any, locator: Any, deleted: set[tuple[str, int]]
) -> tuple[list[_Drawn], set[int], list[Restriction]]:
    """The drivable-looking ways, the ids of other highways, and the turn restrictions."""
    import osmium

    routes = osmium.filter.KeyFilter("highway", "route")
    routes.enable_for(osmium.osm.WAY)
    turns = osmium.filter.KeyFilter("type")
    turns.enable_for(osmium.osm.RELATION)
    factory = osmium.geom.WKBFactory()
    drawn, other_ways, restrictions = {}, set(), {}
    for item in _scan(file, osmium.osm.WAY | osmium.osm.RELATION, routes, turns, locator):
        if item.is_relation():
            is_restriction = item.tags["type"].partition(":")[0] == "restriction"
            if is_restriction and item.visible and ("relation", item.id) not in deleted:
                restrictions[item.id] = _restriction(item)
        elif item.visible and ("way", item.id) not in deleted:
            tags = _tags(item)
            if looks_drivable(tags):
                nodes = tuple([node.ref for node in islice(item.nodes, len(item.nodes))])
                drawn[item.id] = _Drawn(Way((item.id,), tags), nodes, _points(item, factory))
            else:
                other_ways.add(item.id)
    ways = [drawn[way_id] for way_id in sorted(drawn)]
    return ways, other_ways, [restrictions[number] for number in sorted(restrictions)]


def _restriction(relation: Any) -> Restriction:
    members = dict.fromkeys(
        (member.role.strip().lower(), member.type, member.ref)
        for member in islice(relation.members, len(relation.members))
    )
    tags = {key: value.strip().lower() for key, value in _tags(relation).items()}
    by_role = (tuple(member[2] for member in members if member[:2] == role) for role in _ROLES)
    return Restriction(relation.id, tags, *by_role)


def _points(way: Any, factory: Any) -> bytes:
    import osmium

    try:
        # One call for the whole way is several times faster than one for each node.
        line = factory.create_linestring(way.nodes, osmium.geom.ALL)
    except (osmium.InvalidLocationError, RuntimeError):  # a node is missing, or it has only one
        return np.array([_point(node.location) for node in way.nodes], np.float64).tobytes()
    return bytes.fromhex(line[_WKB_HEADER_DIGITS:])


def _locate_slowly(
    file: Any, way_nodes: list[tuple[int, ...]], deleted: set[tuple[str, int]]
) -> NDArray[np.float64]:
    """Points for what osmium's index gets wrong: edited files, and ways that hold their points."""
    import osmium

    located = dict.fromkeys((node for nodes in way_nodes for node in nodes), (math.nan, math.nan))
    for item in _scan(file, osmium.osm.NODE | osmium.osm.WAY):
        if item.is_way():
            located |= {
                node.ref: _point(node.location) for node in item.nodes if node.location.valid()
            }
        elif item.id in located and ("node", item.id) not in deleted:
            located[item.id] = _point(item.location)
    return np.array([located[node] for nodes in way_nodes for node in nodes]).reshape(-1, 2)


def _scan(file: Any, entities: Any, *handlers: Any) -> Iterator[Any]:
    import osmium

    processor = osmium.FileProcessor(file, entities)
    for handler in handlers:
        processor.with_filter(handler)
    return iter(processor)


def _tags(item: Any) -> Mapping[str, str]:
    # Stopping at the last tag spares a C++ exception, which costs more than the tags do.
    return dict(islice(item.tags, len(item.tags)))


def _point(location: Any) -> tuple[float, float]:
    return (location.lon, location.lat) if location.valid() else (math.nan, math.nan)
