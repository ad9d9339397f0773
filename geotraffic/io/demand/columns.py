"""What each column of a demand table holds: an end of the trip, a class's trips, or neither.

The class of a column, matrix or sheet is told by the study or by its name.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geotraffic.core.columns import OD_RESULTS
from geotraffic.core.ids import joined
from geotraffic.core.messages import NOTE, InputError, Notice, listed, suggestion
from geotraffic.core.settings import DemandSettings
from geotraffic.io.tables.cells import holds_numbers
from geotraffic.io.tables.columns import ENDS, end_named, title_among
from geotraffic.io.tables.table import SPREADSHEET_ERROR, Table
from geotraffic.network.classes.vehicles import PERSONS, STANDARD_CLASSES, class_name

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
    rf"(?:.*_)?(?:{'|'.join(OD_RESULTS)}|id|name|distance|dist|length|km|miles|year|hour|"
    r"period|purpose|x|y|lon|lng|lat|longitude|latitude)|ci_low|ci_high|"
)
_PERSONS = re.compile(r"(?i)\s*(?:persons?|people)(?:[ _]trips)?\s*")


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
        hints = _classes_hinted(name, STANDARD_CLASSES)
        if name not in known and hints and hints[0] != "car":
            text = (
                f"The class '{name}' is not described in the study, so it behaves as a car. "
                f'To change that, add like = "{hints[0]}" under [classes.{name}].'
            )
            yield Notice("class_not_described", text, name=name, like=hints[0])


def _classes_hinted(title: str, known: Collection[str]) -> list[str]:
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


@dataclass(frozen=True)
class Request:
    """What the user has said about one source of demand: its class, and which columns to use."""

    settings: DemandSettings
    known: Collection[str]  # classes
    named: str | None = None  # the class that the source was given for
    is_alone: bool = True  # if not, a name in the settings may be meant for another source
    found: set[str] = field(default_factory=set)  # the classes that `columns` has given so far
    expected: Collection[str] = ()  # titles of columns that another reader takes

    def choice(self, titles: Collection[str], source: str) -> dict[str, list[str]]:
        """The titles that `[demand] columns` sums for each class. Empty if it does not apply."""
        choice = {}
        for name, wanted in wanted_columns(self.settings).items():
            matches = [title_among(title, titles) for title in wanted]
            if self.named not in (None, name) or not (self.is_alone or any(matches)):
                continue
            if None in matches:
                missing = wanted[matches.index(None)]
                hint = suggestion(missing, titles) if titles else "Remove that setting."
                raise InputError(
                    f"{source} has no '{missing}', which [demand] columns asks for. {hint}"
                )
            choice[name] = [title for title in matches if title]
        used = [title for chosen in choice.values() for title in chosen]
        if twice := {title for title in used if used.count(title) > 1}:
            raise InputError(
                f"{source}: [demand] columns would count {listed(sorted(twice))} twice. "
                "Give each to one class."
            )
        return choice

    def chosen(self, titles: Collection[str], source: str) -> list[str]:
        """All the titles that `[demand] columns` uses."""
        return [title for chosen in self.choice(titles, source).values() for title in chosen]


def wanted_columns(settings: DemandSettings) -> dict[str, list[str]]:
    """`[demand] columns` with standard class names, and a list for each."""
    wanted: dict[str, list[str]] = {}
    for word, titles in settings.columns.items():
        name = checked_class(word, "[demand] columns")
        if name in wanted or not titles:
            raise InputError(f"[demand] columns must give '{name}' once, with at least one name.")
        wanted[name] = [titles] if isinstance(titles, str) else titles
    return wanted


def checked_class(word: object, source: str) -> str:
    """The standard name of a class, if it can be one."""
    name = class_name(word)
    if name in ("", *ENDS):
        raise InputError(f"{source}: '{word}' cannot be a class. Use a name such as 'car'.")
    return name


@dataclass
class Trips(Table):
    """One row for each pair: `origin, destination`, then each column, matrix or sheet of trips."""

    titles_are_classes: bool = False
    sheet_class: str | None = None  # what the only sheet is named for

    @property
    def titles(self) -> list[str]:
        return list(self.rows.columns[2:])


def by_class(trips: Trips, request: Request, file_name: str = "") -> pd.DataFrame:
    """The rows with a column for each class. `file_name` may tell the class of a lone column."""
    if choice := request.choice(trips.titles, trips.name):
        request.found.update(choice)
        sums = {name: trips.rows[titles].sum(axis="columns") for name, titles in choice.items()}
        return pd.concat([trips.rows[ENDS], pd.DataFrame(sums)], axis="columns")
    if len(trips.titles) == 1:
        return trips.rows.set_axis([*ENDS, _lone_class(trips, request, file_name)], axis="columns")
    rows = trips.rows if trips.titles_are_classes else _several_classes(trips, request)
    if request.named is None:
        return rows
    given = f"{trips.name} was given for '{request.named}'"
    if request.named not in rows:
        raise InputError(
            f"{given}, but holds {listed(trips.titles)}. "
            "Choose among them with columns under [demand], or give the file without a class."
        )
    if unused := [name for name in rows.columns[2:] if name != request.named]:
        text = f"{given}, so these were ignored: {listed(unused)}."
        trips.warnings.append(Notice("classes_ignored", text, classes=unused))
    return rows[[*ENDS, request.named]]


def side_by_side(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables of different columns joined by label, with 0 for the pairs that one lacks."""
    if len(tables) == 1:
        return tables[0]
    trips = pd.concat([table.iloc[:, 2:] for table in tables], ignore_index=True)
    ends = [joined(*(table[end] for table in tables)).rename(end) for end in ENDS]
    return trips.groupby(ends, sort=False).sum().reset_index()


