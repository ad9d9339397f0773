"""The model's own section of the study file."""

from typing import Annotated

from pydantic import Field

from geotraffic.core.flags import Flag
from geotraffic.core.settings import NotNegative, Positive, Section, Share


class BusSettings(Section):
    """How persons are split between car and bus. A table of shares may override these by pair."""

    min_share: Annotated[Share, Flag("The share of captive riders.")] = 0.0
    max_share: Annotated[Share, Flag("1 less the share of captive drivers.")] = 1.0
    present_share: Annotated[Share | None, Flag("The bus share now, to compare.")] = None
    wait_minutes: Annotated[NotNegative, Flag("Waiting, for each bus trip.")] = 0.0
    access_minutes: Annotated[NotNegative, Flag("Walking, for each bus trip.")] = 0.0
    evaluate: Annotated[bool, Flag("Report the present split without optimising.")] = False
    starts: Annotated[
        Annotated[int, Field(ge=1, le=1000)] | None, Flag("Search from this many splits.")
    ] = None
    curves: Annotated[bool, Flag("Search at other levels of demand too, and plot them.")] = True
    demand_levels: list[Positive] = [0.25, 0.5, 1.5, 2.0]


SECTION = BusSettings
