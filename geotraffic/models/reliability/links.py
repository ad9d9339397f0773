"""Link reliability: the chance that a day's demand stays within capacity."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geotraffic.engine.arrays import Flags, Floats, Ints
from geotraffic.models.reliability.monte_carlo import NEVER_FAILS, Parts
from geotraffic.models.reliability.settings import Variation
from geotraffic.network.directions import connector_flags
from geotraffic.run.supply import Supply

GIVEN = "given_reliability"


def variation_of(ratio: Floats, cv: Variation) -> Floats:
    """The coefficient of variation of a link's daily demand, at this share of its capacity."""
    return cv.alpha * np.exp(-cv.beta * (ratio + cv.delta)) + cv.gamma


def link_reliability(supply: Supply, flow: Floats, cv: Variation) -> Floats:
    """By directed link: its given reliability, else the formula's, which spares connectors."""
    ratio = np.nan_to_num(supply.vc_ratio(flow))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        formula = ndtr((1 - ratio) / (variation_of(ratio, cv) * ratio))
    formula = np.where(np.isnan(formula) | is_connector(supply), 1.0, formula)
    given = given_reliability(supply)
    return np.where(np.isnan(given), formula, given)


def given_reliability(supply: Supply) -> Floats:
    """The link table's own values; NaN where it has none."""
    blank = pd.Series(np.nan, supply.directed.index)
    return supply.directed.get(GIVEN, blank).to_numpy(np.float64, na_value=np.nan)


def is_connector(supply: Supply) -> Flags:
    """The links that are marked as connectors or that touch a centroid."""
    tail, head, is_centroid = supply.topology
    return connector_flags(supply.directed) | is_centroid[tail] | is_centroid[head]


def failing_parts(supply: Supply, reliability: Floats, tie_directions: bool) -> Parts:
    """Tied directions fail together, as often as the less reliable of them does."""
    road = _roads(supply) if tie_directions else np.arange(len(reliability))
    weakest = np.ones(len(reliability))
    np.minimum.at(weakest, road, reliability)
    can_fail = weakest < 1
    of_link = np.full(supply.function.free_cost.shape[1], NEVER_FAILS)
    of_link[: len(road)] = np.where(can_fail, np.cumsum(can_fail) - 1, NEVER_FAILS)[road]
    return Parts(of_link, weakest[can_fail], np.flatnonzero(can_fail))


def _roads(supply: Supply) -> Ints:
    """A number that the two directions of a link share, as do two one-way rows that mirror."""
    tail, head, _ = supply.topology
    link = supply.directed.index
    own = np.where(link.duplicated(keep=False), link, -1)
    turn = pd.Series(own).groupby([own, tail, head]).cumcount().to_numpy() * (own < 0)
    keys = np.column_stack([own, np.minimum(tail, head), np.maximum(tail, head), turn])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
