"""What each column of a long demand table holds: an end of the trip, a class, or neither."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from geotraffic.errors import InputError
from geotraffic.network.classes import STANDARD_CLASSES, class_name
from geotraffic.readers.tables import Table
from geotraffic.readers.values import holds_numbers
from geotraffic.wording import listed

_ZONE = r"(?:zone|taz|node|centroid)?(?:id|no|nr|num|number|code)?"
_ENDS = {
    "origin": r"o|i|org|ori|orig(?:in[se]?|e[nm])?|from|source|src|start|von|起点|出発地",
    "destination": r"d|j|end|dst|des(?:t|tinations?|tino)?|to|target|nach|終点|目的地",
}
_TRIPS = (
    r"(?:(?:total|all|od|person|num|n|no_of|number_of)_?)?"
    r"(?:trips?|demand|flows?|volumes?|vol|count|vehicles?|veh|vehs|vph)"
)
_ANY_TRIPS = re.compile(rf"{_TRIPS}|(?:grand_)?totals?|sum|all|persons?|people|value|od|matrix")
_UNIT = re.compile(
    r"(?i)(?:[(\[][^)\]]*(?:veh|/|per |trips)[^)\]]*[)\]]|(?:[ _]per[ _]|/)h(?:ou)?r?)$"
)
_CLASS_COLUMN = re.compile(r"(?:(?:vehicle|veh|user)_?)?class|(?:vehicle|veh)(?:_?type)?|mode")
_NOT_TRIPS = re.compile(
    r"unnamed_\d+|level_\d+|field_?1|index|row|no|(?:f|o|object)?id|"
    r"(?:.*_)?(?:id|name|cost|time|minutes|distance|dist|length|km|miles|share|status|year|hour|"
    r"period|purpose|reliability|x|y|lon|lng|lat|longitude|latitude)|ci_low|ci_high|"
)


def end_named(title: object) -> str | None:
    """Whether a column's name means "origin" or "destination"."""
    letters = re.sub(r"[\W_]+", "", str(title).lower())
    for end, words in _ENDS.items():
        if re.fullmatch(f"(?:{words}){_ZONE}|{_ZONE}(?:{words})", letters):
            return end
    return None


def end_columns(table: Table) -> tuple[str, str] | None:
    """The names of the origin and destination columns, if the table has both."""
    found = []
    for end in _ENDS:
        titles = [title for title in table.rows.columns if end_named(title) == end]
        found.append([title for title in titles if title.lower() == end] or titles)
    if not all(found):
        return None
    for end, titles in zip(_ENDS, found, strict=True):
        if len(titles) > 1:
            raise InputError(
                f"{table.name}: any of {listed(titles)} could be the {end}. "
                f"Rename the right one '{end}'."
            )
    return found[0][0], found[1][0]


def class_column(table: Table, titles: Iterable[str]) -> str | None:
    """The column that says which class each row is for."""
    found = [
        title
        for title in titles
        if _CLASS_COLUMN.fullmatch(class_name(title))
        and ("class" in title.lower() or not holds_numbers(table.rows[title]))
    ]
    if len(found) > 1:
        raise InputError(f"{table.name}: any of {listed(found)} could name the class. Keep one.")
    return found[0] if found else None


def class_of(title: object) -> str:
    """The class that a column or label names: `Truck trips` and `Trucks (veh/h)` are `truck`."""
    name = class_name(_UNIT.sub("", str(title)))
    if _ANY_TRIPS.fullmatch(name):
        return name
    return class_name(re.sub(rf"^{_TRIPS}_|_{_TRIPS}$", "", name, count=1))


def is_any_trips(title: str) -> bool:
    """Whether a column's name says that it holds trips but not of which class."""
    return bool(_ANY_TRIPS.fullmatch(class_of(title)))


def known_class(title: object, known: Collection[str]) -> str | None:
    """The standard or described class that a column or label names, if any."""
    return next((name for name in (class_name(title), class_of(title)) if name in known), None)


def trip_columns(table: Table, titles: list[str], known: Collection[str]) -> list[str]:
    """Those of the columns that hold trips, and not text, ids or costs."""
    chosen = [
        title
        for title in titles
        if known_class(title, known)
        or is_any_trips(title)
        or not (
            _NOT_TRIPS.fullmatch(class_name(title))
            or end_named(title)
            or not holds_numbers(table.rows[title])
        )
    ]
    if not chosen:
        others = f" None of {listed(titles)} holds numbers of trips." if titles else ""
        raise InputError(
            f"{table.name} has no column of trips.{others} "
            "Add one named 'trips', or one for each class, such as 'car' and 'truck'."
        )
    return chosen


def by_class(trips: pd.DataFrame, table: Table, known: Collection[str]) -> pd.DataFrame:
    """Columns of trips under their classes' names, without a column that is their total."""
    general = [title for title in trips if is_any_trips(title) and not known_class(title, known)]
    if len(trips.columns) == 1:
        title = trips.columns[0]
        name = known_class(title, known)
        if not name and not general:
            name = _class_hinted(title, known) or "car"
            table.warnings.append(
                f"{table.name}: '{title}' is not a known class, so it was taken as '{name}'."
            )
        return trips.set_axis([name or "car"], axis="columns")
    parts = trips.drop(columns=general)
    for title in general:
        if not _is_total(trips[title], parts):
            raise InputError(
                f"{table.name}: '{title}' is not a class, nor the sum of the other columns "
                f"({listed(trips.columns.drop(title))}). Name each column of trips for its class, "
                "such as 'car' and 'truck', and remove the rest."
            )
        table.warnings.append(
            f"{table.name}: '{title}' is the sum of the classes and was left out."
        )
    titles: dict[str, str] = {}
    for title in parts.columns:
        name = known_class(title, known) or class_of(title)
        if titles.setdefault(name, title) != title:
            raise InputError(
                f"{table.name}: '{titles[name]}' and '{title}' both name the class '{name}'. "
                "Add them together, or rename one."
            )
    return parts.set_axis(list(titles), axis="columns")


def unlike_their_names(names: Iterable[str], known: Collection[str]) -> list[str]:
    """Warnings for classes such as `light_truck` that nothing describes, and so drive as cars."""
    return [
        f"The class '{name}' is not described in the study, so it behaves as a car. "
        f'To change that, add like = "{hint}" under [classes.{name}].'
        for name in names
        if name not in known
        and (hint := _class_hinted(name, STANDARD_CLASSES)) not in (None, "car")
    ]


def _class_hinted(title: str, known: Collection[str]) -> str | None:
    """The class that one word of a name such as `hgv_am` points to."""
    words = map(class_name, class_name(title).split("_"))
    return next((word for word in words if word in known), None)


def _is_total(total: pd.Series, parts: pd.DataFrame) -> bool:
    """Rows may be out by rounding, so long as the whole table is not."""
    summed = parts.sum(axis="columns")
    rounding = 0.5 * (len(parts.columns) + 1)
    return (
        not parts.empty
        and np.allclose(total, summed, atol=rounding)
        and bool(np.isclose(total.sum(), summed.sum(), rtol=0.02))
    )
