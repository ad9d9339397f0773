"""Values by OD pair for the bus split: the present share, its bounds, waiting and access."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice
from geotraffic.core.settings import DemandSettings
from geotraffic.core.wording import listed
from geotraffic.io.demand.columns import end_columns
from geotraffic.io.gis.reading import as_table
from geotraffic.io.tables.cells import refuse_cells
from geotraffic.io.tables.columns import ENDS, first_column
from geotraffic.io.tables.table import Table
from geotraffic.io.tables.text import PathLike

_NAMES = {
    "bus_share": ("bus_share", "present_bus_share", "present_share"),
    "min_bus_share": ("min_bus_share", "bus_share_min", "min_share"),
    "max_bus_share": ("max_bus_share", "bus_share_max", "max_share"),
    "wait_minutes": ("wait_minutes",),
    "access_minutes": ("access_minutes",),
}
_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xls", ".ods")


def read_bus_shares(
    source: PathLike | pd.DataFrame, settings: DemandSettings
) -> tuple[pd.DataFrame, list[Notice]]:
    """`origin`, `destination` and the values that the table has, a row for each pair."""
    table = as_table(source, "The table of shares")
    titles = _value_titles(table)
    stated = {end: getattr(settings, end) for end in ENDS}
    ends = end_columns(table, {end: name for end, name in stated.items() if name in table.rows})
    if ends is None or not titles:
        raise InputError(
            f"{table.name} needs origin, destination, and any of {listed(_NAMES)}. "
            f"It has: {listed(table.rows.columns, 30)}."
        )
    labels = {end: as_labels(table.rows[title]) for end, title in zip(ENDS, ends, strict=True)}
    for ids in labels.values():
        refuse_cells(ids, ids.isna(), table.name, "it is blank.")
    values = {name: _checked(table, name, title) for name, title in titles.items()}
    shares = pd.DataFrame(labels | values).dropna(how="all", subset=list(values)).drop_duplicates()
    if (twice := shares.duplicated(ENDS)).any():
        pairs = (f"{start} → {end}" for start, end in shares.loc[twice, ENDS].to_numpy())
        raise InputError(
            f"{table.name} gives these pairs twice, with other values: {listed(pairs)}."
        )
    return shares, list(table.warnings)


def share_columns(demand: object) -> list[str]:
    """The columns of a demand's own table that hold such values."""
    is_file = isinstance(demand, str | os.PathLike)
    if isinstance(demand, pd.DataFrame) or (
        is_file and Path(str(demand)).suffix.lower() in _TABLE_SUFFIXES
    ):
        with suppress(InputError):  # What is no plain table is the demand reader's to judge.
            return list(_value_titles(as_table(demand, "The demand")).values())
    return []


def _value_titles(table: Table) -> dict[str, str]:
    titles = {name: first_column(spellings, table.rows) for name, spellings in _NAMES.items()}
    return {name: title for name, title in titles.items() if title}


def _checked(table: Table, name: str, title: str) -> pd.Series:
    cells = table.rows[title]
    is_percent = cells.astype("str").str.strip().str.endswith("%").fillna(False)
    if is_percent.any():
        cells = cells.astype("str").str.strip().str.removesuffix("%")
    values = table.numbers(cells)
    values = values.mask(is_percent, values / 100)
    is_share = name.endswith("share")
    is_wrong = (values < 0) | np.isinf(values) | (is_share & (values > 1))
    rule = "from 0 to 1, or end in %" if is_share else "zero or more"
    refuse_cells(table.rows[title], is_wrong, table.name, f"it must be {rule}.")
    return values
