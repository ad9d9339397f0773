"""The trips in a table, which is long or else a matrix that is made long."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import counted, listed, suggestion
from geotraffic.readers import demand_columns as columns
from geotraffic.readers.demand_cells import are_totals, trip_counts, zone_labels
from geotraffic.readers.demand_columns import ENDS
from geotraffic.readers.demand_matrix import is_matrix, matrix_as_long
from geotraffic.readers.demand_request import Request, checked_class
from geotraffic.readers.demand_trips import Trips
from geotraffic.readers.tables import Table
from geotraffic.readers.values import rows_named


def table_trips(table: Table, request: Request, *, index_is_lines: bool = True) -> Trips:
    """The table's trips, with one row for each pair."""
    if table.rows.empty:
        raise InputError(f"{table.name} holds no trips. Add a row for each origin and destination.")
    limits.check_pairs(len(table.rows), table.name)
    wanted = {"origin": request.settings.origin, "destination": request.settings.destination}
    stated = {
        end: columns.title_among(title, table.rows.columns)
        for end, title in wanted.items()
        if title is not None
    }
    ends = columns.end_columns(table, stated)
    # Zones may be lettered, and then D and I or O are not the names of a long table's columns.
    in_doubt = ends is None or (len(ends[1]) == 1 and len(table.rows) < table.rows.shape[1] + 2)
    if in_doubt and is_matrix(table):
        return _long_trips(matrix_as_long(table, index_is_lines=index_is_lines), ENDS, request)
    for end, title in stated.items():
        if title is None and (request.is_alone or ends is None):
            raise InputError(
                f"{table.name} has no column '{wanted[end]}', which [demand] {end} asks for. "
                f"{suggestion(str(wanted[end]), table.rows.columns)}"
            )
    if ends is None:
        raise InputError(
            f"{table.name} needs columns named 'origin' and 'destination', but has "
            f"{listed(table.rows.columns)}. Name them with origin and destination under [demand], "
            "or give a matrix with the same zone ids in its first row and first column."
        )
    return _long_trips(table, ends, request)


def _long_trips(table: Table, ends: list[str], request: Request) -> Trips:
    others = [
        title for title in table.rows.columns if title not in (*ends, *ENDS, *request.expected)
    ]
    class_title = columns.class_column(table, others)
    key_titles = [*ends, class_title] if class_title else ends
    others = [title for title in others if title != class_title]
    # Beside a column of classes, the choice is among its values, and is made later.
    trip_titles = [] if class_title else request.chosen(others, table.name)
    if not trip_titles:
        trip_titles = columns.trip_columns(table, others, request.known)
        if class_title:
            trip_titles = [_only_trip_column(table, class_title, trip_titles)]
        if ignored := [title for title in others if title not in trip_titles]:
            table.warnings.append(columns.ignored_columns_notice(table.name, ignored))
    rows = _without_totals(table, key_titles)
    keys = pd.DataFrame(
        {
            key: zone_labels(rows[title], table.name).array
            for key, title in zip([*ENDS, "class"], key_titles, strict=False)
        }
    )
    zones = {zone for end in ENDS for zone in keys[end].unique()}
    limits.check_zones(len(set(map(str, zones))), table.name)
    trips = trip_counts(rows[trip_titles], table).reset_index(drop=True)
    if class_title:
        keys["class"] = _class_codes(keys["class"], table.name, request.known)
        trips = _spread(trips.iloc[:, 0], keys["class"])
    repeats = _repeats(keys)
    if repeats.any():
        table.warnings.append(
            Notice(
                "duplicates_summed",
                f"{table.name} lists {counted(len(keys[repeats].drop_duplicates()), 'pair')} more "
                f"than once ({rows_named(rows.index[repeats].unique())}). The trips were summed.",
                NOTE,
                rows=repeats.sum(),
            )
        )
    demand = pd.concat([keys[ENDS], trips], axis="columns")
    if class_title or repeats.any():
        demand = demand.groupby(ENDS, sort=False, as_index=False).sum()
    return Trips(table.name, demand, table.warnings, titles_are_classes=bool(class_title))


def _only_trip_column(table: Table, class_title: str, titles: list[str]) -> str:
    chosen = [title for title in titles if columns.is_any_trips(title)] or titles
    chosen = ["trips"] if {"trips", "persons", "status"} <= set(table.rows) else chosen  # our own
    if len(chosen) > 1:
        raise InputError(
            f"{table.name} names classes in its '{class_title}' column, so it needs just one "
            f"column of trips, but has {listed(chosen)}. Keep one, or remove '{class_title}'."
        )
    return chosen[0]


def _without_totals(table: Table, key_titles: list[str]) -> pd.DataFrame:
    rows = table.rows
    totals = np.logical_or.reduce([are_totals(rows[title]) for title in key_titles])
    if not totals.any():
        return rows
    if totals.all():
        raise InputError(
            f"{table.name} holds only totals. Give each row an origin, a destination and, "
            "if there is such a column, a class such as 'car'."
        )
    table.warn(
        "totals_left_out",
        f"totals were left out ({rows_named(rows.index[totals])}).",
        NOTE,
        rows=totals.sum(),
    )
    return rows[~totals]


def _class_codes(labels: pd.Series, source: str, known: Collection[str]) -> pd.Categorical:
    codes, distinct = pd.factorize(labels)
    names = [
        columns.known_class(label, known) or checked_class(columns.class_of(label) or label, source)
        for label in distinct
    ]
    merged, classes = pd.factorize(pd.Series(names))
    return pd.Categorical.from_codes(merged[codes], classes)


def _spread(trips: pd.Series, classes: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({name: trips.where(classes == name, 0) for name in classes.cat.categories})


def _repeats(keys: pd.DataFrame) -> NDArray[np.bool_]:
    """Rows whose keys an earlier row has. Sorting one integer is far quicker than hashing."""
    mixed = np.zeros(len(keys), dtype=np.int64)
    for _, column in keys.items():
        mixed *= 1_000_000_007  # overflow can only make false matches, which are checked below
        mixed += column.to_numpy() if column.dtype == "int64" else pd.factorize(column)[0]
    mixed.sort()
    if (mixed[1:] == mixed[:-1]).any():
        return keys.duplicated().to_numpy()
    return np.zeros(len(keys), dtype=bool)
