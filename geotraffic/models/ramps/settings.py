"""The model's own section of the study file."""

from typing import Annotated

from pydantic import Field

from geotraffic.core.flags import Flag
from geotraffic.core.settings import NotNegative, Positive, Section

Spacing = Annotated[float, Field(ge=0.05, le=100)]  # km


class CorridorSettings(Section):
    """An expressway and its street, in one direction. What is left out is measured if it can be."""

    mean_trip_km: Annotated[float, Field(ge=0.01, le=10_000)] | None = None
    trip_lengths_km: list[NotNegative] | None = None  # observed, instead of the mean
    trip_weights: list[NotNegative] | None = None
    demand_level: Positive | None = None
    expressway_speed: Positive | None = None  # km/h
    street_speed: Positive | None = None
    expressway_capacity: Positive | None = None
    street_capacity: Positive | None = None
    ramp_capacity: Positive | None = None
    spacings_km: list[Spacing] | None = None  # of the frontier
    spacing_km: Annotated[Spacing | None, Flag("Check this spacing, not the recommended one.")] = (
        None
    )
    toll_minutes: NotNegative | None = None  # to find the spacing for


SECTION = CorridorSettings
