"""Flows in one direction of an endless corridor, for any law of trip lengths. Time is in hours.

A trip drives back to the ramp behind it, or on past its destination to the next one, when that
ramp is within `(1 − s)·D/2`, with `s` the street's speed over the expressway's.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from geotraffic.core.messages import InputError

QUANTILES = 20_000
STARTS = 2000  # places between two ramps at which the exact integral is taken
MOST_SECTIONS = 400
TRIP_TYPES = ("street_only", "direct", "back_to_entry", "back_from_exit", "back_at_both")


class TripLengths(Protocol):
    """A distribution of lengths in km."""

    mean: float
    longest: float

    def share_over(self, km: Any) -> Any:
        """The share of trips that are longer."""

    def km_over(self, km: Any) -> Any:
        """The length of those trips, for each trip of all."""


class Exponential:
    """The study's default."""

    def __init__(self, mean: float) -> None:
        self.mean, self.longest = mean, 25 * mean

    def share_over(self, km: Any) -> Any:
        return np.exp(-np.maximum(km, 0) / self.mean)

    def km_over(self, km: Any) -> Any:
        return (np.maximum(km, 0) + self.mean) * self.share_over(km)


class Observed:
    """Lengths with weights. Each is spread evenly over a narrow band, so that flows never jump."""

    BAND = 1e-3

    def __init__(self, lengths: ArrayLike, weights: ArrayLike | None = None) -> None:
        try:
            km = np.asarray(lengths, float).ravel()
            weight = np.ones(len(km)) if weights is None else np.asarray(weights, float).ravel()
        except (TypeError, ValueError):
            raise InputError("Trip lengths and their weights must be numbers.") from None
        values = np.append(km, weight)
        is_sound = len(km) == len(weight) and np.isfinite(values).all() and (values >= 0).all()
        if not is_sound or not np.sum(km * weight) > 0:
            raise InputError(
                "Trip lengths need one weight each, or none. All must be zero or more, and "
                "some trips must have a length."
            )
        order = np.argsort(km)
        km, weight = km[order], weight[order] / weight.sum()
        self.mean, self.longest = float(np.sum(km * weight)), float(km[-1]) * (1 + self.BAND)
        self._edges = np.unique(np.append(km * (1 - self.BAND), km * (1 + self.BAND)))
        first_over = np.searchsorted(km, self._edges, side="right")
        self._share, self._km = (
            np.append(np.cumsum(values[::-1])[::-1], 0)[first_over]
            for values in (weight, km * weight)
        )

    def share_over(self, km: Any) -> Any:
        return np.interp(km, self._edges, self._share)

    def km_over(self, km: Any) -> Any:
        return np.interp(km, self._edges, self._km)


def trip_lengths_from(given: Any) -> TripLengths:
    """From a mean, a list of observed lengths, or a frozen SciPy distribution."""
    if hasattr(given, "ppf"):
        return Observed(given.ppf((np.arange(QUANTILES) + 0.5) / QUANTILES))
    return Exponential(Observed(given).mean) if np.ndim(given) == 0 else Observed(given)


class Setting(NamedTuple):
    """A design, the speeds on it, and its trips."""

    spacing: float  # km
    toll: float  # hours
    expressway_speed: float
    street_speed: float
    trips_per_km: float  # an hour
    lengths: TripLengths

    @property
    def slowness(self) -> float:
        return self.street_speed / self.expressway_speed


class Flows(NamedTuple):
    """Vehicles an hour. The street's flow is its mean between ramps; it peaks beside them."""

    expressway_flow: float
    street_flow: float
    ramp_flow: float
    street_peak_flow: float


def smooth_flows(setting: Setting) -> Flows:
    """The flows if every trip beyond one length took the expressway."""
    spacing, toll, _, street_speed, density, lengths = setting
    s, total = setting.slowness, density * lengths.mean
    if s >= 1:
        return Flows(0.0, total, 0.0, total)
    shortest = (1 + s) * spacing / 2 + street_speed * toll / (1 - s)
    users, their_km = density * lengths.share_over(shortest), density * lengths.km_over(shortest)
    expressway = their_km - s * spacing * users
    street = total - expressway + (1 - s) ** 2 * spacing * users / 2
    ramp = spacing * users
    return Flows(*map(float, (expressway, street, ramp, total - their_km + ramp)))


def exact_flows(setting: Setting) -> tuple[Flows, dict[str, float]]:
    """The flows when each trip takes its quickest way, and the share of each of the five types."""
    spacing, toll, _, street_speed, density, lengths = setting
    s, total = setting.slowness, density * lengths.mean
    if s >= 1:
        return Flows(0.0, total, 0.0, total), dict.fromkeys(TRIP_TYPES, 0.0) | {"street_only": 1.0}
    toll_km, back = street_speed * toll, (1 - s) * spacing / 2
    fewest = np.floor(toll_km / ((1 - s) * spacing)) + 1

    def beyond(km: float, less: float) -> float:
        return float(lengths.km_over(km) - less * lengths.share_over(km))

    lower = fewest * (1 + s) * spacing / 2 + toll_km / 2
    upper, less = lower + (1 + s) * spacing / 2, fewest * s * spacing + toll_km
    expressway = fewest * (beyond(lower, less) - beyond(upper, less)) + beyond(upper, s * spacing)

    # By the distance on to the entry ramp, which is negative for a trip that drives back to it.
    places = (np.arange(STARTS // 2) + 0.5) / (STARTS // 2)
    to_entry = np.append(-back * places, (spacing - back) * places)[:, None]
    weight = np.repeat([back, spacing - back], STARTS // 2) / spacing / (STARTS // 2)
    sections = fewest + np.arange(min(lengths.longest // spacing + 2, MOST_SECTIONS))
    spare = (1 - s) * sections * spacing - toll_km + 2 * np.minimum(to_entry, 0)
    at_exit, pays = to_entry + sections * spacing, spare > 0
    edges = (at_exit - np.clip(spare / 2, 0, back), at_exit, at_exit + pays * (spacing - back))
    (short, long), (short_km, long_km) = (
        -np.diff([over(edge) for edge in edges], axis=0)
        for over in (lengths.share_over, lengths.km_over)
    )
    on_street = np.abs(to_entry) * (short + long) + at_exit * (short - long) + long_km - short_km
    # Past the sections that were counted, all trips use the expressway, and start anywhere alike.
    rest, rest_km = (over(edges[2][:, -1]) for over in (lengths.share_over, lengths.km_over))
    street_km = weight @ (on_street.sum(axis=1) + rest * (1 + s**2) * spacing / 2)
    users_km = weight @ ((short_km + long_km).sum(axis=1) + rest_km)
    overshoots = short.sum(axis=1) + rest * back / spacing
    falls_short = long.sum(axis=1) + rest * (1 - back / spacing)
    goes_back = to_entry[:, 0] < 0
    shares = [
        float(np.sum(weight * own, where=goes_back == backwards))
        for own in (falls_short, overshoots)
        for backwards in (False, True)
    ]
    others, ramp = total - density * users_km, density * spacing * sum(shares)
    flows = (density * expressway, others + density * street_km, ramp, others + ramp)
    return Flows(*map(float, flows)), dict(zip(TRIP_TYPES, (1 - sum(shares), *shares), strict=True))
