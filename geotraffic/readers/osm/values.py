"""Numbers as mappers write them. Each function raises ValueError for text that it cannot read."""

import math
import re
from typing import NamedTuple

from geotraffic.core.settings import KILOMETRES_AN_HOUR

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
    return min(
        math.inf if part in _NO_LIMIT else _quantity(part, _WEIGHT_UNITS) for part in _parts(text)
    )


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
