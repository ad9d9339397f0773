"""The change in the level of noise beside each road."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.ids import joined
from geotraffic.core.messages import InputError, suggestion
from geotraffic.engine.arrays import Floats
from geotraffic.models.comparison.links import Both, Matched, Rows, is_connector, lengths
from geotraffic.models.comparison.settings import NoiseSettings

# Placeholders: the true factors depend on speed, slope, surface and fleet.
CARS_FOR_ONE = {"car": 1.0, "truck": 10.0, "bus": 5.0}
STEPS = (1, 3)  # dB
BACKGROUND = "_background"


def noise_factors(
    links: Matched, classes: list[str], like: Mapping[str, str | None], settings: NoiseSettings
) -> dict[str, float]:
    """The cars for one vehicle of each class on the roads, or else of the class it is like."""
    columns = (str(name) for table in links.tables for name in table)
    fixed = [name.removesuffix(BACKGROUND) for name in columns if name.endswith(BACKGROUND)]
    known = [*CARS_FOR_ONE, *like, *fixed]
    for name in settings.cars_for_one:
        if name not in known:
            raise InputError(
                f"[compare.noise] cars_for_one names '{name}', which is no class. "
                f"{suggestion(name, known)}"
            )
    given = CARS_FOR_ONE | settings.cars_for_one

    def factor(name: str) -> float:
        return given[name] if name in given else factor(like.get(name) or "car")

    return {name: factor(name) for name in ("car", *classes, *fixed)}


def noise_change(
    links: Matched,
    factors: Mapping[str, float],
    tolerances: Mapping[str, float],
    hours: float,
    least_flow: float,
) -> tuple[Floats, dict[str, float | None]]:
    """By link, `10·log10(after / before)` of its road's weighted flow; and the km that change."""
    weighted = np.zeros((2, len(links)))
    for name, factor in factors.items():
        before, after = links.numbers(f"{name}_flow", 0)
        # On a quiet street, the solver's last fraction of a truck would be a whole decibel.
        after = np.where(abs(after - before) > tolerances.get(f"{name}_flow", 0), after, before)
        weighted += factor * (np.array([before, after]) / hours + _background(links, name))
    road = _roads(links)
    before, after = (np.maximum(np.bincount(road, own), least_flow)[road] for own in weighted)
    change = np.where(is_connector(links), np.nan, 10 * np.log10(after / before))
    return change, _km_by_step(change, lengths(links) / np.bincount(road)[road])


def _background(links: Matched, name: str) -> Floats:
    flows: Both = links.numbers(name + BACKGROUND)
    plain = links.numbers("background", 0) if name == "car" else 0.0
    return np.where(np.isnan(flows), plain, flows)


def _roads(links: Matched) -> Rows:
    """A number that a link shares with its other direction, since one hears both."""
    nodes = pd.factorize(joined(links.labels("from_node"), links.labels("to_node")))[0]
    start, end = nodes.reshape(2, -1)
    rows = pd.DataFrame({"low": np.minimum(start, end), "high": np.maximum(start, end)})
    rows["link"] = pd.factorize(links.labels("link_id"))[0]
    rows["up"] = np.where(start == end, links.labels("direction") > 0, start < end)
    # In a directed table each direction has its own id, and only the length tells its partner.
    is_two_way = rows.groupby(["low", "high", "link"])["up"].transform("nunique") == 2
    rows["link"] = rows["link"].where(is_two_way, -1)
    rows["km"] = np.where(is_two_way, 0, np.nan_to_num(lengths(links)).round(3))
    keys = ["low", "high", "link", "km"]
    rows["repeat"] = rows.groupby([*keys, "up"]).cumcount()
    return rows.groupby([*keys, "repeat"]).ngroup().to_numpy()


def _km_by_step(change: Floats, km: Floats) -> dict[str, Any]:
    is_known = np.isfinite(km[np.isfinite(change)]).any()
    return {
        f"km_{way}_{step}_db": float(np.nansum(km[sign * change >= step])) if is_known else None
        for way, sign in (("louder", 1), ("quieter", -1))
        for step in STEPS
    }
