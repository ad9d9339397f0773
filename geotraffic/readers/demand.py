"""Demand from any source, as one row for each pair of zones and one column for each class."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import DemandSettings
from geotraffic.core.wording import listed
from geotraffic.network.classes import STANDARD_CLASSES, class_name
from geotraffic.readers.demand_columns import unlike_their_names
from geotraffic.readers.demand_request import Request, checked_class, wanted_columns
from geotraffic.readers.demand_sources import read_trips
from geotraffic.readers.demand_trips import by_class, side_by_side
from geotraffic.readers.text import PathLike

OneDemand: TypeAlias = PathLike | pd.DataFrame
Demand: TypeAlias = (
    OneDemand | Mapping[str, OneDemand] | Sequence[OneDemand | tuple[str, OneDemand]]
)

# In a result's attrs, so that reading it again changes nothing.
_OWN_CLASSES = "geotraffic_classes"
_NAMES_APPLIED = "geotraffic_names"


def read_demand_table(
    source: Demand,
    settings: DemandSettings,
    *,
    classes: Collection[str] = (),
    expected: Collection[str] = (),
) -> tuple[pd.DataFrame, list[Notice]]:
    """`origin, destination` and the trips of each class, unscaled, with warnings.

    The source is a file or a DataFrame, a mapping from classes to those, or a list of those and of
    `(class, source)` pairs. A lone column of trips is cars, unless it is named for a standard class
    or one of `classes`. The columns in `expected` are another reader's: they are neither read as
    trips nor mentioned.
    """
    sources = demand_sources(source)
    described = {*STANDARD_CLASSES, *map(class_name, classes)}
    names = settings.model_dump(include={"columns", "origin", "destination"}, exclude_defaults=True)
    tables, warnings = [], []
    givers: dict[str, str] = {}
    found: set[str] = set()
    for named, each in sources:
        attrs = each.attrs if isinstance(each, pd.DataFrame) else {}
        known = described.union(attrs.get(_OWN_CLASSES, ()))
        own_settings = settings
        if attrs.get(_NAMES_APPLIED) == names:
            own_settings = DemandSettings()
            found.update(wanted_columns(settings))
        request = Request(own_settings, known, named, len(sources) == 1, found, expected)
        trips = read_trips(each, request)
        is_listed_file = each is not source and not isinstance(each, pd.DataFrame)
        table = by_class(trips, request, Path(each).name if is_listed_file else "")
        _claim(givers, table.columns[2:], trips.name)
        tables.append(table)
        warnings += trips.warnings + unlike_their_names(table.columns[2:], known)
    if lacking := [name for name in wanted_columns(settings) if name not in found]:
        raise InputError(
            f"What [demand] columns gives for {listed(lacking)} is in none of the demand read "
            f"from {listed(dict.fromkeys(givers.values()))}. Correct it, or remove it."
        )
    demand = side_by_side(tables)
    if demand.empty:
        raise InputError(
            f"{listed(dict.fromkeys(givers.values()))} holds no trips. Every cell is 0 or blank."
        )
    own_classes = [name for name in givers if name not in STANDARD_CLASSES]
    marks = {_OWN_CLASSES: own_classes, _NAMES_APPLIED: names}
    demand.attrs = {key: value for key, value in marks.items() if value}
    return demand, warnings


def demand_sources(source: Demand) -> list[tuple[str | None, OneDemand]]:
    """Each file or DataFrame in a demand, with the class that it was given for, if any."""
    if isinstance(source, Mapping):
        source = list(source.items())
    if not isinstance(source, list | tuple):
        return [(None, source)]
    if not source:
        raise InputError("The list of demand files is empty. Give at least one.")
    return [
        (checked_class(item[0], "Demand"), item[1])
        if isinstance(item, tuple) and len(item) == 2
        else (None, item)
        for item in source
    ]


def _claim(givers: dict[str, str], classes: Collection[str], source: str) -> None:
    for name in classes:
        if name in givers:
            raise InputError(
                f"{givers[name]} and {source} both give trips for '{name}'. Name each one's "
                "class, as in --demand car=FILE --demand truck=FILE."
            )
        givers[name] = source
