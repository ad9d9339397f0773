"""Giving a matched link column its type and our unit."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotraffic.core.columns import column_of
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels, positions
from geotraffic.core.settings import Units
from geotraffic.io.spellings import standard_spelling
from geotraffic.io.tables.cells import cells_named, flags, numbers

_ENDS_IN_A_UNIT = r"[0-9] ?[A-Za-z/]+$"
_QUANTITY = re.compile(r"(-?[0-9]+(?:[.,][0-9]+)?)\s*([^\W\d]+(?:/[^\W\d]+)?)")


def converted(
    cells: pd.Series, name: str, units: Units, source: str, decimal_comma: bool = False
) -> pd.Series:
    """The cells as our column `name` holds them."""
    column = column_of(name)
    if column.type in ("id", "code"):
        return as_labels(cells)
    if column.type == "flag":
        is_ready = cells.dtype == "boolean" or (cells.dtype == bool and column.is_stored)
        return cells if is_ready else flags(cells, source=source)
    if column.type == "text":
        return cells
    factor = column.factor(units)
    if not column.quantity or cells.dtype.kind != "O":
        return numbers(cells, source=source, decimal_comma=decimal_comma) * factor
    own = _with_own_units(cells, column.factors, source)
    return own.fillna(
        numbers(cells.mask(own.notna()), source=source, decimal_comma=decimal_comma) * factor
    )


def mapped(cells: pd.Series, meanings: Mapping[str, object]) -> pd.Series:
    """The cells with the study's meanings put in. The key "" stands for a blank."""
    keys = pd.Series(list(meanings), dtype="str").str.lower()
    text = cells.astype("str").str.lower()
    found = positions(text, keys)
    if "" in meanings:
        found[(text.isna() | (text.str.strip() == "")).to_numpy()] = list(meanings).index("")
    values = np.array([*meanings.values(), None], object)[found]
    return cells.astype(object).mask(found >= 0, values).infer_objects()


def has_own_units(cells: pd.Series) -> bool:
    """Whether any cell carries its unit, which then outranks [units]."""
    return cells.dtype.kind == "O" and bool(cells.astype("str").str.contains(_ENDS_IN_A_UNIT).any())


def _with_own_units(cells: pd.Series, factors: Mapping[str, float], source: str) -> pd.Series:
    """The values of cells that carry a unit, as Visum's `50km/h` and `1min 5s` do; else NaN."""
    text = cells.astype("str")
    values = {}
    for cell in text[text.str.contains(_ENDS_IN_A_UNIT)].unique():
        if _QUANTITY.sub("", cell).strip():
            continue
        values[cell] = 0.0
        for amount, word in _QUANTITY.findall(cell):
            unit = standard_spelling(word, factors)
            if unit is None:
                raise InputError(
                    f"{cells_named(cells, (text == cell).to_numpy(), source)}: '{word}' is not "
                    f"one of the units {', '.join(factors)}."
                )
            values[cell] += float(amount.replace(",", ".")) * factors[unit]
    return text.map(values).astype(float)