def _lone_class(trips: Trips, request: Request, file_name: str) -> str:
    (title,) = trips.titles
    stated = title if trips.titles_are_classes else known_class(title, request.known)
    if request.named and stated not in (None, request.named):
        text = f"'{title}' was taken as '{request.named}', as asked."
        trips.warn("class_as_given", text, NOTE, name=request.named)
    if name := request.named or stated or trips.sheet_class:
        return name
    is_general = is_any_trips(title)
    for words in ("" if is_general else title, file_name):
        hints = _classes_hinted(words, request.known)
        if len(hints) > 1:
            raise InputError(
                f"{trips.name}: '{words}' could mean any of {listed(hints)}. "
                f"Name its class, as in --demand {hints[-1]}=FILE."
            )
        if hints:
            text = f"the trips were taken as '{hints[0]}', from the name '{words}'."
            trips.warn("class_assumed", text, name=hints[0])
            return hints[0]
    if not is_general:
        text = f"'{title}' is not a known class, so it was taken as 'car'."
        trips.warn("class_assumed", text, name="car")
    return "car"


def _several_classes(trips: Trips, request: Request) -> pd.DataFrame:
    """The rows under their classes' names, without a column that is their total."""
    stated = {title: known_class(title, request.known) for title in trips.titles}
    general = [title for title, name in stated.items() if is_any_trips(title) and not name]
    parts = trips.rows.drop(columns=[*ENDS, *general])
    for title in general:
        if _is_total(trips.rows[title], parts):
            text = f"'{title}' is the sum of the classes and was left out."
            trips.warn("totals_left_out", text, NOTE, columns=1)
        elif _PERSONS.fullmatch(title):
            parts, stated[title] = trips.rows[[title, *parts]], PERSONS
        else:
            raise InputError(
                f"{trips.name}: '{title}' is not a class, nor the sum of the others "
                f"({listed(other for other in stated if other != title)}). Name each for its "
                "class, such as 'car' and 'truck', or choose with columns under [demand]."
            )
    titles: dict[str, str] = {}
    for title in parts.columns:
        name = stated[title] or class_of(title)
        if titles.setdefault(name, title) != title:
            raise InputError(
                f"{trips.name}: '{titles[name]}' and '{title}' both name the class '{name}'. "
                "Rename one, or add them together with columns under [demand]."
            )
    return trips.rows[[*ENDS, *parts]].set_axis([*ENDS, *titles], axis="columns")


def _is_total(total: pd.Series, parts: pd.DataFrame) -> bool:
    """Rows may be out by rounding, so long as the whole table is not."""
    summed = parts.sum(axis="columns")
    rounding = 0.5 * (len(parts.columns) + 1)
    return (
        not parts.empty
        and np.allclose(total, summed, atol=rounding)
        and bool(np.isclose(total.sum(), summed.sum(), rtol=0.02))
    )
