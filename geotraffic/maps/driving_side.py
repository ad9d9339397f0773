"""Tell which side traffic keeps to, from the layout of dual carriageways."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.maps.plane import plane_for
from geotraffic.maps.theme import DrivingSide

NEAREST_METRES, FARTHEST_METRES = 3.0, 35.0  # between the two carriageways of a road
OPPOSITE_COSINE = -0.95
FEWEST_PAIRS = 10
CLEAR_MAJORITY = 0.7


def detect_driving_side(links: gpd.GeoDataFrame) -> DrivingSide:
    """Left, if oncoming one-way links clearly tend to lie on the driver's right. Else right."""
    forward = pd.MultiIndex.from_arrays([links["from_node"], links["to_node"]])
    one_way = links[~forward.swaplevel().isin(forward)]
    plane = plane_for([one_way])
    if plane.metres_per_unit is None:
        return "right"

    points, owners = shapely.get_coordinates(one_way.geometry.to_numpy(), return_index=True)
    points = plane.project_points(points) * plane.metres_per_unit
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    tails, heads = points[firsts], points[np.append(firsts[1:], len(points)) - 1]
    headings = (heads - tails) / np.maximum(np.hypot(*(heads - tails).T), 1e-9)[:, None]
    middles = (tails + heads) / 2

    chords = shapely.STRtree(shapely.linestrings(np.stack([tails, heads], axis=1)))
    own, other = chords.query(shapely.points(middles), "dwithin", distance=FARTHEST_METRES)
    apart = middles[other] - middles[own]
    to_the_right = headings[own, 0] * apart[:, 1] - headings[own, 1] * apart[:, 0]
    paired = (headings[own] * headings[other]).sum(axis=1) < OPPOSITE_COSINE
    paired &= np.abs(to_the_right) > NEAREST_METRES
    if "name" in one_way:
        names = pd.factorize(one_way["name"].astype("str"))[0][owners[firsts]]
        paired &= names[own] == names[other]
    votes = to_the_right[paired] > 0
    return "left" if len(votes) >= FEWEST_PAIRS and votes.mean() > CLEAR_MAJORITY else "right"
