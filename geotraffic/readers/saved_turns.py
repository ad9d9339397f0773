"""The turn rules of a saved network."""

from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from geotraffic.errors import InputError
from geotraffic.formats.column_types import restored
from geotraffic.formats.formula_guard import unguarded
from geotraffic.formats.layout import TURNS_TABLE, turns_file
from geotraffic.network.turns import TURN_COLUMNS, no_turns
from geotraffic.readers.layers import Layer, layer_names, read_layer
from geotraffic.readers.saved_csv import read_saved_csv
from geotraffic.readers.saved_layers import Metadata
from geotraffic.readers.tables import read_table
from geotraffic.readers.values import numbers
from geotraffic.wording import listed


def read_saved_turns(path: Path, metadata: Metadata, encoding: str | None) -> pd.DataFrame:
    """The rules, in their old types where the cells still fit them."""
    if not metadata.turns:
        return no_turns()
    layer = _read(path, encoding)
    names = {column.field.lower(): name for name, column in metadata.turns.items()}
    rows = pd.DataFrame(layer.rows).rename(columns=lambda field: names.get(field.lower(), field))
    if lacking := [name for name in TURN_COLUMNS if name not in rows]:
        raise InputError(f"The turns in {layer.name} lack {listed(lacking)}. Put that back.")
    rows["minutes"] = numbers(rows["minutes"], source=layer.name, decimal_comma=layer.decimal_comma)
    for name in (name for name in metadata.turns if name in rows):
        with suppress(ValueError, TypeError, KeyError, pa.ArrowException):
            rows[name] = restored(rows[name], metadata.turns[name].type)
    return rows.reset_index(drop=True)


def _read(path: Path, encoding: str | None) -> Layer:
    is_inside, file = path.suffix.lower() == ".gpkg", turns_file(path)
    if not (TURNS_TABLE in layer_names(path) if is_inside else file.is_file()):
        part = f"its table '{TURNS_TABLE}'" if is_inside else file.name
        raise InputError(
            f"{path.name} was saved with turn rules, but {part} is missing. Put it back, or set "
            "turns = false under [network]."
        )
    if is_inside:
        return read_layer(path, "links", layer=TURNS_TABLE)
    with suppress(ValueError):
        rows = read_saved_csv(file)
        if "via_node" in rows and rows.columns.is_unique:
            return Layer(file.name, rows.set_axis(rows.index + 2).dropna(how="all"), [])
    table = read_table(file, encoding=encoding)  # as a spreadsheet saved it
    return Layer(file.name, table.rows.apply(unguarded), [], True, table.decimal_comma)
