"""Giving a matched link column its type and our unit."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels, positions
from geotraffic.core.settings import KILOMETRES, KILOMETRES_AN_HOUR, MINUTES, Units
from geotraffic.io.study.spellings import standard_spelling
from geotraffic.io.tables.cells import cells_named, flags, numbers
from geotraffic.network.columns import FLAGS, LABELS, LINK_FLAGS, NUMBERS

_UNITS: dict[str, tuple[str, Mapping[Any, float]]] = {
    "length": ("length", KILOMETRES),
    "speed": ("speed", KILOMETRES_AN_HOUR),
    "free_flow_time": ("time", MINUTES),
}
_QUANTITY = re.compile(r"(-?[0-9]+(?:[.,][0-9]+)?)\s*([^\W\d]+(?:/[^\W\d]+)?)")


def kind_of(name: str) -> str:
    """The plain column behind one of our names: `reverse_truck_toll` is a `toll`."""
    if name in (*LABELS, *LINK_FLAGS):
        return name
    known = sorted((*NUMBERS, *FLAGS, "banned", "modes"), key=len, reverse=True)
    return next((kind for kind in known if name == kind or name.endswith(f"_{kind}")), name)


def converted(
    cells: pd.Series, name: str, units: Units, source: str, decimal_comma: bool = False
) -> pd.Series:
    """The cells as our column `name` holds them."""
    kind = kind_of(name)
    if kind in (*LABELS, "road_type"):
        return as_labels(cells)
    if kind in (*FLAGS, *LINK_FLAGS, "banned"):
        return cells if cells.dtype == bool else flags(cells, source=source)
    if kind not in NUMBERS:
        return cells
    if kind.removeprefix("max_") not in _UNITS:
        return numbers(cells, source=source, decimal_comma=decimal_comma)
    quantity, factors = _UNITS[kind.removeprefix("max_")]
    factor = factors.get(getattr(units, quantity), 1.0)
    if cells.dtype.kind != "O":
        return numbers(cells, source=source) * factor
    own = _with_own_units(cells, factors, source)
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


def _with_own_units(cells: pd.Series, factors: Mapping[str, float], source: str) -> pd.Series:
    """The values of cells that carry a unit, as Visum's `50km/h` and `1min 5s` do; else NaN."""
    text = cells.astype("str")
    values = {}
    for cell in text[text.str.contains(r"[0-9] ?[A-Za-z/]+$")].unique():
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
