"""What a distribution starts from: trip ends from a file or from rates, and traffic at gateways."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.ids import joined
from geotraffic.core.messages import InputError, Notice
from geotraffic.core.settings import Settings
from geotraffic.demand.trip_ends import Ends, TripEnds, from_table, scaled_and_split
from geotraffic.engine.arrays import Floats, Ints, sums_by
from geotraffic.io.demand.zones import read_trip_ends, read_zone_attributes
from geotraffic.models.distribution.combined import Segment
from geotraffic.models.distribution.settings import DistributionSettings, Gateway
from geotraffic.network.classes.vehicles import STANDARD_CLASSES, class_name
from geotraffic.run.study import File

PASSES = 500


def trip_ends_for(
    source: File | pd.DataFrame | None,
    zones: File | pd.DataFrame | None,
    has_table: bool,
    study: Settings,
) -> tuple[TripEnds, list[Notice]]:
    """Those of the file or of the rates; none if they are to come from the observed table."""
    attributes = zones if source is None else source
    purposes = study.section(DistributionSettings).purposes.values()
    if purposes and attributes is not None:
        rated = (name for own in purposes for name in (*own.origins, *own.destinations))
        table, notes = read_zone_attributes(attributes, list(dict.fromkeys(rated)), study)
        return _from_rates(table, study), notes
    if source is not None:
        rates = "rates under [distribution.purposes.<name>] to make trip ends from zone attributes"
        table, notes = read_trip_ends(source, study, other_way=f"Or give {rates}.")
        return from_table(table, study), notes
    if not has_table:
        raise InputError(
            "Distribution needs trip ends. Give an observed table (--demand), a table of each "
            "zone's origins and destinations (--trip-ends), or zones with attributes and rates "
            "under [distribution.purposes.<name>] in the study file."
        )
    text = "The study's rates were not used: no zones with attributes were given."
    nothing = TripEnds(pd.Series([], dtype="int64"), [], np.zeros(0))
    return nothing, [Notice("setting_unused", text, setting="purposes")] if purposes else []


def classes_of(ends: TripEnds, study: Settings) -> list[str]:
    """Those that have trips, inside or at the gateways."""
    gateways = study.section(DistributionSettings).gateways.values()
    outside = [name for own in gateways for name in gateway_volumes(own, study)]
    return list(dict.fromkeys([*(own.vehicle for own in ends.ends), *outside]))


def places_of(ends: TripEnds, study: Settings) -> pd.Series:
    """The ids of the zones and gateways."""
    gateways = list(study.section(DistributionSettings).gateways)
    return joined(ends.zone_ids, gateways) if gateways else ends.zone_ids


def as_asked(study: Settings, gamma: object, mean_cost: object, calibration: object) -> Settings:
    """The study without those of its ways to set γ that would outrank the call's."""
    if gamma is None and mean_cost is None and calibration is None:
        return study
    settings, unset = study.section(DistributionSettings), {"gamma": None, "mean_cost": None}
    changes: dict[str, Any] = {} if gamma is not None else {"gamma": None}
    changes = unset if gamma is None and mean_cost is None else changes
    asked = mean_cost if gamma is None else gamma
    purposes = {
        name: own
        if isinstance(asked, Mapping) and name not in asked
        else own.model_copy(update=unset)
        for name, own in settings.purposes.items()
    }
    settings = settings.model_copy(update=changes | {"purposes": purposes})
    return study.model_copy(update={"distribution": settings})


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


def _from_rates(attributes: pd.DataFrame, study: Settings) -> TripEnds:
    """The ends that each purpose's rates make of the zones' attributes."""

    def total(rates: dict[str, float]) -> Floats:
        return attributes[list(rates)].to_numpy(float) @ np.array(list(rates.values()), float)

    ends = []
    for name, purpose in study.section(DistributionSettings).purposes.items():
        is_class = class_name(name) in (*STANDARD_CLASSES, *study.classes)
        vehicle = class_name(purpose.vehicle or (name if is_class else "car"))
        origins, destinations = total(purpose.origins), total(purpose.destinations)
        if not (origins.any() and destinations.any()):
            lacking = "destinations" if origins.any() else "origins"
            raise InputError(f"The rates of [distribution.purposes.{name}] give no {lacking}.")
        # Rates for destinations are weights, so their total says nothing.
        destinations *= origins.sum() / destinations.sum()
        ends.append(Ends(name, vehicle, origins, destinations, purpose.both_ways))
    return scaled_and_split(attributes, ends, study)


def _by_class(volume: float | dict[str, float], study: Settings) -> dict[str, float]:
    share = study.demand.truck_share or 0.0
    if not isinstance(volume, dict):
        volume = {"car": volume * (1 - share), "truck": volume * share}
    return {class_name(n): own * study.demand.scale_of(class_name(n)) for n, own in volume.items()}


class OutsideTraffic(NamedTuple):
    """The trips of the study's gateways."""

    segments: list[Segment]
    through: list[Floats]  # [class][origin, destination]
    warnings: list[Notice]


def outside_traffic(
    study: Settings, names: list[str], place: Ints, inside: list[Segment]
) -> OutsideTraffic:
    """`place` is that of each gateway. Its trips end in proportion to the trip ends `inside`."""
    count = len(inside[0].origins)
    gateways = list(study.section(DistributionSettings).gateways.values())
    found = OutsideTraffic([], [np.zeros((count, count)) for _ in names], [])
    through_share = np.bincount(place, [own.through for own in gateways], count)
    for number, name in enumerate(names):
        volumes = [gateway_volumes(own, study).get(name, (0.0, 0.0)) for own in gateways]
        if not np.any(volumes):
            continue
        entering, leaving = (sums_by(place, way, count) for way in np.transpose(volumes))
        wanted = entering * through_share, leaving * through_share
        through = found.through[number]
        through[np.ix_(place, place)] = _through_table(wanted[0][place], wanted[1][place])
        if (most := max(own.sum() for own in wanted)) > 1.001 * through.sum():
            text = (
                f"Only {through.sum():,.0f} of {most:,.0f} {name} through trips can be matched at "
                "other gateways. The rest start or end inside."
            )
            left = most - through.sum()
            found.warnings.append(Notice("through_trips_unmatched", text, trips=left, vehicle=name))
        own_class = [own for own in inside if own.vehicle_class == number] or inside
        weights = sum(own.origins + own.destinations for own in own_class) * np.ones(count)
        weights[place] = 0.0
        for way, rest in enumerate((entering - through.sum(axis=1), leaving - through.sum(axis=0))):
            rest[rest < 1e-9 * (entering + leaving)] = 0.0
            if rest.any() and not weights.any():
                raise InputError("Every zone is a gateway, so traffic has nowhere to end inside.")
            if rest.any():
                ends = [rest, weights * rest.sum() / weights.sum()][:: -1 if way else 1]
                found.segments.append(Segment(number, ends[0], ends[1], float("nan")))
    return found


def _through_table(entering: Floats, leaving: Floats) -> Floats:
    """Trips between gateways in proportion to their volumes, and never more than those.

    Such trips are long whichever gateway they leave by, so their cost inside plays no part.
    """
    table = np.outer(entering > 0, leaving > 0) * (1 - np.eye(len(entering)))
    for _ in range(PASSES):
        table *= (entering / np.maximum(table.sum(axis=1), 1e-300))[:, None]
        table *= leaving / np.maximum(table.sum(axis=0), 1e-300)
    table *= np.minimum(entering / np.maximum(table.sum(axis=1), 1e-300), 1.0)[:, None]
    return np.where(table > 1e-12 * table.sum(), table, 0.0)
