"""Link lengths: measured from the geometry, and checked against it."""

import geopandas as gpd
import numpy as np

from geotraffic.core.notices import Notice
from geotraffic.core.settings import KILOMETRES, LengthUnit
from geotraffic.core.wording import counted, listed
from geotraffic.network.measuring import geodesic_km, is_on_earth

_UNIT_WORDS = {"km": "kilometres", "m": "metres", "mi": "miles", "ft": "feet"}
# Roads bend, and drawings of them often do not, so a true length may well be this much more.
MOST_DETOUR = 1.35
LEAST_DETOUR = 0.8
# No one means this unit of a column that is so many times too long or short.
ABSURD = 100
NOTICEABLE_KM = 0.02
SLOWEST, FASTEST = 4, 200  # km/h


def measured_lengths(links: gpd.GeoDataFrame) -> np.ndarray:
    """The length of each link's line in km; NaN where that cannot be told."""
    return geodesic_km(links.geometry) if is_on_earth(links.crs) else np.full(len(links), np.nan)


def checked_unit(
    lengths: np.ndarray, measured: np.ndarray, unit: LengthUnit, is_final: bool, column: str
) -> tuple[LengthUnit, list[Notice]]:
    """The unit in which to read the lengths, and a warning if they disagree with the geometry."""
    both = (lengths > 0) & (measured > 0)
    if not both.any():
        return unit, []
    km_per_unit = float(np.median(measured[both] / lengths[both]))
    ratio = KILOMETRES[unit] / km_per_unit
    if LEAST_DETOUR <= ratio <= MOST_DETOUR:
        return unit, []
    found = (
        f"Read as {_UNIT_WORDS[unit]}, the column '{column}' gives {ratio:,.4g} times the length "
        "of the geometry"
    )
    likely = [
        other for other, km in KILOMETRES.items() if LEAST_DETOUR <= km / km_per_unit <= MOST_DETOUR
    ]
    if not likely:
        return unit, [
            Notice(
                "length_mismatch",
                f"{found}. Check [units] length and the coordinate system.",
                ratio=ratio,
            )
        ]
    other = likely[0]
    if is_final or 1 / ABSURD < ratio < ABSURD:
        cure = f'set length = "{other}" under [units], and check the unit of speed'
        return unit, [
            Notice(
                "length_unit_doubtful",
                f"{found}: it is probably in {_UNIT_WORDS[other]}. If so, {cure}.",
                ratio=ratio,
                unit=other,
            )
        ]
    return other, [
        Notice(
            "length_unit_changed",
            f"{found}, so it was read as {_UNIT_WORDS[other]}. [units] length overrules.",
            ratio=ratio,
            unit=other,
        )
    ]


def with_measured_lengths(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Fill blank lengths from the geometry."""
    lengths = (
        links["length"].to_numpy(copy=True) if "length" in links else np.full(len(links), np.nan)
    )
    blank = np.isnan(lengths)
    if blank.any():
        lengths[blank] = measured_lengths(links[blank])
    return links.assign(length=lengths)


def speed_warnings(links: gpd.GeoDataFrame) -> list[Notice]:
    """A warning if times and geometry together give speeds that no road has."""
    sample = links.iloc[:: max(len(links) // 500, 1)]
    minutes, measured = sample["free_flow_time"].to_numpy(), measured_lengths(sample)
    both = (minutes > 0) & (measured > 0)
    speed = 60 * np.median(measured[both] / minutes[both]) if both.any() else SLOWEST
    if SLOWEST <= speed <= FASTEST:
        return []
    return [
        Notice(
            "implausible_speed",
            f"By its geometry and free-flow time, a typical link is driven at {speed:,.3g} km/h. "
            "Check length, speed and time under [units].",
            speed=speed,
        )
    ]


def zero_length_warnings(links: gpd.GeoDataFrame) -> list[Notice]:
    """A warning about drawn roads that take no time only because their length is 0."""
    has_no_time = links["free_flow_time"].isna() if "free_flow_time" in links else True
    free = links[(links["length"] == 0) & has_no_time]
    free = free[measured_lengths(free) > NOTICEABLE_KM]
    if free.empty:
        return []
    return [
        Notice(
            "zero_length",
            f"The length is 0, so driving takes no time, on {counted(len(free), 'link')} with a "
            f"longer line: link_id {listed(free['link_id'])}. A blank length would be measured.",
            links=len(free),
        )
    ]
