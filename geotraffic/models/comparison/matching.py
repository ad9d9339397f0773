"""Lining up the rows of two tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotraffic.core.ids import joined
from geotraffic.engine.arrays import Flags, Floats

SIDES = ("before", "after")
Rows = NDArray[np.int64]
Both = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Matched:
    """The rows of the first table, then those that only the second has."""

    tables: tuple[pd.DataFrame, pd.DataFrame]
    rows: tuple[Rows, Rows]  # in each table; -1 where it lacks the row

    def __len__(self) -> int:
        return len(self.rows[0])

    @property
    def in_both(self) -> Flags:
        return (self.rows[0] >= 0) & (self.rows[1] >= 0)

    @property
    def presence(self) -> pd.Series:
        """For each row: "both", "before" or "after"."""
        only = np.where(self.rows[1] < 0, *SIDES)
        return pd.Series(np.where(self.in_both, "both", only), dtype="str")

    def numbers(self, column: str, missing: float = np.nan) -> Both:
        """A column on each side, with `missing` for a blank cell, or no such row or column."""
        sides = []
        for table, rows in zip(self.tables, self.rows, strict=True):
            cells = table.get(column, pd.Series(np.nan, table.index))
            values = np.append(pd.to_numeric(cells, errors="coerce").astype(float), np.nan)[rows]
            sides.append(np.where(np.isnan(values), missing, values))
        return sides[0], sides[1]

    def labels(self, column: str) -> pd.Series:
        """A column of ids or text: the second table's cell, or failing that the first's."""
        sides = [
            (table[column], rows)
            for table, rows in zip(self.tables, self.rows, strict=True)
            if column in table
        ]
        source, start = np.full(len(self), -1), 0
        for cells, rows in sides:
            source, start = np.where(rows < 0, source, rows + start), start + len(cells)
        both = _end_to_end([cells for cells, _ in sides])
        return pd.Series(both.array.take(source, allow_fill=True))


def match(before: pd.DataFrame, after: pd.DataFrame, keys: Sequence[str]) -> Matched:
    """Pair the rows whose keys are equal. Rows that repeat a key are paired in their order."""
    codes = {key: pd.factorize(_end_to_end([before[key], after[key]]))[0] for key in keys}
    group = pd.DataFrame(codes).groupby(list(keys), sort=False).ngroup().to_numpy()
    first, second = (
        pd.Index(own + len(group) * pd.Series(own).groupby(own).cumcount().to_numpy())
        for own in (group[: len(before)], group[len(before) :])
    )
    new = np.flatnonzero(~second.isin(first))
    rows = (
        np.append(np.arange(len(before)), np.full(len(new), -1)),
        np.append(second.get_indexer(first), new),
    )
    return Matched((before, after), rows)


def changes(name: str, values: Both) -> dict[str, Floats]:
    """The three columns of one quantity."""
    before, after = values
    return {f"{name}_before": before, f"{name}_after": after, f"{name}_change": after - before}


def _end_to_end(parts: list[pd.Series]) -> pd.Series:
    if len({str(part.dtype) for part in parts}) == 1:
        return pd.concat(parts, ignore_index=True)
    return joined(*parts)
