"""Finding a column by any of the ways that people spell its name."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from geotraffic.core.short_names import SHAPEFILE_NAME_LENGTH
from geotraffic.network.classes.vehicles import class_name

ENDS = ["origin", "destination"]
_ZONE = r"(?:zone|taz|node|centroid)?(?:id|no|nr|num|number|code)?"
_END_WORDS = {
    "origin": r"o|i|org|ori|orig(?:in[se]?|e[nm])?|from|source|src|start|von|起点|出発地",
    "destination": r"d|j|end|dst|des(?:t|tinations?|tino)?|to|target|nach|終点|目的地",
}


def plain(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def find_column(wanted: str, columns: Sequence[str]) -> str | None:
    """The column of that name: exactly, else in any letter case, else cut to 10 characters."""
    for matches in (
        lambda name: name == wanted,
        lambda name: plain(name) == plain(wanted) != "",
        lambda name: name.lower() == wanted[:SHAPEFILE_NAME_LENGTH].lower(),
    ):
        if found := [name for name in columns if matches(name)]:
            return found[0]
    return None


def first_column(names: Iterable[str], rows: pd.DataFrame) -> str | None:
    """The table's column for the first of these names that it has."""
    columns = list(rows.columns)
    return next((found for name in names if (found := find_column(name, columns))), None)


def end_named(title: object) -> str | None:
    """Whether a column's name means "origin" or "destination"."""
    letters = plain(str(title))
    for end, words in _END_WORDS.items():
        if re.fullmatch(f"(?:{words}){_ZONE}|{_ZONE}(?:{words})", letters):
            return end
    return None


def title_among(wanted: str, titles: Iterable[str]) -> str | None:
    """The title that a setting names: exactly, or else alone but for case and punctuation."""
    alike = [title for title in titles if class_name(title) == class_name(wanted)]
    if wanted in alike:
        return wanted
    return alike[0] if len(alike) == 1 else None
