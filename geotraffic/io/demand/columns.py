"""What each column of a long demand table holds: an end of the trip, a class, or neither."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.wording import listed
from geotraffic.io.tables.cells import holds_numbers
from geotraffic.io.tables.columns import ENDS, end_named
from geotraffic.io.tables.table import SPREADSHEET_ERROR, Table
from geotraffic.network.classes.vehicles import STANDARD_CLASSES, class_name

_TRIPS = (
    r"(?:(?:total|all|od|person|num|n|no_of|number_of)_?)?"
    r"(?:trips?|demand|flows?|volumes?|vol|count|vehicles?|veh|vehs|vph)"
)
_ANY_TRIPS = re.compile(rf"{_TRIPS}|(?:grand_)?totals?|sum|all|persons?|people|value|od|matrix")
_UNIT = re.compile(
    r"(?i)(?:[(\[][^)\]]*(?:veh|/|per |trips)[^)\]]*[)\]]|(?:[ _]per[ _]|/)h(?:ou)?r?)$"
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])")
_CLASS_COLUMN = re.compile(r"(?:(?:vehicle|veh|user)_?)?class|(?:vehicle|veh)(?:_?type)?|mode")
# Ids, costs, places and the other columns of a saved od.csv.
_NOT_TRIPS = re.compile(
    r"unnamed_\d+|level_\d+|field_?1|index|row|no|(?:f|o|object)?id|"
    r"(?:.*_)?(?:id|name|cost|time|minutes|distance|dist|length|km|miles|share|status|year|hour|"
    r"period|purpose|reliability|x|y|lon|lng|lat|longitude|latitude)|ci_low|ci_high|"
)


def end_columns(table: Table, stated: Mapping[str, str | None]) -> list[str] | None:
    """The names of the origin and destination columns, if both are stated or recognised."""
    free = [title for title in table.rows.columns if title not in stated.values()]
    found = []
    for end in ENDS:
        titles = [title for title in free if end_named(title) == end]
        recognised = [title for title in titles if title.lower() == end] or titles
        found.append([given] if (given := stated.get(end)) else recognised)
    if not all(found):
        return None
    origin, destination = (
        table.sole(titles, f"the {end}", f"Name the right one with {end} under [demand].")
        for end, titles in zip(ENDS, found, strict=True)
    )
    if origin == destination:
        raise InputError(f"{table.name}: [demand] origin and destination must be two columns.")
    return [origin, destination]


def class_column(table: Table, titles: Iterable[str]) -> str | None:
    """The column that says which class each row is for."""
    found = [
        title
        for title in titles
        if _CLASS_COLUMN.fullmatch(class_name(title))
        and ("class" in title.lower() or not holds_numbers(table.rows[title]))
    ]
    return table.sole(found, "the class") if found else None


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


def may_hold_trips(title: str, known: Collection[str]) -> bool:
    """Whether a name is not that of an id, a cost or the like."""
    is_other = _NOT_TRIPS.fullmatch(class_name(title)) or end_named(title)
    return _names_trips(title, known) or not is_other


def trip_columns(table: Table, titles: list[str], known: Collection[str]) -> list[str]:
    """Those of the columns that hold trips, and not text, ids or costs."""
    chosen = [
        title
        for title in titles
        if _names_trips(title, known)
        or (may_hold_trips(title, known) and _holds_numbers_or_errors(table, title))
    ]
    if not chosen:
        others = f" None of {listed(titles)} holds numbers of trips." if titles else ""
        raise InputError(
            f"{table.name} has no column of trips.{others} "
            "Add one named 'trips', or one for each class, such as 'car' and 'truck'."
        )
    return chosen


def ignored_columns_notice(source: str, columns: list[str]) -> Notice:
    """The notice that these columns of a demand table were not read."""
    text = f"{source}: these columns do not hold trips and were ignored: {listed(columns)}."
    return Notice("demand_columns_ignored", text, columns=columns, source=source)


def undescribed_classes(names: Iterable[str], known: Collection[str]) -> Iterator[Notice]:
    """Warnings for classes such as `light_truck` that nothing describes, and so drive as cars."""
    for name in names:
        hints = classes_hinted(name, STANDARD_CLASSES)
        if name not in known and hints and hints[0] != "car":
            text = (
                f"The class '{name}' is not described in the study, so it behaves as a car. "
                f'To change that, add like = "{hints[0]}" under [classes.{name}].'
            )
            yield Notice("class_not_described", text, name=name, like=hints[0])


def classes_hinted(title: str, known: Collection[str]) -> list[str]:
    """The classes that words of a name such as `hgv_am` or `AmTrucks2.csv` point to."""
    words = class_name(_WORD_BREAK.sub("_", title)).split("_")
    hints = []
    while words:
        # The longest run first, so that a described `light_truck` is not taken for `truck`.
        runs = ((end, class_name("_".join(words[:end]))) for end in range(len(words), 0, -1))
        end, name = next(((end, name) for end, name in runs if name in known), (1, ""))
        hints += [name] if name else []
        words = words[end:]
    return list(dict.fromkeys(hints))


def _names_trips(title: str, known: Collection[str]) -> bool:
    return bool(known_class(title, known)) or is_any_trips(title)


def _holds_numbers_or_errors(table: Table, title: str) -> bool:
    """A column of broken formulas must be reported, not passed over as text."""
    column = table.rows[title]
    is_error = column.head(1000).astype("str").str.fullmatch(SPREADSHEET_ERROR)
    return holds_numbers(column) or bool(is_error.any())
