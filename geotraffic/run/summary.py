"""The parts of a summary that every model gives."""

from dataclasses import asdict
from typing import Any

import numpy as np

from geotraffic.core.settings import Settings
from geotraffic.engine.costs.link_costs import Traffic
from geotraffic.run.supply import Supply
from geotraffic.run.tables import link_values


def traffic_totals(supply: Supply, traffic: Traffic) -> dict[str, dict[str, float | None]]:
    """Each class's distance, time and toll over the period, connectors included."""
    totals = {}
    for number, (name, flow) in enumerate(zip(supply.names, traffic.flow, strict=True)):
        minutes, km, tolls = (
            float(np.sum(flow * values, where=flow > 0))
            for values in link_values(supply, traffic, number)
        )
        totals[name] = {
            "vehicle_km": None if np.isnan(km) else km,
            "vehicle_hours": minutes / 60,
            "toll_revenue": tolls,
        }
    return totals


def settings_used(study: Settings, supply: Supply) -> dict[str, Any]:
    """The study with every default filled in. Distance costs are for each km."""
    classes = {}
    for copy, load in zip(supply.copies, supply.function.load, strict=True):
        values = asdict(copy.vehicle)
        values["load"] = dict(zip(supply.names, load.tolist(), strict=True))
        values["like"] = next(iter(copy.vehicle.like), None)
        if np.isinf(values["value_of_time"]):
            values["value_of_time"] = None
        values["given"] = sorted(values["given"])
        classes[values.pop("name")] = values
    return study.as_json() | {"classes": classes}
