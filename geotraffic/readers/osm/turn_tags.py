"""What the tags of a turn restriction ask of each class."""

from collections.abc import Mapping, Sequence

from geotraffic.readers.osm.conditions import Trip, holds, split_clauses, weekday
from geotraffic.readers.osm.lookup import MODES

_TURNS = ("left_turn", "right_turn", "straight_on", "u_turn")
_VALUES = {"no_entry", "no_exit", *(f"{rule}_{turn}" for rule in ("no", "only") for turn in _TURNS)}
_LIFTED = {"none", "no_right_turn_on_red", "no_left_turn_on_red"}  # the turn is still made
_HOUR_KEYS = ("day_on", "day_off", "hour_on", "hour_off", "time")


def class_values(tags: Mapping[str, str], trips: Sequence[Trip]) -> list[str | None]:
    """Each class's restriction, such as "no_left_turn". Raises ValueError if it is unreadable."""
    if not any(key.startswith("restriction") for key in tags):
        raise ValueError(tags)
    values = [_value(tags, trip) for trip in trips]
    if not {*values} <= {None, *_VALUES, *_LIFTED}:
        raise ValueError(values)
    return [None if value in _LIFTED else value for value in values]


def is_timed(tags: Mapping[str, str], trips: Sequence[Trip]) -> bool:
    """Whether a condition bears on any of the classes."""
    keys = {key for trip in trips for key in _keys(tags, trip)}
    has_hours = any(key in tags for key in _HOUR_KEYS)
    return any(f"{key}:conditional" in tags or (has_hours and key in tags) for key in keys)


def _keys(tags: Mapping[str, str], trip: Trip) -> list[str]:
    """The keys that can speak for a class, the most specific first, as far as an exception."""
    excepted = {word.strip() for word in tags.get("except", "").replace(",", ";").split(";")}
    subject = tags.get("type", "").partition(":")[2]
    keys = []
    for mode in MODES[trip.vehicle.kind]:
        keys.append(f"restriction:{mode}")
        if mode in excepted:
            return keys
        if mode == subject:
            keys.append("restriction")
    return keys if subject else [*keys, "restriction"]


def _value(tags: Mapping[str, str], trip: Trip) -> str | None:
    for key in _keys(tags, trip):
        if trip.moment and (clauses := tags.get(f"{key}:conditional")):
            for value, condition in reversed(split_clauses(clauses)):  # the last one wins
                if holds(condition, trip, trip.moment):
                    return value
        if key in tags and _within_hours(tags, trip):
            return tags[key]
    return None


def _within_hours(tags: Mapping[str, str], trip: Trip) -> bool:
    """Read the older tags `day_on`, `hour_on` and their like as a condition."""
    if not any(key in tags for key in _HOUR_KEYS):
        return True
    if trip.moment is None:
        return False
    days = "-".join(weekday(tags[key]) for key in ("day_on", "day_off") if key in tags)
    starts, ends = (_clock_times(tags.get(key, "")) for key in ("hour_on", "hour_off"))
    hours = ",".join(f"{start}-{end}" for start, end in zip(starts, ends, strict=True))
    return holds(f"{days} {hours or tags.get('time', '').replace(';', ',')}", trip, trip.moment)


def _clock_times(text: str) -> list[str]:
    times = [part.strip() for part in text.split(";") if part.strip()]
    return [time if ":" in time else f"{time}:00" for time in times]
