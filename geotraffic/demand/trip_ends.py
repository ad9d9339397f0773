"""The trips that leave and reach each zone, by its label: from a file, or from its attributes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import joined
from geotraffic.core.settings import Gateway, Settings
from geotraffic.core.wording import listed
from geotraffic.engine.arrays import Floats
from geotraffic.network.classes import STANDARD_CLASSES, class_name

INTRAZONAL_COST = "intrazonal_cost"


class Ends(NamedTuple):
    """The trip ends of one class, or of one purpose within it."""

    name: str
    vehicle: str
    origins: Floats  # [row]
    destinations: Floats  # [row]
    both_ways: bool = False


class TripEnds(NamedTuple):
    """All trip ends, with a row for each zone."""

    zone_ids: pd.Series
    ends: list[Ends]
    intrazonal_cost: Floats  # [row] NaN where none is given

    def classes(self, study: Settings) -> list[str]:
        """Those that have trips, inside or at the gateways."""
        gateways = study.distribution.gateways.values()
        outside = [name for own in gateways for name in gateway_volumes(own, study)]
        return list(dict.fromkeys([*(own.vehicle for own in self.ends), *outside]))

    def places(self, study: Settings) -> pd.Series:
        """The ids of the zones and gateways."""
        gateways = list(study.distribution.gateways)
        return joined(self.zone_ids, gateways) if gateways else self.zone_ids


def attribute_columns(study: Settings) -> list[str]:
    """The columns of the zones that the study's rates name."""
    purposes = study.distribution.purposes.values()
    return list(
        dict.fromkeys(name for own in purposes for name in (*own.origins, *own.destinations))
    )


def from_table(table: pd.DataFrame, study: Settings) -> TripEnds:
    """The ends in a table of `<class>_origins` and `<class>_destinations`."""
    names = [name.removesuffix("_origins") for name in table if name.endswith("_origins")]
    ends = [
        Ends(
            name, name, *(table[f"{name}_{end}"].to_numpy() for end in ("origins", "destinations"))
        )
        for name in names
    ]
    return _finished(table, ends, study)


def from_rates(attributes: pd.DataFrame, study: Settings) -> TripEnds:
    """The ends that each purpose's rates make of the zones' attributes."""

    def total(rates: dict[str, float]) -> Floats:
        return attributes[list(rates)].to_numpy(float) @ np.array(list(rates.values()), float)

    ends = []
    for name, purpose in study.distribution.purposes.items():
        is_class = class_name(name) in (*STANDARD_CLASSES, *study.classes)
        vehicle = class_name(purpose.vehicle or (name if is_class else "car"))
        origins, destinations = total(purpose.origins), total(purpose.destinations)
        if not (origins.any() and destinations.any()):
            lacking = "destinations" if origins.any() else "origins"
            raise InputError(f"The rates of [distribution.purposes.{name}] give no {lacking}.")
        # Rates for destinations are weights, so their total says nothing.
        destinations *= origins.sum() / destinations.sum()
        ends.append(Ends(name, vehicle, origins, destinations, purpose.both_ways))
    return _finished(attributes, ends, study)


def gateway_volumes(gateway: Gateway, study: Settings) -> dict[str, tuple[float, float]]:
    """By class, the vehicles that enter and that leave."""
    leaving = gateway.entering if gateway.leaving is None else gateway.leaving
    each_way = [_by_class(volume, study) for volume in (gateway.entering, leaving)]
    return {
        name: (each_way[0].get(name, 0.0), each_way[1].get(name, 0.0))
        for own in each_way
        for name, volume in own.items()
        if volume
    }


def _by_class(volume: float | dict[str, float], study: Settings) -> dict[str, float]:
    share = study.demand.truck_share or 0.0
    if not isinstance(volume, dict):
        volume = {"car": volume * (1 - share), "truck": volume * share}
    return {class_name(n): own * study.demand.scale_of(class_name(n)) for n, own in volume.items()}


def _finished(table: pd.DataFrame, ends: list[Ends], study: Settings) -> TripEnds:
    """Scale and split the ends as a demand table would be."""
    share = study.demand.truck_share
    if share is not None:
        if (classes := {own.vehicle for own in ends}) != {"car"}:
            raise InputError(
                "truck_share splits one total into cars and trucks, but the trip ends already "
                f"have classes: {listed(sorted(classes))}."
            )
        trucks = [
            _scaled(own, share)._replace(
                name="truck" if own.name == "car" else f"{own.name}_truck", vehicle="truck"
            )
            for own in ends
        ]
        ends = [_scaled(own, 1 - share) for own in ends] + trucks
    ends = [own for own in ends if own.origins.any() or own.destinations.any()]
    ends = [_scaled(own, study.demand.scale_of(own.vehicle)) for own in ends]
    if not ends:
        raise InputError("The trip ends have no trips: every value is zero or blank.")
    inside = table.get(INTRAZONAL_COST, pd.Series(np.nan, table.index))
    return TripEnds(table["zone_id"], ends, inside.to_numpy(float))


def _scaled(ends: Ends, factor: float) -> Ends:
    return ends._replace(origins=ends.origins * factor, destinations=ends.destinations * factor)
