"""What a way's tags mean for traffic. Files, downloads and graphs are all read through here."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from geotraffic.readers.osm.access import ACCESS_VALUES, Access, way_access
from geotraffic.readers.osm.conditions import Trip
from geotraffic.readers.osm.lookup import ACCESS_KEYS, SIDES, Tags, keys_for, one_of
from geotraffic.readers.osm.values import Speed, parse_lanes, parse_speed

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
_parse_oneway = one_of(
    {
        **dict.fromkeys(["yes", "true", "1"], _FORWARD),
        **dict.fromkeys(["-1", "reverse"], _BACKWARD),
        **dict.fromkeys(["no", "false", "0", "alternating"], SIDES),
        "reversible": _REVERSIBLE,
    }
)
_parse_toll = one_of(
    {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
)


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


def read_road(tags: Tags, trips: Sequence[Trip]) -> Road | str:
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
        way_access(tags, trip, side) if side in sides else Access.CLOSED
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
