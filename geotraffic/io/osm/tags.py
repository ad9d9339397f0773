"""The syntax of OSM tags: numbers with units, `:conditional` clauses, and which key applies.

Each parser raises ValueError for text that it cannot read.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import NamedTuple, TypeVar

from geotraffic.core.columns import KILOMETRES_AN_HOUR
from geotraffic.core.messages import InputError
from geotraffic.network.classes.vehicles import VehicleClass

_MPH = KILOMETRES_AN_HOUR["mph"]
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_WEIGHT_UNITS = {
    "": 1.0,
    "t": 1.0,
    "kg": 0.001,
    "st": 0.90718474,
    "lt": 1.01604691,
    "lb": 0.00045359237,
    "lbs": 0.00045359237,
}
_HEIGHT_UNITS = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
_NO_LIMIT = {"none", "no", "default", "below_default", "no_sign", "no_indications", "unsigned"}
_MOST_LANES = 50

# In km/h. A country code that is not listed takes the value of its last word.
_NAMED_SPEEDS = {
    "none": 130.0,
    "walk": 6.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 120.0,
    "nsl_restricted": 30 * _MPH,
    "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH,
    **dict.fromkeys(["by:urban", "jp:urban", "ru:urban", "jp:rural"], 60.0),
    **dict.fromkeys(["ch:rural", "dk:rural", "fi:rural", "fr:rural", "nl:rural"], 80.0),
    **dict.fromkeys(["at:rural", "de:rural", "jp:motorway"], 100.0),
    **dict.fromkeys(["gb:motorway", "uk:motorway"], 70 * _MPH),
    **dict.fromkeys(["ru:motorway", "se:motorway"], 110.0),
    **{f"{land}:motorway": 130.0 for land in ("at", "cz", "de", "dk", "fr", "it", "ro")},
}

_QUANTITY = re.compile(r"(\d{1,6}(?:\.\d+)?) ?([a-z/]*)")
_FEET_AND_INCHES = re.compile(
    r"(\d{1,3}) ?(?:['′’]|ft) ?(?:(\d{1,2}(?:\.\d+)?) ?(?:[\"″”]|''|in)?)?"
)
_THOUSANDS = re.compile(r",(?=\d{3} ?(?:kg|lb))")
_COUNTRY_CODE = re.compile(r"([a-z]{2})(?:-\w+)?:([\w:]+)")
_SPEED_ZONE = re.compile(r"(?:zone:?)?([1-9]\d)")

LOCAL_PURPOSES = {"destination", "delivery", "customers", "residents", "local"}

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORT_DAYS = [day[:2] for day in _DAYS]
_MINUTES_A_DAY = 24 * 60
# A study is of ordinary traffic on a dry day.
_NEVER = {"wet", "snow", "ice", "fog", "hazmat", "agricultural", "forestry", "emergency", "permit"}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

_CLAUSE_BREAK = re.compile(r";(?=[^;@()]*@)")
_COMPARISON = re.compile(r"(?:max)?(weight|weightrating|height) ?([<>]=?) ?(.+)")
_DAY_RANGE = re.compile(r"(mo|tu|we|th|fr|sa|su)(?: ?- ?(mo|tu|we|th|fr|sa|su))?|[ps]h")
_TIME_RANGE = re.compile(r"(\d\d?):([0-5]\d) ?- ?(\d\d?):([0-5]\d)")
_RULE_BREAK = re.compile(r";|(?<=\d)[ ,]+(?=[a-z]{2}\b)")
_RULE = re.compile(r"(?P<days>[a-z ,-]*?)(?P<times>\d[\d:, -]*)?(?P<off>off|closed)?")

Value = TypeVar("Value")

# The transport modes of each kind of class, the most specific first.
MODES = {
    "car": ("motorcar", "motor_vehicle", "vehicle"),
    "truck": ("hgv", "motor_vehicle", "vehicle"),
    "bus": ("bus", "psv", "motor_vehicle", "vehicle"),
}
ACCESS_KEYS = {"access", *(mode for modes in MODES.values() for mode in modes)}
SIDES = ("forward", "backward")

_SUBJECTS = ACCESS_KEYS | {
    *("highway", "service", "area", "route", "junction", "bridge", "tunnel", "barrier"),
    *("oneway", "busway", "lanes", "toll", "maxspeed", "maxweight", "maxweightrating", "maxheight"),
}
_QUALIFIERS = ACCESS_KEYS | {*SIDES, "both_ways", "left", "right", "physical", "conditional"}


class Speed(NamedTuple):
    """A speed limit, and whether it was written as a number."""

    kilometres_an_hour: float
    tagged: bool


def parse_speed(text: str) -> Speed | None:
    """The lowest of a list with `;` and the highest of lanes with `|`. None if it varies."""
    if text in ("signals", "variable"):
        return None
    return min(
        max(_one_speed(lane.strip()) for lane in part.split("|") if lane.strip())
        for part in _parts(text)
    )


def parse_weight(text: str) -> float:
    """A weight limit in tonnes, infinite if there is none."""
    parts = _parts(text)
    return min(math.inf if part in _NO_LIMIT else _quantity(part, _WEIGHT_UNITS) for part in parts)


def parse_height(text: str) -> float:
    """A height limit in metres, infinite if there is none."""
    return min(_one_height(part) for part in _parts(text))


def parse_lanes(text: str) -> float:
    """A number of lanes: the fewest, if it is a list."""
    lanes = min(0.0 if part == "0" else _quantity(part, {"": 1.0}) for part in _parts(text))
    if lanes > _MOST_LANES:
        raise ValueError(text)
    return lanes


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(";") if part.strip()]


def _one_speed(text: str) -> Speed:
    code = _COUNTRY_CODE.fullmatch(text)
    word = code[2] if code else text
    if named := _NAMED_SPEEDS.get(text) or _NAMED_SPEEDS.get(word):
        return Speed(named, tagged=False)
    if code and (zone := _SPEED_ZONE.fullmatch(word)):
        return Speed(int(zone[1]) * (_MPH if code[1] in ("gb", "uk", "us") else 1.0), tagged=False)
    return Speed(_quantity(text, _SPEED_UNITS), tagged=True)


def _one_height(text: str) -> float:
    if text in _NO_LIMIT:
        return math.inf
    if imperial := _FEET_AND_INCHES.fullmatch(text):
        return (12 * int(imperial[1]) + float(imperial[2] or 0)) * 0.0254
    return _quantity(text, _HEIGHT_UNITS)


def _quantity(text: str, units: dict[str, float]) -> float:
    match = _QUANTITY.fullmatch(_THOUSANDS.sub("", text).replace(",", "."))
    if not match or match[2] not in units or float(match[1]) == 0:
        raise ValueError(text)
    return float(match[1]) * units[match[2]]


class Moment(NamedTuple):
    """A time of the week."""

    day: int  # Monday is 0
    minute: int  # since midnight


class Trip(NamedTuple):
    """Who meets a tag, and when. With no moment, conditional tags are not applied."""

    vehicle: VehicleClass
    moment: Moment | None
    local: bool = False  # it starts or ends on the road


def parse_moment(text: str) -> Moment:
    """Read "Mo 08:00", "Monday 8:00" or an ISO date and time."""
    text = text.strip()
    if named := re.fullmatch(r"([a-z]{2,})[ ,]+([01]?\d|2[0-3]):([0-5]\d)", text.lower()):
        for number, day in enumerate(_DAYS):
            if day.startswith(named[1]):
                return Moment(number, 60 * int(named[2]) + int(named[3]))
    if ":" in text:  # a bare date would pass as midnight
        with suppress(ValueError):
            dated = datetime.fromisoformat(text)
            return Moment(dated.weekday(), 60 * dated.hour + dated.minute)
    raise InputError(
        f"[network] when = '{text}' is not a day and a time. "
        "Write it like 'Mo 08:00' or '2026-03-02T08:00'."
    )


def weekday(text: str) -> str:
    """The two letters of a lower-case day, cut to any length. Raises ValueError if in doubt."""
    [day] = [day[:2] for day in _DAYS if day.startswith(text)]
    return day


def split_clauses(text: str) -> list[tuple[str, str]]:
    """The values and conditions in `value @ condition; value @ condition`."""
    clauses = (clause.partition("@") for clause in _CLAUSE_BREAK.split(text))
    return [(value.strip(), condition) for value, _, condition in clauses]


def holds(condition: str, trip: Trip, moment: Moment) -> bool:
    """Whether a lower-case condition is met. Raises ValueError if it cannot be understood."""
    terms = re.sub(r"[\s()]+", " ", condition).split(" and ")
    # Not lazily, so that a term that cannot be understood is reported at any hour.
    verdicts = [_term_holds(term.strip(), trip, moment) for term in terms]
    return all(verdicts)


def _term_holds(term: str, trip: Trip, moment: Moment) -> bool:
    if comparison := _COMPARISON.fullmatch(term):
        quantity, sign, limit = comparison.groups()
        if quantity == "height":
            return _COMPARISONS[sign](trip.vehicle.height, parse_height(limit))
        return _COMPARISONS[sign](trip.vehicle.weight, parse_weight(limit))
    words = set(re.split(r"[;, ]+", term))
    if words <= LOCAL_PURPOSES | _NEVER:
        return trip.local and bool(words & LOCAL_PURPOSES)
    return term == "24/7" or _hours_hold(term, moment)


def _hours_hold(hours: str, moment: Moment) -> bool:
    """Rules add up, as mappers of roads mean them to, until one says `off`."""
    in_force = False
    for text in _RULE_BREAK.split(hours.strip("; ")):
        rule = _RULE.fullmatch(text.strip())
        if not rule or not rule[0]:
            raise ValueError(hours)
        days = _days(rule["days"])
        if any(_covers(days, start, end, moment) for start, end in _times(rule["times"])):
            in_force = not rule["off"]
    return in_force


def _days(text: str) -> set[int]:
    """The weekdays named. Holidays add none, as the study's day is an ordinary one."""
    if _DAY_RANGE.sub("", text).strip(" ,"):
        raise ValueError(text)
    if not text.strip(" ,"):
        return set(range(7))
    days: set[int] = set()
    for first_name, last_name in _DAY_RANGE.findall(text):
        if first_name:
            first, last = _SHORT_DAYS.index(first_name), _SHORT_DAYS.index(last_name or first_name)
            days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return days


