"""What was done to each link, as far as the two results show it."""

import numpy as np
import pandas as pd

from geotraffic.engine.arrays import Flags
from geotraffic.models.comparison.matching import Matched


def link_edits(links: Matched, classes: list[str]) -> pd.Series:
    """The weightiest change to each link's rules, or a blank. `classes` are those of both sides."""
    allowed = {name: links.numbers(f"{name}_allowed", 0) for name in classes}
    was_open, is_open = (
        sum((own[side] for own in allowed.values()), np.zeros(len(links))) > 0 for side in (0, 1)
    )
    found: dict[str, Flags] = {
        "New link": links.rows[0] < 0,
        "Removed": links.rows[1] < 0,
        "Closed": was_open & ~is_open,
    }
    for name, (before, after) in allowed.items():
        found[f"Ban on {name} traffic"] = after < before
    lifted = np.zeros(len(links), bool)
    for name, (before, after) in allowed.items():
        was_local, is_local = links.numbers(f"{name}_local_only", 0)
        found[f"Ban on through {name} traffic"] = (is_local > was_local) & (before > 0)
        lifted |= (after > before) | (is_local < was_local)
    found["Ban lifted"] = lifted
    tolls = [f"{name}_toll" for name in classes]
    found["Toll raised"], found["Toll lowered"] = _moved(links, tolls)
    found["Capacity raised"], found["Capacity lowered"] = _moved(links, ["capacity"])
    had_lane, has_lane = links.numbers("bus_lane", 0)
    found["Bus lane added"], found["Bus lane removed"] = has_lane > had_lane, has_lane < had_lane
    found["Slower"], found["Faster"] = _moved(links, ["free_flow_time"])
    first = np.select(list(found.values()), list(range(len(found))), -1)
    return pd.Series(pd.array(list(found), "str").take(first, allow_fill=True))


def _moved(links: Matched, columns: list[str]) -> tuple[Flags, Flags]:
    """Where any of the columns rose, and where any fell."""
    rose, fell = np.zeros((2, len(links)), bool)
    for before, after in map(links.numbers, columns):
        differs = ~np.isclose(before, after, rtol=1e-4, atol=0)
        rose, fell = rose | differs & (after > before), fell | differs & (after < before)
    return rose, fell
