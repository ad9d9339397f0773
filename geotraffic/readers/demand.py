"""Demand from any source, as one row for each pair of zones and one column for each class."""

import os
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.errors import InputError
from geotraffic.network.classes import STANDARD_CLASSES, class_name
from geotraffic.readers import demand_columns as columns
from geotraffic.readers.demand_cells import are_totals, trip_counts, zone_labels
from geotraffic.readers.demand_matrix import is_matrix, matrix_as_long
from geotraffic.readers.tables import Table, read_table
from geotraffic.readers.text import PathLike, existing_file
from geotraffic.readers.tntp import is_tntp
from geotraffic.readers.tntp_trips import read_tntp_trips
from geotraffic.readers.values import rows_named
from geotraffic.study import DemandSettings
from geotraffic.wording import counted, listed

_ENDS = ["origin", "destination"]
_OWN_CLASSES = "geotraffic_classes"  # in a result's attrs, so that reading it again keeps them


def read_demand_table(
    source: PathLike | pd.DataFrame, settings: DemandSettings, *, classes: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """`origin, destination` and the trips of each class, unscaled, with warnings.

    The source is a long table or a matrix. A lone column of trips is cars, unless it is named for
    a standard class or one of `classes`.
    """
    table = _load(source, settings)
    known = {*STANDARD_CLASSES, *map(class_name, classes), *table.rows.attrs.get(_OWN_CLASSES, ())}
    if not table.rows.empty and _is_laid_out_as_matrix(table):
        table = matrix_as_long(table, index_is_lines=not isinstance(source, pd.DataFrame))
    demand = _from_long_table(table, known)
    own_classes = [name for name in demand.columns[2:] if name not in STANDARD_CLASSES]
    demand.attrs = {_OWN_CLASSES: own_classes} if own_classes else {}
    return demand, table.warnings + columns.unlike_their_names(own_classes, known)


def _load(source: PathLike | pd.DataFrame, settings: DemandSettings) -> Table:
    """Each kind of source becomes a Table, long or square. Nothing later depends on the kind."""
    if isinstance(source, pd.DataFrame):
        return _frame_as_table(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Demand must be a file's path or a DataFrame, not {type(source).__name__}."
        )
    file = existing_file(source)
    if is_tntp(file):
        rows, warnings = read_tntp_trips(file, encoding=settings.encoding)
        return Table(file.name, rows, False, warnings)
    return read_table(file, encoding=settings.encoding)


def _frame_as_table(frame: pd.DataFrame) -> Table:
    name = "The demand table"
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of column names. Keep one.")
    titles = pd.Index([str(title).strip() for title in frame.columns], dtype="str")
    if titles.has_duplicates:
        repeated = listed(titles[titles.duplicated()])
        raise InputError(f"{name} has more than one column named {repeated}. Rename or remove one.")
    rows = pd.DataFrame(frame).set_axis(titles, axis="columns")
    if {columns.end_named(level) for level in rows.index.names} >= set(_ENDS):
        rows = rows.reset_index(drop=any(level in titles for level in rows.index.names))
    if not rows.empty and rows.iloc[:, 0].hasnans:
        rows = rows.dropna(how="all")
    rows.attrs = frame.attrs
    return Table(name, rows, False, [])


def _is_laid_out_as_matrix(table: Table) -> bool:
    ends = columns.end_columns(table)
    # Zones may be lettered, and then D and I or O are not the names of a long table's columns.
    in_doubt = ends is None or (len(ends[1]) == 1 and len(table.rows) < table.rows.shape[1] + 2)
    return in_doubt and is_matrix(table)


def _from_long_table(table: Table, known: Collection[str]) -> pd.DataFrame:
    if table.rows.empty:
        raise InputError(f"{table.name} holds no trips. Add a row for each origin and destination.")
    ends = columns.end_columns(table)
    if ends is None:
        raise InputError(
            f"{table.name} needs columns named 'origin' and 'destination', but has "
            f"{listed(table.rows.columns)}. Rename them, or give a matrix with the same zone ids "
            "in its first row and first column."
        )
    others = [title for title in table.rows.columns if title not in ends]
    class_title = columns.class_column(table, others)
    key_titles = [*ends, class_title] if class_title else list(ends)
    others = [title for title in others if title != class_title]
    trip_titles = columns.trip_columns(table, others, known)
    if class_title:
        trip_titles = [_only_trip_column(table, class_title, trip_titles)]
    if ignored := [title for title in others if title not in trip_titles]:
        table.warnings.append(
            f"{table.name}: these columns do not hold trips and were ignored: {listed(ignored)}."
        )
    rows = _without_totals(table, key_titles)
    keys = pd.DataFrame(
        {
            key: zone_labels(rows[title], table.name).array
            for key, title in zip([*_ENDS, "class"], key_titles, strict=False)
        }
    )
    trips = trip_counts(rows[trip_titles], table).reset_index(drop=True)
    if class_title:
        keys["class"] = _class_codes(keys["class"], table.name, known)
        trips = _spread(trips.iloc[:, 0], keys["class"])
    else:
        trips = columns.by_class(trips, table, known)
    repeats = _repeats(keys)
    if repeats.any():
        table.warnings.append(
            f"{table.name} lists {counted(len(keys[repeats].drop_duplicates()), 'pair')} more "
            f"than once ({rows_named(rows.index[repeats].unique())}). The trips were summed."
        )
    demand = pd.concat([keys[_ENDS], trips], axis="columns")
    if class_title or repeats.any():
        return demand.groupby(_ENDS, sort=False, as_index=False).sum()
    return demand


def _only_trip_column(table: Table, class_title: str, titles: list[str]) -> str:
    chosen = [title for title in titles if columns.is_any_trips(title)] or titles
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
    table.warnings.append(f"{table.name}: totals were left out ({rows_named(rows.index[totals])}).")
    return rows[~totals]


def _class_codes(labels: pd.Series, source: str, known: Collection[str]) -> pd.Categorical:
    codes, distinct = pd.factorize(labels)
    names = [columns.known_class(label, known) or columns.class_of(label) for label in distinct]
    for label, name in zip(distinct, names, strict=True):
        if name in ("", *_ENDS):
            raise InputError(f"{source}: '{label}' cannot be a class. Use a name such as 'car'.")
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
