"""What the model adds to a summary."""

from typing import Any, TypedDict

from geotraffic.demand.fit import Fit

SegmentReport = TypedDict(
    "SegmentReport",
    {"class": str, "trips": float, "gamma": float, "gamma_from": str, "mean_cost": float},
)


class ObservedReport(TypedDict):
    """One class's observed table, and the modelled one's fit to it."""

    mean_cost: float
    regression: dict[str, Any] | None
    fit: Fit


class Findings(TypedDict):
    """What the combined model came to."""

    route_gap: float
    table_gap: float
    segments: dict[str, SegmentReport]
    observed: dict[str, ObservedReport]
    counts: dict[str, Fit] | None  # of the model, and of any figures before adjusting and held out


class DistributionSummary(TypedDict):
    """One γ if all segments share it, and the rest."""

    gamma: float | dict[str, float]
    distribution: Findings
