"""How long trips are, in the two forms that the corridor's formulas need."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from geotraffic.core.errors import InputError

QUANTILES = 20_000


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
