"""The General Modeling Network Specification: a link table with its companions in one folder."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import positions
from geotraffic.core.notices import Notice
from geotraffic.core.settings import KILOMETRES, KILOMETRES_AN_HOUR, NetworkSettings, Units
from geotraffic.core.wording import counted
from geotraffic.io.study.spellings import standard_spelling
from geotraffic.io.tables.columns import first_column
from geotraffic.io.tables.own_csv import read_unguarded
from geotraffic.io.tables.table import Table
from geotraffic.readers.layers import read_layer


def is_gmns(rows: pd.DataFrame) -> bool:
    """Whether a link table names its ends as GMNS does."""
    return all(first_column([name], rows) for name in ("from_node_id", "to_node_id"))


def table_in(folder: Path, name: str) -> Path | None:
    """The folder's `link.csv`, `node.csv` or the like, in any letter case, singular or plural."""
    files = {file.name.lower(): file for file in folder.iterdir()}
    return files.get(f"{name}.csv") or files.get(f"{name}s.csv")


def movements_in(folder: Path, settings: NetworkSettings) -> Table | None:
    """The folder's `movement.csv`, unless the study names it too and so has it read."""
    file = table_in(folder, "movement")
    if file is None or (isinstance(settings.turns, str) and file == Path(settings.turns)):
        return None
    return read_unguarded(file, settings.encoding)


def read_config(folder: Path, encoding: str | None) -> tuple[Units, str | None, list[Notice]]:
    """The units and coordinate system that `config.csv` states."""
    file = table_in(folder, "config")
    if file is None:
        return Units(), None, []
    rows = read_layer(file, "links", encoding=encoding).rows

    def stated(name: str) -> str | None:
        column = first_column([name], rows)
        return next(iter(rows[column].dropna()), None) if column else None

    units = {}
    for key, name, known in (
        ("length", "long_length", KILOMETRES),
        ("speed", "speed", KILOMETRES_AN_HOUR),
    ):
        if word := stated(name):
            units[key] = standard_spelling(word, known)
            if units[key] is None:
                raise InputError(f"{file.name}: {name} is '{word}', not one of {', '.join(known)}.")
    currency = stated("currency") or ""
    text = f"Tolls are in {currency}, so values of time must be too."
    warnings = [Notice("toll_currency", text, currency=currency)] if "cent" in currency else []
    return Units(**units), stated("crs"), warnings  # type: ignore[arg-type]


def with_shared_geometry(layer: Table, folder: Path, encoding: str | None) -> Table:
    """Draw links that name a `geometry_id` with that line from `geometry.csv`."""
    rows, file = layer.rows, table_in(folder, "geometry")
    column = first_column(["geometry_id"], rows)
    if file is None or column is None:
        return layer
    shared = read_layer(file, "links", encoding=encoding)
    key = first_column(["geometry_id"], shared.rows)
    if key is None or "geometry" not in shared.rows:
        raise InputError(f"{file.name} needs the columns geometry_id and geometry.")
    found = positions(rows[column], shared.rows[key])
    lines = shared.rows.geometry.array.take(found, allow_fill=True)
    if "geometry" in rows:
        has_own = rows.geometry.notna().to_numpy()
        lines[has_own] = rows.geometry.array[has_own]
    lost = int(np.sum(lines.isna() & rows[column].notna()))
    text = f"{file.name} lacks the line of {counted(lost, 'link')}."
    warnings = [Notice("geometry_missing", text, links=lost)] if lost else []
    drawn = gpd.GeoDataFrame(rows.drop(columns="geometry", errors="ignore"), geometry=lines)
    return replace(layer, rows=drawn, warnings=layer.warnings + shared.warnings + warnings)
