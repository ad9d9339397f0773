"""The trips in an OD table: a long one with a row for each pair, or a matrix."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic import limits
from geotraffic.core.ids import as_labels, positions
from geotraffic.core.messages import NOTE, InputError, Notice, counted, listed
from geotraffic.io.demand import columns
from geotraffic.io.demand.columns import Request, Trips, checked_class
from geotraffic.io.tables.cells import refuse_cells, rows_named
from geotraffic.io.tables.columns import ENDS, end_named, title_among
from geotraffic.io.tables.table import TOTAL, UNNAMED, Table


def table_trips(table: Table, request: Request, *, index_is_lines: bool = True) -> Trips:
    """The table's trips, with one row for each pair."""
    if table.rows.empty:
        raise InputError(f"{table.name} holds no trips. Add a row for each origin and destination.")
    limits.check_pairs(len(table.rows), table.name)
    wanted = request.settings.model_dump(include=set(ENDS), exclude_none=True)
    stated = {end: title_among(title, table.rows.columns) for end, title in wanted.items()}
    ends = columns.end_columns(table, stated)
    # Zones may be lettered, and then D and I or O are not the names of a long table's columns.
    in_doubt = ends is None or (len(ends[1]) == 1 and len(table.rows) < table.rows.shape[1] + 2)
    if in_doubt and _is_matrix(table):
        return _long_trips(_matrix_as_long(table, index_is_lines), ENDS, request)
    for end, name in wanted.items():
        if stated[end] is None and (request.is_alone or ends is None):
            raise table.lacks(f"column '{name}', which [demand] {end} asks for.", like=name)
    if ends is None:
        raise InputError(
            f"{table.name} needs columns named 'origin' and 'destination', but has "
            f"{listed(table.rows.columns)}. Name them with origin and destination under [demand], "
            "or give a matrix with the same zone ids in its first row and first column."
        )
    return _long_trips(table, ends, request)


def _long_trips(table: Table, ends: list[str], request: Request) -> Trips:
    others = [title for title in table.rows if title not in (*ends, *ENDS, *request.expected)]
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
    titles = zip([*ENDS, "class"], key_titles, strict=False)
    keys = pd.DataFrame({key: table.ids(rows[title]).array for key, title in titles})
    limits.check_zones(len({str(zone) for end in ENDS for zone in keys[end].unique()}), table.name)
    trips = _trip_counts(rows[trip_titles], table).reset_index(drop=True)
    if class_title:
        keys["class"] = classes = _class_codes(keys["class"], table.name, request.known)
        amounts = trips.iloc[:, 0]
        trips = pd.DataFrame({own: amounts.where(classes == own, 0) for own in classes.categories})
    if (repeats := _repeats(keys)).any():
        pairs = counted(len(keys[repeats].drop_duplicates()), "pair")
        where = rows_named(rows.index[repeats].unique())
        text = f"{table.name} lists {pairs} more than once ({where}). The trips were summed."
        table.warnings.append(Notice("duplicates_summed", text, NOTE, rows=repeats.sum()))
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
    totals = np.logical_or.reduce([_are_totals(table.rows[title]) for title in key_titles])
    if not totals.any():
        return table.rows
    if totals.all():
        raise InputError(
            f"{table.name} holds only totals. Give each row an origin, a destination and, "
            "if there is such a column, a class such as 'car'."
        )
    rows = rows_named(table.rows.index[totals])
    table.warn("totals_left_out", f"totals were left out ({rows}).", NOTE, rows=totals.sum())
    return table.rows[~totals]


def _class_codes(labels: pd.Series, source: str, known: Collection[str]) -> pd.Categorical:
    codes, distinct = pd.factorize(labels)
    names = [
        columns.known_class(label, known) or checked_class(columns.class_of(label) or label, source)
        for label in distinct
    ]
    merged, classes = pd.factorize(pd.Series(names))
    return pd.Categorical.from_codes(merged[codes], classes)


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


def _is_matrix(table: Table) -> bool:
    """Whether the columns are named for zones, as the rows are."""
    origins, cells = _sides(table.rows)
    side, top = (ids[~_are_totals(ids)] for ids in (as_labels(origins), as_labels(cells.columns)))
    if side.empty or top.empty:
        return False
    shared = (positions(top, side) >= 0).sum()
    return shared > min(len(side), len(top)) / 2 or as_labels(top).dtype == "int64"


