"""The turn rules of a saved network."""

from pathlib import Path

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.wording import listed
from geotraffic.formats.layout import TURNS_TABLE, turns_file
from geotraffic.io.gis.reading import layer_names, read_layer
from geotraffic.io.tables.own_csv import read_editable_csv
from geotraffic.io.tables.table import Table
from geotraffic.network.turns import TURN_COLUMNS, no_turns
from geotraffic.readers.saved_layers import Metadata, restore_types


def read_saved_turns(path: Path, metadata: Metadata, encoding: str | None) -> pd.DataFrame:
    """The rules, in their old types where the cells still fit them."""
    if not metadata.turns:
        return no_turns()
    layer = _read(path, encoding)
    names = {column.field.lower(): name for name, column in metadata.turns.items()}
    rows = pd.DataFrame(layer.rows).rename(columns=lambda field: names.get(field.lower(), field))
    if lacking := [name for name in TURN_COLUMNS if name not in rows]:
        raise InputError(f"The turns in {layer.name} lack {listed(lacking)}. Put that back.")
    rows["minutes"] = layer.numbers(rows["minutes"])
    restore_types(rows, metadata.turns)
    return rows.reset_index(drop=True)


def _read(path: Path, encoding: str | None) -> Table:
    is_inside, file = path.suffix.lower() == ".gpkg", turns_file(path)
    if not (TURNS_TABLE in layer_names(path) if is_inside else file.is_file()):
        part = f"its table '{TURNS_TABLE}'" if is_inside else file.name
        raise InputError(
            f"{path.name} was saved with turn rules, but {part} is missing. Put it back, or set "
            "turns = false under [network]."
        )
    if is_inside:
        return read_layer(path, "links", layer=TURNS_TABLE)
    return read_editable_csv(file, "via_node", encoding)
