"""Whether a class may use a way, or pass a node."""

from enum import IntEnum
from functools import partial

from geotraffic.readers.osm.conditions import LOCAL_PURPOSES, Trip
from geotraffic.readers.osm.lookup import MODES, Tags, keys_for
from geotraffic.readers.osm.values import parse_height, parse_weight


class Access(IntEnum):
    """From the freest to the strictest."""

    OPEN = 0
    LOCAL = 1
    CLOSED = 2


ACCESS_VALUES = {
    **dict.fromkeys(
        ["yes", "designated", "permissive", "official", "public", "discouraged", "unsuitable"],
        Access.OPEN,
    ),
    **dict.fromkeys(LOCAL_PURPOSES, Access.LOCAL),
    **dict.fromkeys(["no", "private", "permit", "restricted"], Access.CLOSED),
    **dict.fromkeys(["agricultural", "forestry", "emergency", "military"], Access.CLOSED),
}

_ONE_MODE_VALUES = {"bus", "psv", "hgv"}  # as in access=psv
_BUS_TRAPS = {"bus_trap", "sump_buster"}
# Gates, toll booths and the like are not here: they stop only what their tags say.
_SOLID_BARRIERS = {
    *("block", "bollard", "chain", "cycle_barrier", "debris", "fence", "full-height_turnstile"),
    *("jersey_barrier", "kissing_gate", "log", "motorcycle_barrier", "planter", "stile"),
    *("turnstile", "wall"),
}


def way_access(tags: Tags, trip: Trip, side: str) -> Access:
    """A class's access to one side of a way, leaving `oneway` aside."""
    return _access(tags, trip, side, Access.OPEN)


def node_access(tags: Tags, trip: Trip) -> Access:
    """A class's access past a barrier or a limit on a node."""
    barrier = tags.text.get("barrier")
    stops = barrier in _SOLID_BARRIERS or (barrier in _BUS_TRAPS and trip.vehicle.kind == "car")
    return _access(tags, trip, None, Access.CLOSED if stops else Access.OPEN)


def _access(tags: Tags, trip: Trip, side: str | None, untagged: Access) -> Access:
    through = _trip_access(tags, trip, side, untagged)
    if through is Access.CLOSED and tags.conditional:
        # Such as maxweight:conditional = none @ delivery.
        return max(Access.LOCAL, _trip_access(tags, trip._replace(local=True), side, untagged))
    return through


def _trip_access(tags: Tags, trip: Trip, side: str | None, untagged: Access) -> Access:
    kind = trip.vehicle.kind
    signed = tags.first(keys_for("access", kind, side), partial(_parse_access, kind=kind), trip)
    if _is_too_big(tags, trip, side):
        return Access.CLOSED
    return untagged if signed is None else signed


def _is_too_big(tags: Tags, trip: Trip, side: str | None) -> bool:
    vehicle = trip.vehicle
    for subject, parse, size in (
        ("maxweight", parse_weight, vehicle.weight),
        ("maxweightrating", parse_weight, vehicle.weight),
        ("maxheight", parse_height, vehicle.height),
        ("maxheight:physical", parse_height, vehicle.height),
    ):
        limit = tags.first(keys_for(subject, vehicle.kind, side), parse, trip)
        # Rounded, so that a change of units does not stop a vehicle that just fits.
        if limit is not None and size > round(limit, 6):
            return True
    return False


def _parse_access(text: str, kind: str) -> Access:
    """A list names everyone who may enter, so its freest value counts."""
    words = {word.strip() for word in text.split(";")}
    levels = [ACCESS_VALUES[word] for word in words & ACCESS_VALUES.keys()]
    levels += [
        Access.OPEN if word in MODES[kind] else Access.CLOSED for word in words & _ONE_MODE_VALUES
    ]
    if not levels:
        raise ValueError(text)
    return min(levels)
