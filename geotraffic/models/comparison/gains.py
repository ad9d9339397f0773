"""Who gains and who loses."""

import numpy as np
import pandas as pd

from geotraffic.io.file_names import OD_KEYS
from geotraffic.models.comparison.matching import changes, match

SHARES = ("gain", "loss", "same", "route_lost", "route_gained", "unreachable", "unmatched")


def od_changes(before: pd.DataFrame, after: pd.DataFrame, least_minutes: float) -> pd.DataFrame:
    """A row for each pair and class on either side, with its `outcome`."""
    pairs = match(before, after, OD_KEYS)
    columns = changes("trips", pairs.numbers("trips", 0)) | changes("cost", pairs.numbers("cost"))
    od = pd.DataFrame({**{key: pairs.labels(key) for key in OD_KEYS}, **columns})
    had_none, has_none = (np.isnan(columns[name]) for name in ("cost_before", "cost_after"))
    outcomes = {
        "intrazonal": (pairs.labels("status") == "intrazonal").to_numpy(),
        "unreachable": had_none & has_none,
        "unmatched": ~pairs.in_both,
        "route_lost": has_none,
        "route_gained": had_none,
        "gain": columns["cost_change"] < -least_minutes,
        "loss": columns["cost_change"] > least_minutes,
    }
    first = np.select(list(outcomes.values()), list(range(len(outcomes))), len(outcomes))
    return od.assign(outcome=pd.array([*outcomes, "same"], "str").take(first))


def gains_by(od: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The trips between zones, the share with each outcome, and their mean changes in minutes.

    A pair weighs the mean of its trips before and after. Means are of the pairs that have a route
    on both sides, so a lost route is never a saving.
    """
    od = od[od["outcome"] != "intrazonal"]
    trips, outcome = (od["trips_before"] + od["trips_after"]) / 2, od["outcome"]
    parts = {name: trips * (outcome == name) for name in SHARES}
    minutes = (trips * od["cost_change"]).fillna(0)
    parts |= {f"{name}_minutes": minutes * (outcome == name) for name in ("gain", "loss")}
    sums = od[keys].assign(trips=trips, minutes=minutes, **parts).groupby(keys, sort=False).sum()
    table = sums[["trips"]].assign(
        **{f"{name}_share": sums[name] / sums["trips"] for name in SHARES},
        mean_minutes_change=sums["minutes"] / (sums["gain"] + sums["loss"] + sums["same"]),
        mean_minutes_gained=sums["gain_minutes"].abs() / sums["gain"],
        mean_minutes_lost=sums["loss_minutes"] / sums["loss"],
    )
    return table.reset_index()
