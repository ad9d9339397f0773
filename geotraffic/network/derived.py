"""Free-flow times and capacities, where they follow from other columns."""

import numpy as np
import pandas as pd

from geotraffic.core.columns import REVERSE
from geotraffic.network.directions import side_values

INGREDIENTS = {"free_flow_time": ("length", "speed"), "capacity": ("lanes", "capacity_per_lane")}


def with_derived(links: pd.DataFrame) -> pd.DataFrame:
    """Fill blank times, and blank or zero capacities, from their ingredients."""
    links = links.copy()
    for column, ingredients in INGREDIENTS.items():
        for side in ("", REVERSE):
            own = links.get(side + column, pd.Series(np.nan, links.index))
            needed = own.isna() | ((own == 0) & (column == "capacity"))
            if side:
                differing = [side + name for name in ingredients if side + name in links]
                needed &= links[differing].notna().any(axis=1)
            value = _formula(links, side, column)
            if not side or (needed & value.notna()).any():
                links[side + column] = own.mask(needed & value.notna(), value)
    return links


def rederived(links: pd.DataFrame, as_read: pd.DataFrame) -> pd.DataFrame:
    """Make derived values follow a user's edits to their ingredients."""
    if not links.index.is_unique:
        return links
    before = as_read.reindex(links.index)
    changes = {}
    for column in INGREDIENTS:
        for side in ("", REVERSE):
            if side + column in links and side + column in before:
                held, old = links[side + column], _formula(before, side, column)
                was_derived = (held == old) & (before[side + column] == old)
                changes[side + column] = held.mask(was_derived, _formula(links, side, column))
    return links.assign(**changes)


def _formula(links: pd.DataFrame, side: str, column: str) -> pd.Series:
    first, second = (side_values(links, side, name) for name in INGREDIENTS[column])
    if column == "capacity":
        return (first * second).where(first * second > 0)
    return (60 * first / second).where(second > 0)
