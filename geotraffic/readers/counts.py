"""Reading traffic counts: how many vehicles of which class, and where."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, WARNING, Notice
from geotraffic.core.settings import CountSettings
from geotraffic.core.wording import counted, listed
from geotraffic.network.classes import STANDARD_CLASSES, class_name
from geotraffic.network.counts import ALL
from geotraffic.readers.count_places import chosen_column, labels_in, read_places
from geotraffic.readers.fields import first_column, plain
from geotraffic.readers.layers import as_table, layer_names, read_layer
from geotraffic.readers.tables import Table
from geotraffic.readers.text import PathLike, existing_file
from geotraffic.readers.values import holds_numbers, rows_named

_VALUE = "counts?|volume|vol|flow|aadt|aawdt|aawt|aadf|adt|awdt|dtv|observed|trafficcount"
_ID_NAMES = ("count_id", "station_id", "site_id", "station", "site", "count_point_id")
_CLASS_NAMES = ("class", "vehicle_class", "vehicle_type", "veh_class")
_SCREENLINE_NAMES = ("screenline", "screenln", "screenline_id", "scrnline")
_ALL_VEHICLES = ("", ALL, "total", "all_vehicles", "vehicles")


def read_counts(
    source: PathLike | pd.DataFrame, settings: CountSettings, network_crs: CRS | None
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """A row for each count, and warnings.

    The columns are `count_id`, `class`, `screenline`, `count` and those of `read_places`. The
    index holds the source's row numbers, and `attrs["source"]` its name.
    """
    layer = as_table(source, "The table of counts", lambda path: _read_file(path, settings))
    if layer.rows.empty:
        raise InputError(f"{layer.name} has no rows. It needs a row for each count.")
    columns = _value_columns(layer, settings.field)
    parts = [_values(layer, name, settings).to_frame("count") for name in columns]
    for part, vehicle in zip(parts, columns.values(), strict=True):
        part["class"] = vehicle
    counts = pd.concat(parts).sort_index(kind="stable")
    if counts.empty:
        raise InputError(
            f"{layer.name} has no counts: every cell of {listed(columns)} is blank or 0. "
            "Name another column with field under [counts], or set zero_is_missing = false there."
        )
    # Rows without a count need no place, so they may be as untidy as they like.
    layer.rows = layer.rows.loc[counts.index.unique()]
    table = read_places(layer, settings, network_crs).assign(
        count_id=_count_ids(layer), screenline=_screenlines(layer, settings)
    )
    table = table.loc[counts.index]
    stated = _classes(layer, settings).loc[counts.index].to_numpy()
    table["class"] = np.where(counts["class"] == ALL, stated, counts["class"])
    table["count"] = counts["count"].to_numpy()
    table.attrs["source"] = layer.name
    return table, layer.warnings


def _read_file(path: Path, settings: CountSettings) -> Table:
    path = path if path.is_dir() else existing_file(path)
    name = settings.layer
    if name is None and len(names := layer_names(path)) > 1:
        likely = [each for each in names if "count" in each.lower()]
        if len(likely) != 1:
            raise InputError(
                f"{path.name} has no one layer that is plainly the counts. Choose with layer "
                f"under [counts] from: {listed(names, 30)}."
            )
        name = likely[0]
    return read_layer(path, "nodes", layer=name, encoding=settings.encoding)


def _value_columns(layer: Table, field: str | None) -> dict[str, str]:
    """The columns that hold counts, each with its class."""
    rows = layer.rows
    if field and (column := chosen_column(layer, field, "field", ())):
        return {column: _class_of(column) or ALL}
    totals = [name for name in rows if re.fullmatch(_VALUE, plain(name))]
    totals = [name for name in totals if plain(name) == "count"] or totals
    wide = {name: of for name in rows if (of := _class_of(name)) and holds_numbers(rows[name])}
    if len(totals) > 1 or len(set(wide.values())) < len(wide):
        raise InputError(
            f"{layer.name} has several columns that could be the count: "
            f"{listed([*totals, *wide])}. Choose one with field under [counts]."
        )
    columns = dict.fromkeys(totals, ALL) | wide
    if not columns:
        raise InputError(
            f"{layer.name} has no count column. Name it with field under [counts]. "
            f"It has: {listed(rows.columns, 30)}."
        )
    if [plain(name) for name in columns] != ["count"]:
        read = (f"'{name}' ({'all vehicles' if of == ALL else of})" for name, of in columns.items())
        layer.warn(
            "count_columns", f"counts were read from {listed(read)}.", NOTE, columns=list(columns)
        )
    if unused := [n for n in rows if n not in columns and re.search("(?i)[ _]counts?$", n)]:
        layer.warn(
            "columns_ignored",
            f"not read as counts: {listed(unused)}. Classes other than "
            f"{listed(STANDARD_CLASSES)} need a row for each count, with a class column.",
            columns=unused,
        )
    return columns


def _class_of(column: str) -> str | None:
    """The class that a column such as `Trucks` or `truck_count` counts."""
    name = class_name(re.sub(f"^({_VALUE})_?|_?({_VALUE})$", "", class_name(column)))
    return name if name in STANDARD_CLASSES else None


def _values(layer: Table, column: str, settings: CountSettings) -> pd.Series:
    """One column's counts, without the cells that mean "not counted"."""
    values = layer.amounts(
        layer.rows[column],
        "a count must be zero or more, and finite. Leave the cell blank if nothing was counted.",
    )
    where = f"{layer.name}, column '{column}'"
    if len(blank := values.index[values.isna()]):
        layer.warnings.append(
            Notice(
                "blank_counts",
                f"{where}: left out {counted(len(blank), 'blank count')} ({rows_named(blank)}).",
                counts=len(blank),
                column=column,
            )
        )
    values = values.dropna()
    if not (zeros := int((values == 0).sum())):
        return values
    missing = settings.zero_is_missing
    missing = zeros > len(values) / 2 if missing is None else missing
    done = "left out {} as not counted" if missing else "kept {} as roads with no traffic"
    note = f"{where}: {done.format(counted(zeros, 'zero'))}."
    if settings.zero_is_missing is None:
        other = "false under [counts] keeps them" if missing else "true under [counts] omits them"
        note += f" zero_is_missing = {other}."
    code = "zero_counts_left_out" if missing else "zero_counts_kept"
    severity = WARNING if settings.zero_is_missing is None else NOTE
    layer.warnings.append(Notice(code, note, severity, counts=zeros, column=column))
    return values[values > 0] if missing else values


def _count_ids(layer: Table) -> pd.Series:
    """The user's ids, or else the row numbers."""
    ids = labels_in(layer, first_column(_ID_NAMES, layer.rows))
    rows = layer.rows.index.to_series()
    if ids.isna().all():
        return rows
    return ids.astype("str").fillna("row " + rows.astype("str")) if ids.hasnans else ids


def _classes(layer: Table, settings: CountSettings) -> pd.Series:
    column = chosen_column(layer, settings.class_field, "class_field", _CLASS_NAMES)
    names = labels_in(layer, column).astype("str").fillna("").str.normalize("NFKC")
    names = names.map(class_name)
    return names.mask(names.isin(_ALL_VEHICLES), ALL)


def _screenlines(layer: Table, settings: CountSettings) -> pd.Series:
    column = chosen_column(layer, settings.screenline_field, "screenline_field", _SCREENLINE_NAMES)
    names = labels_in(layer, column).astype("str")
    return as_labels(names.mask(names.str.fullmatch(r"0+([.,]0*)?"))).astype("str")