def _times(text: str | None) -> list[tuple[int, int]]:
    if text is None:
        return [(0, _MINUTES_A_DAY)]
    if _TIME_RANGE.sub("", text).strip(" ,"):
        raise ValueError(text)
    return [
        (60 * int(start_hour) + int(start_minute), 60 * int(end_hour) + int(end_minute))
        for start_hour, start_minute, end_hour, end_minute in _TIME_RANGE.findall(text)
    ]


def _covers(days: set[int], start: int, end: int, moment: Moment) -> bool:
    if end <= start:
        end += _MINUTES_A_DAY
    since_yesterday = (moment.day - 1) % 7 in days and moment.minute + _MINUTES_A_DAY < end
    return since_yesterday or (moment.day in days and start <= moment.minute < end)


@cache
def is_rule(key: str) -> bool:
    """Whether a tag bears on how motor traffic uses a road."""
    subject, *qualifiers = key.split(":")
    return key == "maxspeed:lanes" or (subject in _SUBJECTS and _QUALIFIERS.issuperset(qualifiers))


@cache
def keys_for(subject: str, kind: str, side: str | None = None) -> tuple[str, ...]:
    """The keys that can speak on a subject, the most specific first: by mode, then by side."""
    prefix = "" if subject == "access" else f"{subject}:"
    plain = [*(prefix + mode for mode in MODES[kind]), subject]
    return tuple(key + suffix for key in plain for suffix in ((f":{side}", "") if side else ("",)))


