"""Traffic from outside: what passes through, and what ends or starts inside."""

from typing import NamedTuple

import numpy as np

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings
from geotraffic.engine.arrays import Floats, Ints, sums_by
from geotraffic.models.distribution.combined import Segment
from geotraffic.models.distribution.inputs import gateway_volumes
from geotraffic.models.distribution.settings import DistributionSettings

PASSES = 500


class OutsideTraffic(NamedTuple):
    """The trips of the study's gateways."""

    segments: list[Segment]
    through: list[Floats]  # [class][origin, destination]
    warnings: list[Notice]


def outside_traffic(
    study: Settings, names: list[str], place: Ints, inside: list[Segment]
) -> OutsideTraffic:
    """`place` is that of each gateway. Its trips end in proportion to the trip ends `inside`."""
    count, gateways = (
        len(inside[0].origins),
        list(study.section(DistributionSettings).gateways.values()),
    )
    found = OutsideTraffic([], [np.zeros((count, count)) for _ in names], [])
    through_share = np.bincount(place, [own.through for own in gateways], count)
    for number, name in enumerate(names):
        volumes = [gateway_volumes(own, study).get(name, (0.0, 0.0)) for own in gateways]
        if not np.any(volumes):
            continue
        entering, leaving = (sums_by(place, way, count) for way in np.transpose(volumes))
        wanted = entering * through_share, leaving * through_share
        through = found.through[number]
        through[np.ix_(place, place)] = _through_table(wanted[0][place], wanted[1][place])
        if (most := max(own.sum() for own in wanted)) > 1.001 * through.sum():
            found.warnings.append(
                Notice(
                    "through_trips_unmatched",
                    f"Only {through.sum():,.0f} of {most:,.0f} {name} through trips can be matched "
                    "at other gateways. The rest start or end inside.",
                    trips=most - through.sum(),
                    vehicle=name,
                )
            )
        own_class = [own for own in inside if own.vehicle_class == number] or inside
        weights = sum(own.origins + own.destinations for own in own_class) * np.ones(count)
        weights[place] = 0.0
        for way, rest in enumerate((entering - through.sum(axis=1), leaving - through.sum(axis=0))):
            rest[rest < 1e-9 * (entering + leaving)] = 0.0
            if rest.any() and not weights.any():
                raise InputError("Every zone is a gateway, so traffic has nowhere to end inside.")
            if rest.any():
                ends = [rest, weights * rest.sum() / weights.sum()][:: -1 if way else 1]
                found.segments.append(Segment(number, ends[0], ends[1], float("nan")))
    return found


def _through_table(entering: Floats, leaving: Floats) -> Floats:
    """Trips between gateways in proportion to their volumes, and never more than those.

    Such trips are long whichever gateway they leave by, so their cost inside plays no part.
    """
    table = np.outer(entering > 0, leaving > 0) * (1 - np.eye(len(entering)))
    for _ in range(PASSES):
        table *= (entering / np.maximum(table.sum(axis=1), 1e-300))[:, None]
        table *= leaving / np.maximum(table.sum(axis=0), 1e-300)
    table *= np.minimum(entering / np.maximum(table.sum(axis=1), 1e-300), 1.0)[:, None]
    return np.where(table > 1e-12 * table.sum(), table, 0.0)
