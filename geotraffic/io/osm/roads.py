"""What the tags of ways and nodes mean for each class: access, direction, speed, lanes, tolls.

Files, downloads and graphs are all read through here.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from geotraffic.core.messages import NOTE, Notice, counted, listed
from geotraffic.core.settings import Settings
from geotraffic.io.osm.extract import Extract, Integers, Way
from geotraffic.io.osm.tags import (
    ACCESS_KEYS,
    LOCAL_PURPOSES,
    MODES,
    SIDES,
    Speed,
    Tags,
    Trip,
    is_rule,
    keys_for,
    one_of,
    parse_height,
    parse_lanes,
    parse_moment,
    parse_speed,
    parse_weight,
)
from geotraffic.network.classes.vehicles import STANDARD_CLASSES, vehicle_classes

_ONE_MODE_VALUES = {"bus", "psv", "hgv"}  # as in access=psv
_BUS_TRAPS = {"bus_trap", "sump_buster"}
# Gates, toll booths and the like are not here: they stop only what their tags say.
_SOLID_BARRIERS = {
    *("block", "bollard", "chain", "cycle_barrier", "debris", "fence", "full-height_turnstile"),
    *("jersey_barrier", "kissing_gate", "log", "motorcycle_barrier", "planter", "stile"),
    *("turnstile", "wall"),
}

# From the most important to the least.
ROAD_TYPES = (
    *("motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link"),
    *("secondary", "secondary_link", "tertiary", "tertiary_link", "unclassified", "road"),
    *("residential", "living_street", "service"),
)
# Ways that look drivable and are not modelled, with how a warning names them.
LEFT_OUT_TYPES = {
    "busway": "busway",
    "bus_guideway": "busway",
    "construction": "unfinished road",
    "track": "track",
}
# Not an OSM key: a graph can hold one side of a two-way street without the other.
ONLY_SIDE = "oneway:graph"

_MINOR_SERVICES = {"alley", "drive-through", "driveway", "emergency_access", "parking_aisle"}
_FORWARD, _BACKWARD = ("forward",), ("backward",)
_REVERSIBLE = ()
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0")
_parse_oneway = one_of(
    {
        **dict.fromkeys(_YES, _FORWARD),
        **dict.fromkeys(["-1", "reverse"], _BACKWARD),
        **dict.fromkeys([*_NO, "alternating"], SIDES),
        "reversible": _REVERSIBLE,
    }
)
_parse_toll = one_of(dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False))

_EXAMPLES = 3  # of the tags that a notice quotes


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


def _node_access(tags: Tags, trip: Trip) -> Access:
    """A class's access past a barrier or a limit on a node."""
    barrier = tags.text.get("barrier")
    stops = barrier in _SOLID_BARRIERS or (barrier in _BUS_TRAPS and trip.vehicle.kind == "car")
    return _access(tags, trip, None, Access.CLOSED if stops else Access.OPEN)


def _access(tags: Tags, trip: Trip, side: str | None, untagged: Access = Access.OPEN) -> Access:
    """A class's access to a node or to one side of a way, leaving `oneway` aside."""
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


class Side(NamedTuple):
    """One direction of a road. Tuples have an item for each class."""

    access: tuple[Access, ...]
    tolled: tuple[bool, ...]
    speed: Speed | None
    truck_speed: Speed | None
    lanes: float | None


class Road(NamedTuple):
    """All that matters about a road but its name. A side that no class may use is None."""

    road_type: str
    bridge: bool
    tunnel: bool
    roundabout: bool
    forward: Side | None
    backward: Side | None

    def mirrored(self) -> "Road":
        """The same road, drawn from its other end."""
        return self._replace(forward=self.backward, backward=self.forward)


def looks_drivable(tags: Mapping[str, str]) -> bool:
    """Whether a way is either a road or worth a mention when it is left out."""
    highway = tags.get("highway", "").strip().lower()
    return highway in LEFT_OUT_TYPES or _road_type(highway) is not None or _is_car_ferry(tags)


