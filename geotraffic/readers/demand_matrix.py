"""A matrix of trips, with origins down the side and destinations along the top."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels, positions
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import listed
from geotraffic.readers.demand_cells import are_totals, trip_counts, zone_labels
from geotraffic.readers.demand_columns import end_named
from geotraffic.readers.tables import UNNAMED, Table


def is_matrix(table: Table) -> bool:
    """Whether the columns are named for zones, as the rows are."""
    origins, cells = _sides(table.rows)
    rows, columns = (
        labels[~are_totals(labels)] for labels in (as_labels(origins), as_labels(cells.columns))
    )
    if rows.empty or columns.empty:
        return False
    shared = (positions(columns, rows) >= 0).sum()
    return shared > min(len(rows), len(columns)) / 2 or as_labels(columns).dtype == "int64"


def matrix_as_long(table: Table, *, index_is_lines: bool) -> Table:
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
    if cells is table.rows and (index_is_lines or _is_default_index(cells)):
        raise InputError(
            f"{table.name} looks like a matrix whose rows have no zone ids. "
            "Give the origins as its first column, or as a DataFrame's index."
        )
    total_rows, total_columns = are_totals(origins), are_totals(cells.columns.to_series())
    if total_rows.any() or total_columns.any():
        table.warn(
            "totals_left_out",
            "the matrix's totals were left out.",
            NOTE,
            rows=total_rows.sum(),
            columns=total_columns.sum(),
        )
        origins, cells = origins[~total_rows], cells.loc[~total_rows, ~total_columns]
    limits.check_zones(max(cells.shape), table.name)
    if cells.columns.str.startswith(UNNAMED).any():
        raise InputError(f"{table.name}: a column of the matrix has no zone id. Add or remove it.")
    origins = zone_labels(origins.rename("origin"), table.name)
    destinations = as_labels(cells.columns)
    one_sided = [
        *origins[positions(origins, destinations) < 0],
        *destinations[positions(destinations, origins) < 0],
    ]
    if one_sided:
        table.warnings.append(
            Notice(
                "matrix_not_square",
                f"{table.name} is not square: these zones have only a row or only a column: "
                f"{listed(one_sided)}.",
                zones=len(one_sided),
            )
        )
    trips = trip_counts(cells, table).to_numpy()
    row, column = np.nonzero(trips)
    pairs = {
        "origin": origins.array.take(row),
        "destination": destinations.array.take(column),
        "trips": trips[row, column],
    }
    return replace(table, rows=pd.DataFrame(pairs, index=cells.index[row]))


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


def _is_default_index(cells: pd.DataFrame) -> bool:
    """Whether the rows count from 0 although the zones do not."""
    return cells.index.equals(pd.RangeIndex(len(cells))) and "0" not in cells.columns
