"""From an extract to the link and node tables."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.errors import InputError
from geotraffic.readers.osm.access import Access
from geotraffic.readers.osm.barriers import apply_barriers
from geotraffic.readers.osm.chains import Chains, chain_lines, join_segments
from geotraffic.readers.osm.columns import road_columns
from geotraffic.readers.osm.extract import Extract, Integers, Segments
from geotraffic.readers.osm.interpreter import Interpreter
from geotraffic.readers.osm.roads import Road, Side
from geotraffic.readers.source import Source
from geotraffic.wording import counted

CREDIT = "© OpenStreetMap contributors"


def build_source(extract: Extract, interpreter: Interpreter) -> Source:
    """Read an extract's tags and join its segments into links."""
    roads, way_road = interpreter.read_ways(extract.ways)
    clipped = sum(roads[place] is not None for place in way_road[extract.clipped_ways].tolist())
    roads, segment_road, barriers = apply_barriers(
        extract, interpreter.read_barriers(extract), roads, way_road[extract.segments.way]
    )
    warnings = interpreter.warnings()
    if clipped:
        warnings.append(f"Cut {counted(clipped, 'way')} at nodes that the data lacks.")
    if barriers:
        warnings.append(f"Traffic is stopped or limited at {counted(barriers, 'barrier')}.")

    usable = np.array([road is not None for road in roads], bool)[segment_road]
    if not usable.any():
        raise InputError(" ".join([f"{extract.name} has no drivable road.", *warnings]))
    used, segment_road = np.unique(segment_road[usable], return_inverse=True)
    used_roads = [road for place in used.tolist() if (road := roads[place])]
    backwards = np.array([_runs_backwards(road) for road in used_roads])
    segments = extract.segments.selected(usable).turned(backwards[segment_road])
    used_roads = [road.mirrored() if _runs_backwards(road) else road for road in used_roads]

    chains = _join(extract, segments, used_roads, segment_road)
    columns = road_columns(used_roads, interpreter.class_names).iloc[segment_road[chains.seed]]
    return Source(
        extract.name,
        _link_table(extract, chains, columns.reset_index(drop=True)),
        _node_table(extract, chains),
        standard=True,
        credit=CREDIT,
        warnings=warnings + extract.warnings,
    )


def _runs_backwards(road: Road) -> bool:
    """Whether the only open side, or the only one open to cars, is against the drawing."""

    def openness(side: Side | None) -> int:
        return 0 if side is None else 1 + (side.access[0] is not Access.CLOSED)

    return openness(road.backward) > openness(road.forward)


def _join(
    extract: Extract, segments: Segments, roads: Sequence[Road], segment_road: Integers
) -> Chains:
    label = _codes((way.tags.get("name"), way.tags.get("ref")) for way in extract.ways)
    road_codes = _codes([*roads, *(road.mirrored() for road in roads)]).reshape(2, -1)
    kind, mirrored_kind = road_codes[:, segment_road] * len(label) + label[segments.way]
    return join_segments(segments, kind, mirrored_kind)


def _codes(items: Iterable[Hashable]) -> Integers:
    """A number for each item, the same for equal ones."""
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(item, len(codes)) for item in items], np.int64)


def _link_table(extract: Extract, chains: Chains, columns: pd.DataFrame) -> gpd.GeoDataFrame:
    first = chains.first_segments()
    first_ways = [extract.ways[way] for way in first.way.tolist()]
    identity = pd.DataFrame(
        {
            "link_id": np.arange(1, len(first_ways) + 1),
            "osm_way_id": [way.ids[0] for way in first_ways],
            "osm_way_ids": _way_lists(extract, chains),
            "from_node": extract.node_ids[first.tail],
            "to_node": extract.node_ids[chains.last_segments().head],
            "name": pd.array([way.tags.get("name") for way in first_ways], "str"),
            "ref": pd.array([way.tags.get("ref") for way in first_ways], "str"),
        }
    )
    return gpd.GeoDataFrame(
        pd.concat([identity, columns], axis=1),
        geometry=chain_lines(chains, extract.points),
        crs=extract.crs,
    )


def _way_lists(extract: Extract, chains: Chains) -> list[str]:
    link, way = chains.link, chains.segments.way
    changes = (np.diff(link, prepend=-1) != 0) | (np.diff(way, prepend=-1) != 0)
    texts = [";".join(map(str, way.ids)) for way in extract.ways]
    along = [texts[place] for place in way[changes].tolist()]
    bounds = np.searchsorted(link[changes], np.arange(len(chains.seed) + 1)).tolist()
    return [";".join(dict.fromkeys(along[start:end])) for start, end in pairwise(bounds)]


def _node_table(extract: Extract, chains: Chains) -> gpd.GeoDataFrame:
    first, last = chains.first_segments(), chains.last_segments()
    nodes, where = np.unique(np.concatenate([first.tail, last.head]), return_index=True)
    x, y = extract.points[np.concatenate([first.first_point, last.last_point])[where]].T
    return gpd.GeoDataFrame(
        {"node_id": extract.node_ids[nodes]}, geometry=gpd.points_from_xy(x, y), crs=extract.crs
    )