def _read_road(tags: Tags, trips: Sequence[Trip]) -> Road | str:
    """The road that a drivable-looking way makes, or else a noun for why it makes none.

    `trips` has one for each class, starting with the car and the truck.
    """
    text = tags.text
    road_type = _road_type(text.get("highway", ""))
    if road_type is None:
        return LEFT_OUT_TYPES.get(text.get("highway", ""), "ferry route")
    if text.get("area") == "yes":
        return "paved area"
    if road_type == "service" and text.get("service") in _MINOR_SERVICES:
        return "minor service road"

    roundabout = text.get("junction") in ("roundabout", "circular")
    implied = _FORWARD if roundabout or road_type == "motorway" else SIDES
    class_sides = [_class_sides(tags, trip, implied) for trip in trips]
    forward, backward = (_read_side(tags, trips, class_sides, side) for side in SIDES)
    if forward is None and backward is None:
        return "reversible road" if _REVERSIBLE in class_sides else "closed or private road"
    if forward and backward:
        forward, backward = _completed(forward, backward), _completed(backward, forward)
    bridge, tunnel = (text.get(key, "no") != "no" for key in ("bridge", "tunnel"))
    return Road(road_type, bridge, tunnel, roundabout, forward, backward)


@cache
def _road_type(highway: str) -> str | None:
    """The least of a list of types, provided that all are drivable."""
    types = [part.strip() for part in highway.split(";")]
    return max(types, key=ROAD_TYPES.index) if all(t in ROAD_TYPES for t in types) else None


def _is_car_ferry(tags: Mapping[str, str]) -> bool:
    return tags.get("route") == "ferry" and any(
        ACCESS_VALUES.get(tags.get(key, "")) is Access.OPEN for key in ACCESS_KEYS - {"access"}
    )


def _class_sides(tags: Tags, trip: Trip, implied: tuple[str, ...]) -> tuple[str, ...]:
    """The sides that the one-way rules leave to a class."""
    sides = tags.first(keys_for("oneway", trip.vehicle.kind), _parse_oneway, trip)
    busways = (tags.text.get(key, "") for key in ("busway", "busway:left", "busway:right"))
    if trip.vehicle.kind == "bus" and any(value.startswith("opposite") for value in busways):
        return SIDES
    return implied if sides is None else sides


def _read_side(
    tags: Tags, trips: Sequence[Trip], class_sides: Sequence[tuple[str, ...]], side: str
) -> Side | None:
    access = tuple(
        _access(tags, trip, side) if side in sides else Access.CLOSED
        for trip, sides in zip(trips, class_sides, strict=True)
    )
    if min(access) is Access.CLOSED or tags.text.get(ONLY_SIDE, side) != side:
        return None
    tolled = tuple(
        bool(tags.first(keys_for("toll", trip.vehicle.kind, side), _parse_toll, trip))
        for trip in trips
    )
    car, truck = trips[:2]
    speed = tags.first((*keys_for("maxspeed", "car", side), "maxspeed:lanes"), parse_speed, car)
    lanes = _lanes(tags, car, side, class_sides[0])
    return Side(access, tolled, speed, _truck_speed(tags, truck, side, speed), lanes)


def _truck_speed(tags: Tags, truck: Trip, side: str, car_speed: Speed | None) -> Speed | None:
    """The limit for trucks, where they have one of their own."""
    if own := tags.first((f"maxspeed:hgv:{side}", "maxspeed:hgv"), parse_speed, truck):
        return min(own, car_speed or own)
    # A condition on weight can set trucks apart too.
    general = tags.first(keys_for("maxspeed", "truck", side), parse_speed, truck)
    return general if general != car_speed else None


def _lanes(tags: Tags, car: Trip, side: str, car_sides: tuple[str, ...]) -> float | None:
    other_side = SIDES[1 - SIDES.index(side)]
    own, opposite, centre, total = (
        tags.first([key], parse_lanes, car)
        for key in (f"lanes:{side}", f"lanes:{other_side}", "lanes:both_ways", "lanes")
    )
    if own:
        return own
    if car_sides == (other_side,):  # a contraflow lane
        return 1.0
    if not total:
        return None
    rest = total - (centre or 0) - (opposite or 0)
    is_shared = opposite is None and car_sides != (side,)
    return max(1.0, rest / 2 if is_shared else rest)


