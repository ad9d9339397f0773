"""Designs for an endless corridor whose speeds follow its flows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.models.ramps.formulas import Setting, exact_flows, smooth_flows
from geotraffic.models.ramps.trip_lengths import TripLengths

NARROWEST_KM, WIDEST_KM = 0.05, 100.0
ROUNDING = 1 + 1e-7


@dataclass(frozen=True)
class Corridor:
    """One direction of an expressway and the street beside it. Speeds are the top ones, in km/h."""

    lengths: TripLengths
    demand_level: float  # the flow on both roads over the expressway's capacity
    expressway_speed: float
    street_speed: float
    expressway_capacity: float
    street_capacity: float
    ramp_capacity: float

    @property
    def total_flow(self) -> float:
        return self.demand_level * self.expressway_capacity

    def require_slower_street(self) -> None:
        """Refuse a corridor that the model does not hold for."""
        if self.street_speed >= self.expressway_speed:
            raise InputError(
                f"The street ({self.street_speed:g} km/h) is no slower than the expressway "
                f"({self.expressway_speed:g} km/h), so no trip would use a ramp. Check "
                "street_speed and expressway_speed under [corridor]."
            )

    def excess_demand(self) -> Notice | None:
        """What to say if the two roads together cannot carry the trips."""
        if self.total_flow <= self.expressway_capacity + self.street_capacity:
            return None
        return Notice(
            "corridor_overfull",
            f"The demand of {self.total_flow:,.0f} vehicles an hour is more than both roads can "
            f"carry ({self.expressway_capacity:,.0f} and {self.street_capacity:,.0f}), whatever "
            "the toll. Check demand_level and the capacities under [corridor].",
            flow=self.total_flow,
        )

    def least_toll(self, spacing: float, exact: bool = False) -> dict[str, Any]:
        """The least toll that keeps the expressway within capacity, with the flows under it."""
        capacity = self.expressway_capacity

        def excess(flow: float, toll: float) -> float:
            return smooth_flows(self._setting(spacing, toll, flow)).expressway_flow - flow

        flow, toll = capacity, 0.0
        if excess(capacity, 0.0) <= 0:
            flow = _root(lambda flow: excess(flow, 0.0), 0.0, capacity)
        else:
            enough = self.lengths.longest / (self.street_speed / 2)
            toll = _root(lambda toll: excess(capacity, toll), 0.0, enough)
        setting = self._setting(spacing, toll, flow)
        if setting.slowness * ROUNDING >= 1:
            # The expressway has slowed to the street's speed, and some who could use it do not.
            setting = setting._replace(street_speed=setting.expressway_speed / ROUNDING)
        smooth = smooth_flows(setting)
        used = flow / smooth.expressway_flow if smooth.expressway_flow else 1.0
        street, ramp = smooth.street_flow + smooth.expressway_flow - flow, used * smooth.ramp_flow
        over = [
            name
            for name, ratio in (
                ("ramps", ramp / self.ramp_capacity),
                ("street", street / self.street_capacity),
            )
            if ratio > ROUNDING
        ]
        return {
            "spacing_km": float(spacing),
            "toll_minutes": 60 * toll,
            "expressway_flow": flow,
            "street_flow": street,
            "ramp_flow": ramp,
            "feasible": not over,
            "over_capacity": " and ".join(over) or None,
            "street_peak_flow": street + used * (smooth.street_peak_flow - smooth.street_flow),
            "expressway_speed": setting.expressway_speed,
            "street_speed": setting.street_speed,
            **(_exact_columns(setting) if exact else {}),
        }

    def frontier(self, spacings: Sequence[float], exact: bool = True) -> pd.DataFrame:
        """The least toll at each spacing."""
        rows = [self.least_toll(spacing, exact) for spacing in spacings]
        return pd.DataFrame(rows).astype({"over_capacity": "str"})

    def spacing_for(self, toll_minutes: float) -> float | None:
        """The narrowest spacing that this toll keeps within capacity, if there is one."""
        capacity = self.expressway_capacity

        def excess(spacing: float) -> float:
            setting = self._setting(spacing, toll_minutes / 60, capacity)
            return smooth_flows(setting).expressway_flow - capacity

        return None if excess(WIDEST_KM) > 0 else _root(excess, NARROWEST_KM, WIDEST_KM)

    def _setting(self, spacing: float, toll: float, expressway_flow: float) -> Setting:
        """The speeds when the expressway carries this flow and the street the rest."""
        speed = _speed(self.expressway_speed, expressway_flow / self.expressway_capacity)
        density = self.total_flow / self.lengths.mean

        def with_street_at(street_speed: float) -> Setting:
            return Setting(spacing, toll, speed, street_speed, density, self.lengths)

        def room(street_speed: float) -> float:
            flows = smooth_flows(with_street_at(street_speed))
            street = flows.street_flow + flows.expressway_flow - expressway_flow
            return _speed(self.street_speed, street / self.street_capacity) - street_speed

        return with_street_at(_root(room, self.street_speed / 2, self.street_speed))


def recommended(frontier: pd.DataFrame) -> pd.Series | None:
    """The widest feasible design, which has the fewest ramps and needs the least toll."""
    feasible = frontier[frontier["feasible"]].sort_values("spacing_km", ascending=False)
    return feasible.iloc[0] if len(feasible) else None


def _exact_columns(setting: Setting) -> dict[str, float]:
    flows, shares = exact_flows(setting)
    named = {f"exact_{name}": value for name, value in flows._asdict().items()}
    return named | {f"share_{name}": value for name, value in shares.items()}


def _speed(top: float, ratio: float) -> float:
    return float(top / 2 * (1 + np.sqrt(1 - np.clip(ratio, 0, 1))))


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that falls crosses zero, or the nearer bound."""
    from scipy.optimize import brentq

    if falling(low) <= 0:
        return low
    return high if falling(high) >= 0 else float(brentq(falling, low, high, xtol=1e-12, disp=False))
