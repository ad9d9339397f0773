"""Designing the ideal corridor: the least toll for each spacing, and the design to recommend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.messages import InputError, Notice, listed, notice_fields
from geotraffic.core.settings import Settings
from geotraffic.models.ramps.formulas import (
    Exponential,
    Observed,
    Setting,
    TripLengths,
    exact_flows,
    smooth_flows,
    trip_lengths_from,
)
from geotraffic.models.ramps.settings import CorridorSettings
from geotraffic.models.ramps.summary import Design, Findings, Input
from geotraffic.run.result import Result
from geotraffic.run.study import read_study
from geotraffic.run.summary import Summary, as_json

NARROWEST_KM, WIDEST_KM = 0.05, 100.0
ROUNDING = 1 + 1e-7
# The corridor of the study's design chart.
EXAMPLE: dict[str, Any] = {
    "lengths": Exponential(10.0),
    "demand_level": 1.4,
    "expressway_speed": 100.0,
    "street_speed": 40.0,
    "expressway_capacity": 2000.0,
    "street_capacity": 2000.0,
    "ramp_capacity": 500.0,
}
SPACINGS_KM = [0.5 * step for step in range(2, 13)]
OTHER_LEVELS = (-0.2, 0.2, 0.4)
CHART_POINTS = 24
RULE = "the widest feasible spacing, which needs the least toll"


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
        ratios = {"ramps": ramp / self.ramp_capacity, "street": street / self.street_capacity}
        over = [name for name, ratio in ratios.items() if ratio > ROUNDING]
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


def corridor_from(
    settings: CorridorSettings, lengths: TripLengths | None, measured: dict[str, Any]
) -> tuple[Corridor, dict[str, Input], list[Notice]]:
    """Each input as given, else as measured, else the example's; with their values and sources."""
    given = settings.model_dump(include=set(EXAMPLE), exclude_none=True)
    if lengths is None and settings.trip_lengths_km is not None:
        if settings.mean_trip_km is not None:
            raise InputError("[corridor] has both mean_trip_km and trip_lengths_km. Keep one.")
        lengths = Observed(settings.trip_lengths_km, settings.trip_weights)
    elif lengths is None and settings.mean_trip_km is not None:
        lengths = Exponential(settings.mean_trip_km)
    given |= {} if lengths is None else {"lengths": lengths}
    if "total_flow" in measured:
        capacity = (EXAMPLE | measured | given)["expressway_capacity"]
        measured = measured | {"demand_level": measured["total_flow"] / capacity}
    corridor = Corridor(**{name: (EXAMPLE | measured | given)[name] for name in EXAMPLE})
    corridor.require_slower_street()
    excess = corridor.excess_demand()
    # A measured corridor may still pass on the network, which has streets further off.
    if excess and ("demand_level" in given or not measured):
        raise InputError(f"No design works. {excess}")
    inputs: dict[str, Input] = {
        "mean_trip_km" if name == "lengths" else name: {
            "value": corridor.lengths.mean if name == "lengths" else getattr(corridor, name),
            "source": "given" if name in given else "measured" if name in measured else "example",
        }
        for name in EXAMPLE
    }
    assumed = [
        f"{name} = {own['value']:g}" for name, own in inputs.items() if own["source"] == "example"
    ]
    text = f"Taken from the study's example, until [corridor] sets them: {listed(assumed)}."
    warnings = [Notice("corridor_example", text)] if assumed else []
    return corridor, inputs, [*warnings, excess] if excess else warnings


