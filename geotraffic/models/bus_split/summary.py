"""What the model adds to a summary."""

from typing import TypedDict


class Outcome(TypedDict):
    """What a split comes to for all persons."""

    mean_minutes: float
    bus_share: float


class Compared(Outcome):
    """A split that the best is set beside."""

    within_bounds: bool
    converged: bool


class Findings(TypedDict):
    """The search, and what its split asks of those who ride."""

    optimised: bool
    persons: float
    present: Compared | None
    all_car: Compared
    all_bus: Compared
    start_minutes: list[float]  # where each start ended
    bus_extra_minutes: float | None  # over the car's time, for the mean rider
    riders_slower_than_car: float | None
    pairs_without_car: int
    pairs_without_bus: int


class BusSplitSummary(Outcome):
    """The split that the result shows."""

    bus_split: Findings
