"""Leaving out of a file the times and capacities that follow from other columns."""

import geopandas as gpd
import numpy as np

from geotraffic.core.columns import REVERSE
from geotraffic.network.derived import INGREDIENTS, with_derived


def without_derived(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Blank what reading would derive again, so that it cannot hide an edit to its ingredients."""
    names = [side + name for side in ("", REVERSE) for name in INGREDIENTS if side + name in links]
    again = with_derived(links.assign(**dict.fromkeys(names, np.nan)))
    return links.assign(**{name: links[name].mask(links[name] == again[name]) for name in names})
