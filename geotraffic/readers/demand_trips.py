"""Trips under a source's own titles, and how those become classes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import joined
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import listed
from geotraffic.network.classes import PERSONS
from geotraffic.readers import demand_columns as columns
from geotraffic.readers.demand_columns import ENDS
from geotraffic.readers.demand_request import Request

_PERSONS = re.compile(r"(?i)\s*(?:persons?|people)(?:[ _]trips)?\s*")


@dataclass
class Trips:
    """One row for each pair: `origin, destination`, then each column, matrix or sheet of trips."""

    name: str
    rows: pd.DataFrame
    warnings: list[Notice]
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
    if request.named not in rows:
        raise InputError(
            f"{trips.name} was given for '{request.named}', but holds {listed(trips.titles)}. "
            "Choose among them with columns under [demand], or give the file without a class."
        )
    if unused := [name for name in rows.columns[2:] if name != request.named]:
        trips.warnings.append(
            Notice(
                "classes_ignored",
                f"{trips.name} was given for '{request.named}', so these were ignored: "
                f"{listed(unused)}.",
                classes=unused,
            )
        )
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
    stated = title if trips.titles_are_classes else columns.known_class(title, request.known)
    if request.named and stated not in (None, request.named):
        trips.warnings.append(
            Notice(
                "class_as_given",
                f"{trips.name}: '{title}' was taken as '{request.named}', as asked.",
                NOTE,
                name=request.named,
            )
        )
    if name := request.named or stated or trips.sheet_class:
        return name
    is_general = columns.is_any_trips(title)
    for words in ("" if is_general else title, file_name):
        hints = columns.classes_hinted(words, request.known)
        if len(hints) > 1:
            raise InputError(
                f"{trips.name}: '{words}' could mean any of {listed(hints)}. "
                f"Name its class, as in --demand {hints[-1]}=FILE."
            )
        if hints:
            trips.warnings.append(
                Notice(
                    "class_assumed",
                    f"{trips.name}: the trips were taken as '{hints[0]}', from the name '{words}'.",
                    name=hints[0],
                )
            )
            return hints[0]
    if not is_general:
        trips.warnings.append(
            Notice(
                "class_assumed",
                f"{trips.name}: '{title}' is not a known class, so it was taken as 'car'.",
                name="car",
            )
        )
    return "car"


def _several_classes(trips: Trips, request: Request) -> pd.DataFrame:
    """The rows under their classes' names, without a column that is their total."""
    stated = {title: columns.known_class(title, request.known) for title in trips.titles}
    general = [title for title, name in stated.items() if columns.is_any_trips(title) and not name]
    parts = trips.rows.drop(columns=[*ENDS, *general])
    for title in general:
        if _PERSONS.fullmatch(title) and not _is_total(trips.rows[title], parts):
            parts, stated[title] = trips.rows[[title, *parts]], PERSONS
            continue
        if not _is_total(trips.rows[title], parts):
            raise InputError(
                f"{trips.name}: '{title}' is not a class, nor the sum of the others "
                f"({listed(other for other in stated if other != title)}). Name each for its "
                "class, such as 'car' and 'truck', or choose with columns under [demand]."
            )
        trips.warnings.append(
            Notice(
                "totals_left_out",
                f"{trips.name}: '{title}' is the sum of the classes and was left out.",
                NOTE,
                columns=1,
            )
        )
    titles: dict[str, str] = {}
    for title in parts.columns:
        name = stated[title] or columns.class_of(title)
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
