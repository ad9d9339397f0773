"""The trips that leave and reach each zone, by its label."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.core.messages import InputError, listed
from geotraffic.core.settings import Settings
from geotraffic.engine.arrays import Floats
from geotraffic.run.case import Case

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


@dataclass(frozen=True, eq=False, kw_only=True)
class TripEndsCase(Case):
    """A case whose table is still to be made. Its demand, if it has any, is an observed one."""

    trip_ends: TripEnds

    @property
    def has_trip_ends(self) -> bool:
        """Whether they were given, rather than left to be taken from the demand."""
        return bool(self.trip_ends.ends)


def from_table(table: pd.DataFrame, study: Settings) -> TripEnds:
    """The ends in a table of `<class>_origins` and `<class>_destinations`."""
    names = [name.removesuffix("_origins") for name in table if name.endswith("_origins")]
    ends = [
        Ends(own, own, table[f"{own}_origins"].to_numpy(), table[f"{own}_destinations"].to_numpy())
        for own in names
    ]
    return scaled_and_split(table, ends, study)


def scaled_and_split(table: pd.DataFrame, ends: list[Ends], study: Settings) -> TripEnds:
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
