"""Traffic that is on the links whatever the model does, such as scheduled buses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.network.arcs import Flags
from geotraffic.network.class_links import Floats, has_own_lane
from geotraffic.network.classes import VehicleClass
from geotraffic.network.directions import floats_in


class Background(NamedTuple):
    """One class's fixed flow."""

    vehicle: VehicleClass
    flow: Floats  # [directed link] over the period
    own_lane: Flags


def background_classes(directed: pd.DataFrame) -> list[str]:
    """The classes that have a column of such traffic."""
    columns = directed.select_dtypes("number")
    return [name.removesuffix("_background") for name in columns if name.endswith("_background")]


def background_flows(
    directed: pd.DataFrame, vehicles: list[VehicleClass], hours: float
) -> list[Background]:
    """Those of the columns `<class>_background`, in vehicles an hour. `background` is cars."""
    found = []
    for vehicle in vehicles:
        flow = floats_in(directed, f"{vehicle.name}_background")
        if vehicle.name == "car":
            flow = np.where(np.isnan(flow), floats_in(directed, "background"), flow)
        if np.nan_to_num(flow).any():
            own_lane = has_own_lane(directed, vehicle)
            found.append(Background(vehicle, hours * np.nan_to_num(flow), own_lane))
    return found


def background_load(flows: list[Background], loads: list[float], own_lane: Flags) -> Floats:
    """By directed link, what these flows put on a class that feels `loads` from one of each."""
    parts = zip(flows, loads, strict=True)
    felt = (load * own.flow * (own.own_lane == own_lane) for own, load in parts)
    return sum(felt, np.zeros(len(own_lane)))
