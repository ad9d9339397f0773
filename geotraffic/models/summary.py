"""The parts of a summary that every model gives."""

from dataclasses import asdict
from typing import Any

import numpy as np

from geotraffic.engine.costs import Traffic
from geotraffic.models.link_results import class_times
from geotraffic.models.supply import Supply
from geotraffic.study import Study


def traffic_totals(supply: Supply, traffic: Traffic) -> dict[str, dict[str, float | None]]:
    """Each class's distance, time and toll over the period, connectors included."""
    totals = {}
    for copy, flow, time in zip(
        supply.copies, traffic.flow, class_times(supply, traffic), strict=True
    ):
        on_links, on_turns = flow[: len(time)], flow[len(time) :][: len(copy.turn_tolls)]
        used = on_links > 0
        km = float(np.sum(on_links * copy.values.length, where=used))
        tolls = np.sum(on_links * copy.values.toll, where=used) + np.sum(on_turns * copy.turn_tolls)
        totals[copy.vehicle.name] = {
            "vehicle_km": None if np.isnan(km) else km,
            "vehicle_hours": float(np.sum(on_links * time, where=used)) / 60,
            "toll_revenue": float(tolls),
        }
    return totals


def settings_used(study: Study, supply: Supply) -> dict[str, Any]:
    """The study with every default filled in. Distance costs are for each km."""
    classes = {}
    for copy, load in zip(supply.copies, supply.function.load, strict=True):
        values = asdict(copy.vehicle)
        values["load"] = dict(zip(supply.names, load.tolist(), strict=True))
        values["like"] = next(iter(copy.vehicle.like), None)
        if np.isinf(values["value_of_time"]):
            values["value_of_time"] = None
        del values["given"]
        classes[values.pop("name")] = values
    return study.as_json() | {"classes": classes}
