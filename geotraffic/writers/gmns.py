"""A network in the General Modeling Network Specification (GMNS)."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.columns import REVERSE, VARYING
from geotraffic.core.notices import Notice
from geotraffic.formats.layout import NETWORK_VERSION
from geotraffic.io.tables.own_csv import as_wkt, write_csv
from geotraffic.network.class_links import class_links
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.network.directions import directed_links, side_values
from geotraffic.network.network import Network
from geotraffic.network.turns import complete_turns
from geotraffic.writers.derived import without_derived
from geotraffic.writers.fields import attributes
from geotraffic.writers.movements import movement_table

MOVEMENT_FILE = "movement.csv"
GMNS_FILES = ("link.csv", "node.csv", "config.csv", MOVEMENT_FILE)
_USES = {"car": "auto", "truck": "truck", "bus": "bus"}
_RENAMED = {
    "from_node": "from_node_id",
    "to_node": "to_node_id",
    "road_type": "facility_type",
    "speed": "free_speed",
}


def write_gmns(
    network: Network, links: gpd.GeoDataFrame, folder: Path, replaces_movements: bool
) -> list[Notice]:
    """Write the tables, and return warnings. Earlier movements must not outlive their links."""
    config = {
        "dataset_name": network._reading.name,
        "short_length": "meter",
        "long_length": "kilometer",
        "speed": "kph",
        "crs": links.crs.to_string() if links.crs else "none",
        "geometry_field_format": "WKT",
        "version_number": "0.96",
        "credit": network.credit,
        "geotraffic_format_version": NETWORK_VERSION,
    }
    rows, is_two_way = _rows(links)
    tables = [_link_table(rows, is_two_way), _node_table(network.nodes), pd.DataFrame([config])]
    notes: list[Notice] = []
    if len(network.turns) or replaces_movements:
        movements, notes = movement_table(complete_turns(network.turns), rows, tables[0], _USES)
        tables.append(movements)
    for name, table in zip(GMNS_FILES, tables, strict=False):
        write_csv(table, folder / name)
    if network._reading.minutes_per_toll or network._reading.minutes_per_km:
        text = (
            "GMNS has no place for this network's cost weights. Set value_of_time and "
            "distance_cost under [classes.<name>] when it is read."
        )
        notes.append(Notice("cost_weights_not_saved", text))
    return notes


def _link_table(rows: gpd.GeoDataFrame, is_two_way: pd.Series) -> pd.DataFrame:
    rows = without_derived(rows)
    own = {"link_id": _unique_ids(rows["link_id"]), "directed": ~is_two_way}
    if not own["link_id"].equals(rows["link_id"]):
        own["original_link_id"] = rows["link_id"]
    own |= _lanes_and_capacity(rows)
    own["allowed_uses"], said = _allowed_uses(rows)
    own["geometry"] = as_wkt(rows)
    used = ["link_id", "lanes", "capacity", "capacity_per_lane", *said]
    if "free_flow_time" in rows and rows["free_flow_time"].isna().all():
        used.append("free_flow_time")
    others = attributes(rows).drop(columns=used, errors="ignore")
    others = _giving_way(others, [*own, *_RENAMED.values()]).rename(columns=_RENAMED)
    table = others.assign(**own)
    first = ["link_id", "from_node_id", "to_node_id", "directed"]
    return table[[*first, *table.columns.drop(first)]]


def _rows(links: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, pd.Series]:
    """A row for each direction, but one for both where they are alike; and which those are."""
    rows = directed_links(links).drop(columns="direction")
    is_second = rows.index.duplicated()
    is_first = np.append(is_second[1:], False)
    alike = np.ones(is_second.sum(), bool)
    for name in (name for name in rows if name.endswith(VARYING) and REVERSE + name in links):
        codes, _ = pd.factorize(rows[name])
        alike &= codes[is_first] == codes[is_second]
    is_two_way, is_kept = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    is_two_way[is_first], is_kept[is_second] = alike, ~alike
    return rows[is_kept].reset_index(drop=True), pd.Series(is_two_way[is_kept])


def _unique_ids(ids: pd.Series) -> pd.Series:
    """GMNS asks for these. Repeated and blank ids become numbers that are not in use."""
    needed = ids.duplicated() | ids.isna()
    if not needed.any():
        return ids
    text = ids.astype("str")
    numbers = pd.Series(np.arange(1, 2 * len(ids) + 1)).astype("str")
    text[needed] = numbers[~numbers.isin(text)].to_numpy()[: needed.sum()]
    return text.astype("int64") if ids.dtype.kind == "i" else text


def _lanes_and_capacity(rows: pd.DataFrame) -> dict[str, pd.Series]:
    lanes, whole, per_lane = (
        side_values(rows, "", name) for name in ("lanes", "capacity", "capacity_per_lane")
    )
    lanes = lanes.mask((whole > 0) & ~(lanes > 0), 1.0)
    return {"lanes": lanes, "capacity": (whole / lanes).where(whole > 0, per_lane)}


def _allowed_uses(rows: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """The lists of uses, and our columns that they replace."""
    uses, said = pd.Series("", rows.index, dtype="str"), []
    for name, word in _USES.items():
        allowed = class_links(rows, STANDARD_CLASSES[name]).allowed
        uses = uses.mask(allowed, uses + f",{word}")
        # A use that no list names would be taken to go where cars go.
        if allowed.any():
            said += [f"{name}_allowed", *(["allowed"] if name == "car" else [])]
    return uses.str.removeprefix(",").replace("", "none"), said


def _node_table(nodes: gpd.GeoDataFrame) -> pd.DataFrame:
    points = nodes.geometry.to_numpy()
    types = nodes.get("node_type", pd.Series(np.nan, nodes.index)).astype("str")
    # The study may have overruled the type that the file gave.
    types = types.mask(types.str.contains("centroid", case=False))
    own = {
        "node_id": nodes["node_id"],
        "x_coord": shapely.get_x(points),
        "y_coord": shapely.get_y(points),
        "node_type": types.mask(nodes["is_centroid"], "centroid"),
    }
    others = attributes(nodes).drop(
        columns=["node_id", "is_centroid", "node_type"], errors="ignore"
    )
    return pd.concat([pd.DataFrame(own), _giving_way(others, list(own))], axis="columns")


def _giving_way(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return table.rename(columns=lambda name: f"{name}_input" if name.lower() in names else name)
