"""Checks of zone ids and numbers of trips, shared by long tables and matrices."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.wording import counted
from geotraffic.readers.tables import TOTAL, Table
from geotraffic.readers.values import cells_named, rows_named


def are_totals(labels: pd.Series) -> NDArray[np.bool_]:
    """Which labels mark a total: also pandas' `All` and a spreadsheet's `12 Total`."""
    if labels.dtype.kind in "iuf":
        return np.zeros(len(labels), dtype=bool)
    codes, distinct = pd.factorize(labels)
    words = pd.Series(distinct).astype("str").str.strip()
    return np.append(words.str.fullmatch(f"{TOTAL}|all|[0-9]+ total").to_numpy(bool), False)[codes]


def zone_labels(column: pd.Series, source: str) -> pd.Series:
    """The column as labels, none of them blank."""
    labels = as_labels(column)
    if labels.hasnans:
        raise InputError(
            f"{source}, column '{column.name}', {rows_named(labels.index[labels.isna()])}: blank. "
            "Fill it in, or remove the row."
        )
    return labels


def trip_counts(cells: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The cells as finite numbers of trips. Blanks count as none, with a warning."""
    counts = {}
    blanks = 0
    for title, column in cells.items():
        trips = table.numbers(column).to_numpy()
        if not 0 <= trips.min(initial=0) <= trips.max(initial=0) < np.inf:  # NaN fails too
            impossible = (trips < 0) | np.isinf(trips)
            if impossible.any():
                raise InputError(
                    f"{cells_named(column, impossible, table.name)}: trips cannot be negative or "
                    "infinite. Write 0 where there are none."
                )
            blanks += int(np.isnan(trips).sum())
            trips = np.nan_to_num(trips)
        counts[title] = trips
    if blanks:
        table.warn(
            "blank_cells", f"{counted(blanks, 'blank cell')} counted as 0 trips.", cells=blanks
        )
    return pd.DataFrame(counts, index=cells.index)
