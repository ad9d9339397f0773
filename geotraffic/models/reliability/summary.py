"""What the model adds to a summary."""

from typing import TypedDict

Means = dict[str, float | None]  # by a column of the OD table, its mean over the trips


class VariationFit(TypedDict):
    """How well the day-to-day variation fits the counts."""

    links: int
    counts: int
    rms_error: float
    vc_ratio_range: list[float]


class Gains(TypedDict):
    """The shares of a class's trips that gain and lose by better information."""

    gain: float | None
    lose: float | None
    mean_minutes_saved: float | None


class Information(TypedDict):
    """What changes from one θ to a higher one. None is infinite."""

    from_theta: float | None
    to_theta: float | None
    converged: bool
    classes: dict[str, Gains]


class Findings(TypedDict):
    """How reliability was found, and each class's means."""

    method: str
    samples: int | None  # None if it is exact
    criticality_samples: int | None
    travel_time_days: int
    cv: dict[str, float]
    cv_is_placeholder: bool
    cv_fit: VariationFit | None
    given_on_links: int
    classes: dict[str, Means]
    information: Information
