"""Which tags matter, and which of them speaks for a given class, direction and time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

from geotraffic.readers.osm.conditions import Trip, holds, split_clauses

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
                self._note_unreadable(key)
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
                self._note_unreadable(key)

    def _note_unreadable(self, key: str) -> None:
        self.unreadable.add(f"{key}={self.text[key]}")


def one_of(meanings: Mapping[str, Value]) -> Callable[[str], Value]:
    """A parser for a tag that has a fixed set of values."""

    def parse(text: str) -> Value:
        if text not in meanings:
            raise ValueError(text)
        return meanings[text]

    return parse
