"""Fitting the day-to-day variation of demand to counts."""

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import positions
from geotraffic.core.notices import Notice
from geotraffic.core.wording import counted, listed
from geotraffic.models.reliability.links import variation_of
from geotraffic.models.reliability.settings import Variation
from geotraffic.models.reliability.summary import VariationFit
from geotraffic.run.supply import Supply

FEWEST_DAYS, FEWEST_LINKS = 3, 4
STEEPEST = 20.0


def fit_variation(
    counts: pd.DataFrame, supply: Supply, start: Variation
) -> tuple[Variation, VariationFit, list[Notice]]:
    """Fit α, β and γ to each counted link's mean and spread. Also gives the fit, and warnings.

    `counts` has `link_id`, `direction` and `count`, a row for each day. δ only rescales α, so
    counts cannot tell it, and it stays as it was.
    """
    from scipy.optimize import least_squares

    links = counts.groupby(["link_id", "direction"], as_index=False)["count"].agg(
        ["mean", "std", "count"]
    )
    capacity = np.full(len(links), np.nan)
    for direction in (1, -1):
        own, known = (
            table["direction"].to_numpy() == direction for table in (links, supply.directed)
        )
        found = positions(links["link_id"][own], supply.directed["link_id"][known])
        if (found < 0).any():
            raise InputError(
                f"The day-to-day counts name links that the network lacks in direction "
                f"{direction}: {listed(links['link_id'][own][found < 0])}."
            )
        capacity[own] = supply.capacity[known][found]
    usable = ((links["count"] >= FEWEST_DAYS) & (links["mean"] > 0) & (capacity > 0)).to_numpy()
    ratio, observed = (
        (links[a] / b).to_numpy()[usable] for a, b in (("mean", capacity), ("std", links["mean"]))
    )
    if len(np.unique(ratio.round(3))) < FEWEST_LINKS:
        raise InputError(
            f"Fitting the variation needs {FEWEST_LINKS} links with different loads, each with a "
            f"capacity and {FEWEST_DAYS} days of counts. These counts have {len(np.unique(ratio))}."
        )
    days = links["count"].to_numpy()[usable]
    # A sample's standard deviation runs low by about this much.
    observed = observed * (1 + 1 / (4 * (days - 1)))

    def with_values(values: np.ndarray) -> Variation:
        return start.model_copy(
            update=dict(zip(("alpha", "beta", "gamma"), values.tolist(), strict=True))
        )

    fit = least_squares(
        lambda values: np.sqrt(days - 1) * (variation_of(ratio, with_values(values)) - observed),
        [np.ptp(observed) + 1e-3, 2.0, observed.min() + 1e-3],
        bounds=(0, [np.inf, STEEPEST, np.inf]),
    )
    cv = with_values(fit.x)
    report: VariationFit = {
        "links": int(usable.sum()),
        "counts": int(days.sum()),
        "rms_error": float(np.sqrt(np.mean((variation_of(ratio, cv) - observed) ** 2))),
        "vc_ratio_range": [float(ratio.min()), float(ratio.max())],
    }
    left_out = Notice(
        "daily_counts_left_out",
        f"The fit left out {counted(int((~usable).sum()), 'counted link')} with no capacity, no "
        f"traffic or fewer than {FEWEST_DAYS} days.",
        links=(~usable).sum(),
    )
    return cv, report, [] if usable.all() else [left_out]
