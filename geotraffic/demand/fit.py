"""How well modelled values agree with observed ones."""

import numpy as np

from geotraffic.engine.arrays import Floats

GOOD_GEH = 5.0

Fit = dict[str, float | None]


def fit_of(model: Floats, observed: Floats) -> Fit:
    """Theil's U, χ²/n, the correlation and %RMSE. A measure that has no value is None."""
    error, modelled = _rms(model - observed), model > 0
    scale = _rms(model) + _rms(observed)
    varies = len(model) > 1 and np.ptp(model) > 0 and np.ptp(observed) > 0
    with np.errstate(over="ignore"):
        chi_squared = np.sum((observed - model)[modelled] ** 2 / model[modelled])
    has_chi_squared = modelled.any() and np.isfinite(chi_squared)
    return {
        "n": len(model),
        "theil_u": error / scale if scale else None,
        "chi_squared_per_n": float(chi_squared / modelled.sum()) if has_chi_squared else None,
        "correlation": float(np.corrcoef(model, observed)[0, 1]) if varies else None,
        "rmse_percent": 100 * error / float(observed.mean()) if observed.any() else None,
    }


def count_fit(model: Floats, counts: Floats, period_hours: float) -> Fit:
    """The same, with the mean GEH and the share of counts where it is under 5."""
    values = geh(model, counts, period_hours)
    shown = {"mean_geh": float(values.mean()), "geh_under_5": float(np.mean(values < GOOD_GEH))}
    return fit_of(model, counts) | shown


def geh(model: Floats, counts: Floats, period_hours: float) -> Floats:
    """Geoffrey E. Havers's statistic. It is meant for hourly flows, so others are scaled."""
    return np.sqrt(2 * (model - counts) ** 2 / np.maximum(model + counts, 1e-300) / period_hours)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
