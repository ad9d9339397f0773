"""From a table in our columns and units to a whole, checked network."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.columns import LABELS, TOTALS, variants
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings
from geotraffic.core.wording import counted, listed
from geotraffic.network.centrelines import joined_at_junctions
from geotraffic.network.class_links import class_links, describe_gap, gaps_in
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.derived import with_derived
from geotraffic.network.directions import directed_links, undoubled
from geotraffic.network.lengths import zero_length_warnings
from geotraffic.network.nodes import misfit_warnings, with_centroids, with_nodes
from geotraffic.network.road_types import filled_by_type, without_paths
from geotraffic.network.validation import validate_links

# What bare lines are taken to be when nothing says how fast or how wide they are.
BARE_ROAD_TYPE = "residential"


def build_tables(
    links: gpd.GeoDataFrame,
    nodes: pd.DataFrame | None,
    study: Settings,
    *,
    source: str,
    two_way_column: str | None,
    first_thru_node: int | None,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, list[Notice]]:
    """The links and nodes of a network, and what was assumed in making them."""
    classes = [*STANDARD_CLASSES, *study.classes]
    is_bare = "from_node" not in links
    if "link_id" not in links:
        links = links.assign(link_id=np.arange(1, len(links) + 1))
    validate_links(links, classes, source)
    warnings = _id_warnings(links)
    if "two_way" not in links:
        links = links.assign(two_way=is_bare)
        if is_bare:
            warnings.append(
                Notice(
                    "direction_assumed",
                    "No column gives the direction of travel, so all lines are two-way.",
                )
            )
    if is_bare:
        totals = [name for name, plain in variants(classes).items() if plain in TOTALS]
        links, more = joined_at_junctions(links, study.network, [n for n in totals if n in links])
        warnings += more
    links, nodes = with_nodes(links.reset_index(drop=True), nodes)
    warnings += [] if is_bare else misfit_warnings(links, nodes)
    if links["two_way"].any() and (two_way_column or is_bare):
        links, more = undoubled(links, two_way_column or "geometry")
        warnings += more
    nodes, more = with_centroids(nodes, links, study.network, first_thru_node)
    return _ordered(links, (*LABELS, "two_way")), nodes, warnings + more


def completed(
    links: gpd.GeoDataFrame, study: Settings, source: str, is_bare: bool
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """Fill in and derive what the links lack. What is still missing stops only a class's copy."""
    given = [name for name in links if name != "geometry"]
    has_time = any(name.endswith(("speed", "free_flow_time")) for name in given)
    has_capacity = any(name.endswith(("capacity", "capacity_per_lane")) for name in given)
    fallback = BARE_ROAD_TYPE if is_bare and not (has_time and has_capacity) else None
    links, closing = without_paths(links, study)
    links, filling = filled_by_type(links, study, fallback)
    warnings = closing + filling + zero_length_warnings(links)
    if fallback and "road_type" not in links:
        warnings.append(
            Notice(
                "road_type_assumed",
                f"The lines have no road_type, so they were taken as {fallback} streets.",
                road_type=fallback,
            )
        )
    links = with_derived(links)

    directed, car = directed_links(links, drawn=False), STANDARD_CLASSES["car"]
    for value, rows in gaps_in(class_links(directed, car), car).items():
        has_column = has_capacity if value.startswith("capacity") else has_time
        if not has_column and "road_type" not in links:
            raise InputError(
                f"{source} has no column for {value}. Its columns are: {listed(given, 30)}. "
                "Name the right one under [fields] in the study file."
            )
        warnings.append(describe_gap(directed, value, rows, car.name))
    return links[[*links.columns.drop("geometry"), "geometry"]], warnings


def _id_warnings(links: pd.DataFrame) -> list[Notice]:
    ids = links["link_id"]
    repeated = ids[ids.duplicated() & ids.notna()].unique()
    warnings = []
    if len(repeated):
        warnings.append(
            Notice(
                "repeated_link_ids",
                f"Some link_id values repeat; their rows are kept apart: {listed(repeated)}.",
                ids=len(repeated),
            )
        )
    if ids.hasnans:
        warnings.append(
            Notice(
                "blank_link_ids",
                f"The link_id is blank on {counted(int(ids.isna().sum()), 'link')}.",
                links=ids.isna().sum(),
            )
        )
    return warnings


def _ordered(links: gpd.GeoDataFrame, first: Iterable[str]) -> gpd.GeoDataFrame:
    return links[[*first, *links.columns.drop(list(first))]]
