"""Column types: those that files can hold, and the way back to those that the columns had."""

import json
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype, pandas_dtype

# A dtype's name, or for "object" and "category" a record that also has the type of the cells.
ColumnType = str | dict[str, Any]

STORED_AS = {"boolean": "boolean", "integer": "Int64", "floating": "float64", "string": "str"}
LARGEST_INTEGER = 2**63 - 1


def storable(column: pd.Series) -> pd.Series:
    """The column as flags, integers, floats, times or text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return column
    if isinstance(column.dtype, pd.CategoricalDtype | gpd.array.GeometryDtype):
        column = column.astype(object)
    kind = infer_dtype(column, skipna=True)
    if kind == "integer":
        present = column.dropna()
        if len(present) and max(-int(present.min()) - 1, int(present.max())) > LARGEST_INTEGER:
            kind = "too large"
    if kind in STORED_AS:
        return column.astype(STORED_AS[kind])
    return column.astype(object).map(_as_text, na_action="ignore").astype("str")


def type_of(column: pd.Series) -> ColumnType:
    """What `restored` needs to know, in terms that JSON holds."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = storable(pd.Series(dtype.categories)).astype("str").tolist()
        cells = type_of(pd.Series(dtype.categories))
        ordered = bool(dtype.ordered)
        return {"dtype": "category", "cells": cells, "categories": categories, "ordered": ordered}
    if pd.api.types.is_object_dtype(dtype):
        return {"dtype": "object", "cells": str(storable(column).dtype)}
    return str(dtype) if dtype.kind in "biufMm" or dtype == "string" else "str"


def restored(column: pd.Series, kind: ColumnType) -> pd.Series:
    """The column in its old type, or one that also holds blanks.

    Raises ValueError or TypeError if a cell does not fit.
    """
    if isinstance(kind, dict):
        cells = restored(column, kind["cells"])
        if kind["dtype"] == "object":
            return cells.astype(object).where(cells.notna(), None)
        categories = restored(pd.Series(kind["categories"], dtype="str"), kind["cells"])
        if not cells.dropna().isin(categories).all():
            raise ValueError("a value is not among the categories")
        return cells.astype(pd.CategoricalDtype(categories, kind["ordered"]))
    dtype = pandas_dtype(kind)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.to_datetime(column, utc=True, format="ISO8601").astype(dtype)
    if dtype.kind not in "biuf":
        return column.astype(dtype)
    numpy_type = getattr(dtype, "numpy_dtype", dtype)
    values = pa.array(column, from_pandas=True).cast(pa.from_numpy_dtype(numpy_type))
    exact = pd.Series(pd.arrays.ArrowExtensionArray(values), column.index, name=column.name)
    if values.null_count and isinstance(dtype, np.dtype) and dtype.kind != "f":
        dtype = pd.array(np.empty(0, dtype)).dtype
    return exact.astype(dtype)


def _as_text(value: object) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        try:
            return json.dumps(value, ensure_ascii=False, default=str)
        except TypeError:  # keys that JSON cannot hold
            pass
    return str(value)
