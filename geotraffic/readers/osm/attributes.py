"""The attributes of an osmnx edge, turned back into OSM tags."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.readers.osm.access import ACCESS_VALUES, Access
from geotraffic.readers.osm.lookup import ACCESS_KEYS, SIDES, is_rule

_LABELS = ("name", "ref")
_FLAGS = ("toll", "bridge", "tunnel")
_BOOLEANS = {"True": "yes", "False": "no"}


class Attributes(NamedTuple):
    """What an edge says about its way."""

    way_ids: tuple[int, ...]
    tags: Mapping[str, str]  # without `oneway`, which osmnx has already applied
    two_way: bool
    against_drawing: bool
    is_mixed: bool  # simplifying joined ways whose rules differ


def read_attributes(data: Mapping[str, Any]) -> Attributes:
    """Read an edge's attributes, whether they are values, lists, or either of them as text."""
    values = {
        key: found
        for key, value in data.items()
        if (key in _LABELS or is_rule(str(key))) and (found := _values(value))
    }
    two_way = values.pop("oneway", None) == ["no"]
    reversals = _values(data.get("reversed"))
    is_mixed = any(len(found) > 1 for key, found in values.items() if key not in _LABELS)
    if len(reversals) > 1:
        # Its ways were drawn in opposite directions, so "forward" could be either.
        sided = [key for key in values if any(side in key for side in SIDES)]
        is_mixed = is_mixed or bool(sided)
        values = _without_sides(values, sided)
    way_ids = tuple(sorted(int(float(text)) for text in _values(data.get("osmid")))) or (0,)
    tags = {key: _strictest(key, found) for key, found in values.items()}
    return Attributes(way_ids, tags, two_way, reversals == ["yes"], is_mixed)


def _values(value: Any) -> list[str]:
    """The distinct values of an attribute as sorted text, since osmnx lists them in any order."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(SyntaxError, ValueError):
            value = ast.literal_eval(value)
    items = value if isinstance(value, list | tuple | set) else [value]
    texts = {str(item) for item in items if not pd.isna(item)} - {"", "nan"}
    return sorted(_BOOLEANS.get(text, text) for text in texts)


def _without_sides(values: dict[str, list[str]], sided: list[str]) -> dict[str, list[str]]:
    """Let a rule for one side hold on both. Lanes keep only their total."""
    merged = {key: found for key, found in values.items() if key not in sided}
    for key in sided:
        if not key.startswith("lanes"):
            plain = ":".join(part for part in key.split(":") if part not in SIDES)
            merged[plain] = sorted({*merged.get(plain, []), *values[key]})
    return merged


def _strictest(key: str, values: list[str]) -> str:
    subject = key.partition(":")[0]
    if not key.endswith(":conditional"):
        if subject in ACCESS_KEYS:
            return max(values, key=lambda text: ACCESS_VALUES.get(text, Access.OPEN))
        if subject in _FLAGS:
            return max(values, key=lambda text: text != "no")
    return ";".join(values)  # in a list of numbers or road types, the least counts