def design_for(
    corridor: Corridor, inputs: dict[str, Input], settings: CorridorSettings
) -> tuple[Findings, dict[str, pd.DataFrame]]:
    """The summary's part on the formula, and the tables `frontier` and `design_curves`."""
    spacings = sorted(set(settings.spacings_km or SPACINGS_KM))
    frontier = corridor.frontier(spacings)
    feasible = frontier[frontier["feasible"]]
    report = Findings(inputs=inputs, rule=RULE, recommended=None)
    if len(feasible):
        best = feasible.iloc[-1]  # the widest, which has the fewest ramps and needs the least toll
        spacing, toll = float(best["spacing_km"]), float(best["toll_minutes"])
        report["recommended"] = Design(spacing_km=spacing, toll_minutes=toll)
    if settings.toll_minutes is not None:
        report["spacing_km_for_toll"] = corridor.spacing_for(settings.toll_minutes)
    grid = np.unique([*np.linspace(min(spacings[0], 0.5), spacings[-1], CHART_POINTS), *spacings])
    curves = []
    for level in sorted(corridor.demand_level + np.array([0, *OTHER_LEVELS])):
        own = replace(corridor, demand_level=float(level))
        if level == corridor.demand_level or (level > 0 and not own.excess_demand()):
            points = own.frontier(grid.tolist(), exact=False).assign(demand_level=level)
            curves.append(points[["spacing_km", "toll_minutes", "feasible", "demand_level"]])
    return report, {"frontier": frontier, "design_curves": pd.concat(curves, ignore_index=True)}


def no_design_caveats(report: Findings, frontier: pd.DataFrame) -> list[Notice]:
    """A plain word if the formula finds no feasible spacing."""
    if report["recommended"] is not None:
        return []
    over = [own for own in ("ramps", "street") if frontier["over_capacity"].str.contains(own).any()]
    roads = " or the ".join(over)
    text = f"By the formula no design works: every spacing tried overloads the {roads}."
    return [Notice("no_design_by_formula", text)]


def run_ideal_corridor(study: Settings, lengths: TripLengths | None) -> Result:
    """The corridor model alone. Its result has no links."""
    settings = study.section(CorridorSettings)
    corridor, inputs, warnings = corridor_from(settings, lengths, {})
    report, tables = design_for(corridor, inputs, settings)
    caveats = no_design_caveats(report, tables["frontier"])
    summary = Summary(
        model="ramps",
        converged=True,
        relative_gap=0.0,
        files_read=[],
        trips={},
        **notice_fields(warnings + caveats, caveats),
        credit="",
        settings=study.as_json(),
    )
    links = gpd.GeoDataFrame({"link_id": pd.Series(dtype="int64")}, geometry=[])
    od = pd.DataFrame(columns=["origin", "destination", "class", "trips", "cost"], dtype=float)
    convergence = pd.DataFrame(columns=["iteration", "relative_gap"], dtype=float)
    record = as_json({**summary, "iterations": 0, "ramps": report})
    return Result(links, od, None, convergence, record, tables)


def corridor_flows(
    spacing_km: float,
    toll_minutes: float,
    *,
    expressway_speed: float,
    street_speed: float,
    trips_per_km: float,
    trip_lengths: Any,
    exact: bool = True,
) -> dict[str, float]:
    """The hourly flows in one direction of an endless corridor, at fixed speeds in km/h.

    `trip_lengths` is as in `place_ramps`. Without `exact`, it gives the smooth approximation.

    Example:
        `gt.corridor_flows(2, 3, expressway_speed=80, street_speed=30, trips_per_km=300,
        trip_lengths=10)`
    """
    speeds = {"expressway_speed": expressway_speed, "street_speed": street_speed}
    read_study({"corridor": {"spacing_km": spacing_km, "toll_minutes": toll_minutes, **speeds}})
    numbers = {"spacing_km": spacing_km, "toll_minutes": toll_minutes, "trips_per_km": trips_per_km}
    for name, value in (numbers | speeds).items():
        if not (isinstance(value, Real) and 0 <= float(value) < float("inf")):
            raise InputError(f"{name} is {value!r}. It must be a number, zero or more.")
    lengths = trip_lengths_from(trip_lengths)
    setting = Setting(
        spacing_km, toll_minutes / 60, expressway_speed, street_speed, trips_per_km, lengths
    )
    return (exact_flows(setting)[0] if exact else smooth_flows(setting))._asdict()