class Tags:
    """The tags of one way or node. It keeps a list of those that it could not read."""

    def __init__(self, tags: Iterable[tuple[str, str]]) -> None:
        self.text: Mapping[str, str] = {key: value.strip().lower() for key, value in tags}
        self.conditional = any(key.endswith(":conditional") for key in self.text)
        self.unreadable: set[str] = set()

    def first(self, keys: Iterable[str], parse: Callable[[str], Value], trip: Trip) -> Value | None:
        """The value of the first of the keys that is there, is in force and can be read."""
        for key, text in self._in_force(keys, trip):
            try:
                return parse(text)
            except ValueError:
                self.unreadable.add(f"{key}={self.text[key]}")
        return None

    def _in_force(self, keys: Iterable[str], trip: Trip) -> Iterator[tuple[str, str]]:
        for key in keys:
            if self.conditional:
                yield from self._clauses_in_force(f"{key}:conditional", trip)
            if key in self.text:
                yield key, self.text[key]

    def _clauses_in_force(self, key: str, trip: Trip) -> Iterator[tuple[str, str]]:
        if trip.moment is None or key not in self.text:
            return
        for value, condition in reversed(split_clauses(self.text[key])):  # the last one wins
            try:
                if holds(condition, trip, trip.moment):
                    yield key, value
            except ValueError:
                self.unreadable.add(f"{key}={self.text[key]}")


def one_of(meanings: Mapping[str, Value]) -> Callable[[str], Value]:
    """A parser for a tag that has a fixed set of values."""

    def parse(text: str) -> Value:
        if text not in meanings:
            raise ValueError(text)
        return meanings[text]

    return parse
