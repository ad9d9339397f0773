"""From links, which may be two-way, to one row for each direction of travel."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.network.columns import REVERSE, VARYING


def directed_links(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Each link's directions in input order, with that direction's nodes, values and drawing.

    The index holds the position of the link that a row came from.
    """
    two_way = links["two_way"].to_numpy(bool)
    position = np.repeat(np.arange(len(links)), np.where(two_way, 2, 1))
    backward = np.diff(position, prepend=-1) == 0
    if "reverse_only" in links:
        backward |= (links["reverse_only"].to_numpy(bool) & ~two_way)[position]

    rows = links.take(position).set_axis(pd.Index(position))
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
    lines = rows.geometry.to_numpy().copy()
    lines[backward] = shapely.reverse(lines[backward])
    directed["geometry"] = gpd.array.from_shapely(lines, crs=links.crs)
    return directed


def _is_override(name: str) -> bool:
    return name.startswith(REVERSE) and name.endswith(tuple(f"_{plain}" for plain in VARYING))
