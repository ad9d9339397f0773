"""From links, which may be two-way, to a row for each direction and the nodes that it joins."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.core.columns import LINK_FLAGS, REVERSE, VARYING, is_bookkeeping
from geotraffic.core.ids import positions
from geotraffic.core.messages import Notice
from geotraffic.network.arcs import Flags, Ints


def directed_links(links: gpd.GeoDataFrame, *, drawn: bool = True) -> gpd.GeoDataFrame:
    """Each link's directions in input order, with that direction's nodes, values and drawing.

    The index holds the position of the link that a row came from. Turning lines round takes
    most of the time, and is left out unless the rows are to be `drawn`.
    """
    two_way = links["two_way"].to_numpy(bool)
    position = np.repeat(np.arange(len(links)), np.where(two_way, 2, 1))
    backward = np.diff(position, prepend=-1) == 0
    if "reverse_only" in links:
        backward |= (links["reverse_only"].to_numpy(bool) & ~two_way)[position]

    rows = without_bookkeeping(links).take(position).set_axis(pd.Index(position))
    overrides = [name for name in links if _is_override(name)]
    directed = rows.drop(columns=["two_way", "reverse_only", *overrides], errors="ignore")
    directed.insert(1, "direction", np.where(backward, -1, 1))
    if not backward.any():
        return directed
    directed["from_node"] = rows["from_node"].mask(backward, rows["to_node"])
    directed["to_node"] = rows["to_node"].mask(backward, rows["from_node"])
    for override in overrides:
        column = override.removeprefix(REVERSE)
        applies = backward & rows[override].notna().to_numpy()
        directed[column] = rows[override].where(applies, rows.get(column))
    if not drawn:
        return directed
    lines = rows.geometry.to_numpy().copy()
    lines[backward] = shapely.reverse(lines[backward])
    directed["geometry"] = gpd.array.from_shapely(lines, crs=links.crs)
    return directed


def without_bookkeeping(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The links without the columns that only record where values came from."""
    return links.drop(columns=list(filter(is_bookkeeping, links.columns)))


def connector_flags(links: pd.DataFrame) -> np.ndarray:
    """The rows that join a zone to the roads."""
    return links.get("is_connector", pd.Series(False, links.index)).to_numpy(bool, na_value=False)


def with_flags_filled(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The links with False for blanks in `two_way` and the like."""
    present = [name for name in LINK_FLAGS if name in links]
    return links.assign(**{name: links[name].fillna(False).astype(bool) for name in present})


def floats_in(links: pd.DataFrame, column: str) -> np.ndarray:
    """A column of numbers or flags, with NaN for blanks; all NaN if there is none."""
    if column not in links:
        return np.full(len(links), np.nan)
    return links[column].to_numpy(np.float64, na_value=np.nan)


def has_side(links: pd.DataFrame, side: str) -> pd.Series:
    """The links that run forwards (side "") or backwards (side REVERSE)."""
    backwards = links.get("reverse_only", pd.Series(False, links.index))
    return links["two_way"] | (backwards if side else ~backwards)


def side_values(links: pd.DataFrame, side: str, column: str) -> pd.Series:
    """A numeric column as it holds in one direction; all blank if there is none."""
    values = links.get(column, pd.Series(np.nan, links.index))
    return links[side + column].fillna(values) if side and side + column in links else values


def undoubled(links: gpd.GeoDataFrame, stated_by: str) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """Read two-way rows as one-way where the other direction has a row of its own.

    Where all rows are two-way and most have one, the whole table is directed. Rows that the
    column `two_way` itself calls two-way are left so.
    """
    two_way = links["two_way"].to_numpy(bool)
    # Parallel roads are not each other's reverse, and their lengths tell them apart.
    size = np.nan_to_num(shapely.length(links.geometry.to_numpy()))
    ends = pd.DataFrame({"a": links["from_node"].array, "b": links["to_node"].array, "size": size})
    ends = ends[two_way & (ends["a"] != ends["b"])]
    pairs = ends.reset_index().merge(ends, left_on=["a", "b"], right_on=["b", "a"])
    is_twin = np.isclose(pairs["size_x"], pairs["size_y"], rtol=0.01, atol=0)
    twinned = np.isin(np.arange(len(links)), pairs["index"][is_twin])
    if not twinned.any():
        return links, []
    most = twinned.sum() > two_way.sum() / 2 and two_way.all()
    found = f"{twinned.sum():,} of {two_way.sum():,} rows that '{stated_by}' makes two-way"
    found += " already have a reverse row"
    if stated_by == "two_way":
        text = f"{found}. Each is a road of its own; check that."
        return links, [Notice("doubled_links", text, links=twinned.sum())] if most else []
    outcome = "every row was read as one direction" if most else "those were read as one-way"
    warning = Notice("read_as_one_way", f"{found}, so {outcome}.", links=twinned.sum())
    return links.assign(two_way=two_way & ~twinned & (not most)), [warning]


def _is_override(name: str) -> bool:
    return name.startswith(REVERSE) and name.endswith(tuple(f"_{plain}" for plain in VARYING))


class Topology(NamedTuple):
    """The shape of a network, without its labels."""

    tail: Ints  # [directed link]
    head: Ints  # [directed link]
    is_centroid: Flags  # [node]


def topology_of(directed: pd.DataFrame, nodes: pd.DataFrame) -> Topology:
    """Look up the ends of each directed link among the nodes."""
    tail, head = (positions(directed[end], nodes["node_id"]) for end in ("from_node", "to_node"))
    return Topology(tail, head, nodes["is_centroid"].to_numpy(bool))