def _completed(side: Side, opposite: Side) -> Side:
    """Fill what only the opposite side has, since a table cannot leave just one side unknown."""
    speed = side.speed or (opposite.speed and opposite.speed._replace(tagged=False))
    truck_speed = side.truck_speed or (opposite.truck_speed and (speed or opposite.truck_speed))
    return side._replace(speed=speed, truck_speed=truck_speed, lanes=side.lanes or opposite.lanes)


class Interpreter:
    """Reads one extract for the classes and the time of a study."""

    def __init__(self, study: Settings) -> None:
        when = study.network.when
        self.class_names = list(dict.fromkeys([*STANDARD_CLASSES, *study.classes]))
        self._moment = None if when is None else parse_moment(when)
        vehicles = vehicle_classes(self.class_names, study.classes)
        self.trips = [Trip(vehicle, self._moment) for vehicle in vehicles]
        self._left_out: Counter[str] = Counter()
        self._unreadable: Counter[str] = Counter()
        self._conditional_tags = 0

    def read_ways(self, ways: Sequence[Way]) -> tuple[list[Road | None], Integers]:
        """A road for each distinct set of tags, None if it is left out, and each way's place."""
        places: dict[frozenset[tuple[str, str]], int] = {}
        place_of_way = [places.setdefault(_rules(way.tags), len(places)) for way in ways]
        way_road = np.array(place_of_way, np.int64)
        roads: list[Road | None] = []
        for rules, uses in zip(places, np.bincount(way_road).tolist(), strict=True):
            tags = Tags(rules)
            road = _read_road(tags, self.trips)
            self._count(tags, uses)
            if isinstance(road, str):
                self._left_out[road] += uses
            roads.append(road if isinstance(road, Road) else None)
        return roads, way_road

    def read_barriers(self, extract: Extract) -> dict[int, tuple[Access, ...]]:
        """Each class's access past the nodes that have obstacles, by their place in the extract."""
        barriers = {}
        for node in np.flatnonzero(np.isin(extract.node_ids, list(extract.node_tags))).tolist():
            tags = Tags(_rules(extract.node_tags[extract.node_ids[node]]))
            barriers[node] = tuple(_node_access(tags, trip) for trip in self.trips)
            self._count(tags, 1)
        return barriers

    def warnings(self) -> list[Notice]:
        """Notices of what has been read so far."""
        notices = []
        if self._left_out:
            reasons = [counted(count, noun) for noun, count in self._left_out.most_common()]
            text = f"Left out {', '.join(reasons)}."
            notices.append(Notice("ways_left_out", text, NOTE, ways=self._left_out.total()))
        if self._conditional_tags and self._moment is None:
            text = (
                f"Did not apply {counted(self._conditional_tags, 'conditional tag')}: "
                "give a day and time, such as when = 'Mo 08:00' under [network]."
            )
            notices.append(Notice("conditions_not_applied", text, tags=self._conditional_tags))
        if self._unreadable:
            examples = listed((tag for tag, _ in self._unreadable.most_common()), _EXAMPLES)
            total = self._unreadable.total()
            text = f"Ignored {counted(total, 'tag')} that could not be understood: {examples}."
            notices.append(Notice("tags_not_understood", text, tags=total))
        return notices

    def _count(self, tags: Tags, uses: int) -> None:
        self._conditional_tags += uses * sum(key.endswith(":conditional") for key in tags.text)
        self._unreadable.update(dict.fromkeys(sorted(tags.unreadable), uses))


def _rules(tags: Mapping[str, str]) -> frozenset[tuple[str, str]]:
    return frozenset(tag for tag in tags.items() if is_rule(tag[0]) or tag[0] == ONLY_SIDE)
