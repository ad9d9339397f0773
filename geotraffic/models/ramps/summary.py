"""What the model adds to a summary."""

from typing import Any, NotRequired, TypedDict


class Input(TypedDict):
    """An input of the formula: "given", "measured" or "example"."""

    value: float
    source: str


class Design(TypedDict):
    """A spacing with its flat toll."""

    spacing_km: float
    toll_minutes: float


class Change(TypedDict):
    """A figure without the design and with it."""

    before: float
    after: float


class Tolls(TypedDict):
    """The toll on the network, beside the formula's. The least is None if no toll suffices."""

    formula_toll_minutes: float
    least_toll_minutes: float | None
    toll_minutes: float
    toll_less_formula_minutes: float | None
    toll: dict[str, float]  # in money, by class


class Effects(TypedDict):
    """What a design does to the ramps and the other roads."""

    ramps: dict[str, int]  # by status
    overloaded_ramps: int
    other_roads_vehicle_km: Change
    other_roads_overloaded: Change


class Check(Tolls, Effects):
    """A design at the network's equilibrium."""

    spacing_km: float
    corridor_vc_ratio: Change
    fullest_km: float
    trips_cut_off: float
    works: bool


class Findings(TypedDict):
    """What the formula recommends, and how that fares if there is a network."""

    inputs: dict[str, Input]
    rule: str
    recommended: Design | None
    spacing_km_for_toll: NotRequired[float | None]
    found: NotRequired[dict[str, float]]  # the corridor as it stands
    check: NotRequired[Check]
    designs_tried: NotRequired[list[dict[str, Any]]]
