"""A commented study file to start from. Used as it stands, it changes nothing."""

import json
import re
from collections.abc import Mapping
from typing import Any

from geotraffic.core.settings import merged

_HEADING = """\
# A study file for {name}. Pass it with --config.
# Lines that start with # are hints: take the # away to use one.
"""
_HINTS = {
    "fields": (
        "Our name = the layer's name.",
        ['capacity_per_lane = "COLUMN"', 'truck_allowed = "COLUMN"  # or truck_banned'],
    ),
    "units": (
        "The units of the file.",
        [
            'length = "mi"  # km, m, mi or ft',
            'speed = "mph"  # km/h, mph, m/s',
            'time = "s"  # min, s or h',
        ],
    ),
    "network": (
        "No route passes through a centroid.",
        [
            "first_thru_node = 100  # lower numbers are centroids",
            "centroids = [1, 2, 3]",
            'crs = "EPSG:4326"',
        ],
    ),
    "demand": (
        "How the trips meet hourly capacities.",
        [
            "scale = 1.0",
            "period_hours = 10  # for daily trips",
            "truck_share = 0.1  # of a single total",
        ],
    ),
    "classes.car": (
        "Money is in the tolls' currency.",
        ["value_of_time = 20  # an hour", "toll_per_km = 0.1"],
    ),
    "classes.truck": (
        "",
        ["value_of_time = 40", "toll_per_km = 0.3  # or toll_on_entry", "weight = 20  # tonnes"],
    ),
}
MOST_ROAD_TYPES = 40


def starter_study(
    name: str,
    given: Mapping[str, Any],
    fields: Mapping[str, str],
    other_columns: list[str],
    road_types: Mapping[str, Mapping[str, Any]],
) -> str:
    """The given settings and the matched fields, with hints at what else may need setting.

    `road_types` holds, for each type with assumed or missing values, a `note` and `values`.
    """
    settings = merged({"fields": {} if given.get("fields") else fields}, given)
    tables: dict[str, dict[str, Any]] = {}
    for section, keys in settings.items():
        if section in ("classes", "road_types", "values"):
            tables |= {f"{section}.{_key(own)}": dict(table) for own, table in keys.items()}
        else:
            tables[section] = dict(keys)
    hints = dict(_HINTS)
    if other_columns:
        hints["fields"] = (
            f"{hints['fields'][0]} Not used: {', '.join(other_columns)}.",
            hints["fields"][1],
        )
    for road_type, about in list(road_types.items())[:MOST_ROAD_TYPES]:
        lines = [f"{key} = {value:g}" for key, value in about["values"].items()]
        hints[f"road_types.{_key(road_type)}"] = (about["note"], lines)

    parts = [_HEADING.format(name=_one_line(name))]
    for title in dict.fromkeys([*hints, *tables]):
        comment, examples = hints.get(title, ("", []))
        keys = tables.get(title, {})
        lines = [f"[{title}]", *([f"# {_one_line(comment)}"] if comment else [])]
        lines += [
            f"{_key(key)} = {_value(value)}" for key, value in keys.items() if value is not None
        ]
        lines += [f"# {line}" for line in examples if line.partition(" ")[0] not in keys]
        parts.append("\n".join(lines) + "\n")
    return "\n".join(parts)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
