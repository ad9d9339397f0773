"""Deciding whether a table writes one and a half as 1.5 or as 1,5."""

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.readers.values import Spellings, cells_named

_CELLS_TO_JUDGE = 20_000  # in each column


def uses_decimal_comma(rows: pd.DataFrame, separator: str, name: str) -> bool:
    """Judge by the numbers that can be read only one way. If none settles `1,234`, refuse."""
    points = commas = 0
    unsettled = []
    for _, column in rows.items():
        marked = column[
            column.str.contains(".", regex=False) | column.str.contains(",", regex=False)
        ]
        marked = marked.head(_CELLS_TO_JUDGE)
        if marked.empty:
            continue
        spelt = Spellings.of(marked.str.replace("[\u00a0\u2009\u202f]", " ", regex=True))
        if (spelt.point | spelt.comma).mean() < 0.5:
            continue  # text
        points += spelt.only_point.sum()
        commas += spelt.only_comma.sum()
        if spelt.two_ways.any():
            unsettled.append((marked[spelt.two_ways], (spelt.point ^ spelt.comma).any()))
    if separator == ",":
        # Quoted, 1,800 is the usual way to write thousands, and 1,2 may be a list.
        dotted = points or any(cells.str.contains(".", regex=False).any() for cells, _ in unsettled)
        return bool(not dotted and commas > sum(len(cells) for cells, _ in unsettled))
    if bool(points) == bool(commas):
        for cells, has_own_evidence in unsettled:
            # A point is in doubt only where there are signs of a decimal-comma locale.
            doubtful = cells.str.contains("[.,]" if separator == ";" or commas else ",").to_numpy()
            if doubtful.any() and not has_own_evidence:
                raise InputError(
                    f"{cells_named(cells, doubtful, name)}: nothing in the file shows whether the "
                    "mark separates thousands or decimals. Remove it if thousands are meant, "
                    "or add a fourth decimal to one of these numbers."
                )
    return bool(commas > points)