def _matrix_as_long(table: Table, index_is_lines: bool) -> Table:
    """The matrix's non-zero cells as `origin, destination, trips`, matched to zones by label."""
    origins, cells = _sides(table.rows)
    corner = re.split(r"[\\/]", str(origins.name))[0]
    if end_named(origins.iloc[0]) == "origin" and cells.iloc[0].isna().all():
        origins, cells = origins.iloc[1:], cells.iloc[1:]  # a second header row names the side
    elif end_named(corner) == "destination" and len(corner) > 1:
        raise InputError(
            f"{table.name}: the corner says '{origins.name}', but a matrix has its origins down "
            "the side. Transpose it, or if the rows are origins, write 'origin' in the corner."
        )
    has_default_index = cells.index.equals(pd.RangeIndex(len(cells))) and "0" not in cells.columns
    if cells is table.rows and (index_is_lines or has_default_index):
        raise InputError(
            f"{table.name} looks like a matrix whose rows have no zone ids. "
            "Give the origins as its first column, or as a DataFrame's index."
        )
    total_rows, total_columns = _are_totals(origins), _are_totals(cells.columns.to_series())
    if total_rows.any() or total_columns.any():
        figures = {"rows": total_rows.sum(), "columns": total_columns.sum()}
        table.warn("totals_left_out", "the matrix's totals were left out.", NOTE, **figures)
        origins, cells = origins[~total_rows], cells.loc[~total_rows, ~total_columns]
    limits.check_zones(max(cells.shape), table.name)
    if cells.columns.str.startswith(UNNAMED).any():
        raise InputError(f"{table.name}: a column of the matrix has no zone id. Add or remove it.")
    side, top = table.ids(origins.rename("origin")), as_labels(cells.columns)
    if lone := [*side[positions(side, top) < 0], *top[positions(top, side) < 0]]:
        cause = f"these zones have only a row or only a column: {listed(lone)}"
        text = f"{table.name} is not square: {cause}."
        table.warnings.append(Notice("matrix_not_square", text, zones=len(lone)))
    trips = _trip_counts(cells, table).to_numpy()
    row, column = np.nonzero(trips)
    pairs = {"origin": side.array.take(row), "destination": top.array.take(column)}
    rows = pd.DataFrame({**pairs, "trips": trips[row, column]}, index=cells.index[row])
    return replace(table, rows=rows)


def _sides(rows: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    """The origins, from the first column or the index, and the cells."""
    first = rows.columns[0]
    is_zone = as_labels([first]).dtype == "int64" or first in rows.index
    others = as_labels(rows.columns[1:])
    # A corner of 0, as some exports write, is told by its column listing the other labels.
    lists_zones = first == "0" and as_labels(rows[first]).tolist() == others.tolist()
    if is_zone and not lists_zones:
        return rows.index.to_series(name=rows.index.name), rows
    return rows[first], rows.iloc[:, 1:]


def _are_totals(labels: pd.Series) -> NDArray[np.bool_]:
    """Which labels mark a total: also pandas' `All` and a spreadsheet's `12 Total`."""
    if labels.dtype.kind in "iuf":
        return np.zeros(len(labels), dtype=bool)
    codes, distinct = pd.factorize(labels)
    words = pd.Series(distinct).astype("str").str.strip()
    return np.append(words.str.fullmatch(f"{TOTAL}|all|[0-9]+ total").to_numpy(bool), False)[codes]


def _trip_counts(cells: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The cells as finite numbers of trips. Blanks count as none, with a warning."""
    counts = {}
    blanks = 0
    for title, column in cells.items():
        trips = table.numbers(column).to_numpy()
        if not 0 <= trips.min(initial=0) <= trips.max(initial=0) < np.inf:  # NaN fails too
            fault = "trips cannot be negative or infinite. Write 0 where there are none."
            refuse_cells(column, (trips < 0) | np.isinf(trips), table.name, fault)
            blanks += int(np.isnan(trips).sum())
            trips = np.nan_to_num(trips)
        counts[title] = trips
    if blanks:
        text = f"{counted(blanks, 'blank cell')} counted as 0 trips."
        table.warn("blank_cells", text, cells=blanks)
    return pd.DataFrame(counts, index=cells.index)
