"""Which columns of a table of trip ends hold each class's origins and destinations."""

import re
from collections.abc import Collection, Iterable, Mapping

from geotraffic.core.errors import InputError
from geotraffic.core.wording import listed
from geotraffic.formats.short_names import SHAPEFILE_NAME_LENGTH
from geotraffic.network.classes import CLASS_ALIASES, class_name
from geotraffic.readers.demand_columns import (
    class_of,
    is_any_trips,
)
from geotraffic.readers.fields import plain
from geotraffic.readers.tables import Table

_END_WORDS = {
    "origins": ("origins", "origin", "productions", "production", "trips_from", "leaving"),
    "destinations": (
        *("destinations", "destination", "attractions", "attraction", "trips_to", "arriving"),
    ),
}
_SHORT_WORDS = {"origins": ("o", "p", "orig", "prod"), "destinations": ("d", "a", "dest", "attr")}
TRIP_ENDS = tuple(_END_WORDS)
_UNIT = re.compile(r"\s*[(\[][^)\]]*(?:veh|trips|/|per )[^)\]]*[)\]]$", re.IGNORECASE)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])")
# What GIS programs make of two names that are the same in their first 10 characters.
_RENUMBERED = re.compile(r"(?i)(?:producti|attracti|destinat|trips_fr)_\d")


def trip_end_columns(table: Table, known: Collection[str]) -> dict[str, tuple[str, str]]:
    """The titles of each class's origins and destinations. A class with no name is ""."""
    _refuse_lookalikes(table)
    found = _titles_by_class(table.rows.columns, _END_WORDS, known)
    for name, own in _titles_by_class(table.rows.columns, _SHORT_WORDS, known).items():
        # On its own, a name such as `type_a` is more likely something else.
        missing = {end: titles for end, titles in own.items() if end not in found.get(name, {})}
        if name in found or name in known or len(own) == 2:
            found.setdefault(name, {}).update(missing)
    totals = [name for name in found if name and is_any_trips(name)]
    if len(found) == len(totals) == 1:
        found = {"": found[totals[0]]}
    found = {name: own for name, own in found.items() if name not in totals}
    if not found:
        raise InputError(
            f"{table.name} has no columns of trip ends. Name them origins and destinations, or for "
            "each class such as truck_origins and truck_destinations. Or give rates under "
            "[distribution.purposes.<name>] to make trip ends from zone attributes. "
            f"It has: {listed(table.rows.columns, 30)}."
        )
    if "" in found and "car" in found:
        for end, titles in found.pop("").items():
            found["car"].setdefault(end, []).extend(titles)
    return {name: _pair(table, name or "car", own) for name, own in found.items()}


def _refuse_lookalikes(table: Table) -> None:
    titles = list(table.rows.columns)
    if cut := [title for title in titles if _RENUMBERED.fullmatch(title)]:
        raise InputError(
            f"{table.name}: the names {listed(cut)} were cut too short to show their class. "
            "Put the class first, as in truck_orig and truck_dest, or save as a GeoPackage or CSV."
        )
    names = {plain(title) for title in titles}
    has_pairs = {"origin", "destination"} <= names or {"o", "d"} <= names
    if has_pairs and names & {"trips", "demand", "flow"} and not names & {"zoneid", "zone", "taz"}:
        raise InputError(
            f"{table.name} looks like trips between pairs of zones. Give it as the demand, or "
            "give trip ends: a row for each zone, with zone_id, origins and destinations."
        )


def _titles_by_class(
    titles: Iterable[str], words: Mapping[str, tuple[str, ...]], known: Collection[str]
) -> dict[str, dict[str, list[str]]]:
    found: dict[str, dict[str, list[str]]] = {}
    for title in titles:
        for end in TRIP_ENDS:
            name = _class_beside(title, words[end], known)
            if name is not None:
                found.setdefault(name, {}).setdefault(end, []).append(title)
                break
    return found


def _class_beside(title: str, words: tuple[str, ...], known: Collection[str]) -> str | None:
    """The class that a title names beside one of the words: "" for none, None with no word."""
    name = class_name(_WORD_BREAK.sub("_", _UNIT.sub("", title)))
    is_cut = len(title) == SHAPEFILE_NAME_LENGTH
    for word in words:
        if plain(name) in (plain(word), plain(word[:SHAPEFILE_NAME_LENGTH])):
            return ""
    for word in words:
        if name.startswith(f"{word}_"):
            rest = name.removeprefix(f"{word}_")
            return _as_class(_completed(rest, known) if is_cut else rest)
        stubs = [word[:length] for length in range(3, len(word))] if is_cut else []
        for stub in (word, *stubs):
            if name.endswith(f"_{stub}") and (stub == word or not "trips_".startswith(stub)):
                return _as_class(name.removesuffix(f"_{stub}"))
    return None


def _as_class(text: str) -> str | None:
    # `origin_name` and `destination_id` describe a zone and hold no trips.
    return None if text in ("id", "name", "zone", "x", "y") else class_of(text)


def _completed(stub: str, known: Collection[str]) -> str:
    """The class whose name was cut to this, as in `origins_tr`."""
    fitting = {class_name(name) for name in (*known, *CLASS_ALIASES) if name.startswith(stub)}
    return fitting.pop() if len(fitting) == 1 and stub not in known else stub


def _pair(table: Table, name: str, titles: dict[str, list[str]]) -> tuple[str, str]:
    for end, other in (TRIP_ENDS, TRIP_ENDS[::-1]):
        if end not in titles:
            raise InputError(
                f"{table.name}: '{titles[other][0]}' gives the {other} of the class {name}, but no "
                f"column gives its {end}. Add {name}_{end}, or remove that column."
            )
        if len(titles[end]) > 1:
            raise InputError(
                f"{table.name}: any of {listed(titles[end])} could be the {end} of the class "
                f"{name}. Keep one, or put a class in each name."
            )
    return titles["origins"][0], titles["destinations"][0]
