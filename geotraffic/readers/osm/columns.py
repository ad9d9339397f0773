"""Roads as the columns of a link table."""

import math
from collections.abc import Sequence

import pandas as pd

from geotraffic.readers.osm.access import Access
from geotraffic.readers.osm.roads import Road, Side

TRUCK_MAX_SPEED = 90.0  # km/h


def road_columns(roads: Sequence[Road], class_names: Sequence[str]) -> pd.DataFrame:
    """A row for each road, which must be open forwards. A blank `reverse_` cell is as forward."""
    forward = _side_columns([road.forward for road in roads if road.forward], class_names)
    backward = _side_columns(
        [side for road in roads if (side := road.backward or road.forward)], class_names
    )
    differs = (backward != forward) & backward.notna()
    nullable = backward.astype(dict.fromkeys(backward.select_dtypes(bool), "boolean"))
    reverse = nullable.where(differs).loc[:, differs.any()].add_prefix("reverse_")
    shared = pd.DataFrame(
        {
            "two_way": [road.backward is not None for road in roads],
            "road_type": [road.road_type for road in roads],
            "bridge": [road.bridge for road in roads],
            "tunnel": [road.tunnel for road in roads],
            "roundabout": [road.roundabout for road in roads],
            "truck_max_speed": TRUCK_MAX_SPEED,
        }
    )
    return pd.concat([shared, forward, reverse], axis=1)


def _side_columns(sides: Sequence[Side], class_names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([_side_cells(side, class_names) for side in sides])


def _side_cells(side: Side, class_names: Sequence[str]) -> dict[str, object]:
    cells: dict[str, object] = {
        "speed": side.speed.kilometres_an_hour if side.speed else math.nan,
        "speed_source": "tagged" if side.speed and side.speed.tagged else "assumed",
        "truck_speed": side.truck_speed.kilometres_an_hour if side.truck_speed else math.nan,
        "lanes": side.lanes or math.nan,
    }
    for name, access, tolled in zip(class_names, side.access, side.tolled, strict=True):
        prefix = "" if name == "car" else f"{name}_"
        cells[f"{prefix}allowed"] = access is not Access.CLOSED
        cells[f"{prefix}local_only"] = access is Access.LOCAL
        cells[f"{prefix}tolled"] = tolled
    return cells
