"""Trips that start and end in each zone, and the zone attributes that they can be made from."""

from pathlib import Path

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.settings import Settings, ZoneSettings
from geotraffic.core.wording import counted, listed, suggestion
from geotraffic.limits import check_zones
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.readers.demand_columns import (
    class_column,
    class_of,
    is_any_trips,
    unlike_their_names,
)
from geotraffic.readers.fields import first_column, plain
from geotraffic.readers.layers import as_table, layer_names, read_layer
from geotraffic.readers.tables import TOTAL, UNNAMED, Table
from geotraffic.readers.text import PathLike
from geotraffic.readers.trip_end_columns import TRIP_ENDS, trip_end_columns
from geotraffic.readers.values import holds_numbers, rows_named

INTRAZONAL = "intrazonal_cost"
_ZONE_NAMES = ("zone_id", "zone", "taz", "taz_id", "zone_no", "zone_number", "zone_code", "z")
_OTHER_ID_NAMES = ("no", "id", "node_id", "node", "centroid")


def read_trip_ends(
    source: PathLike | pd.DataFrame, study: Settings
) -> tuple[pd.DataFrame, list[Notice]]:
    """`zone_id`, `<class>_origins`, `<class>_destinations` and any `intrazonal_cost`; and notes."""
    table = _table(source, study.zones, "The table of trip ends", "trip_ends")
    known = [*STANDARD_CLASSES, *study.classes]
    columns = trip_end_columns(table, known)
    id_column = _id_column(table, source, study.zones)
    ids = _zone_ids(table, id_column, [title for pair in columns.values() for title in pair])
    by_class = class_column(table, table.rows.columns) if list(columns) == [""] else None
    if by_class:
        classes = _row_classes(table, by_class)
        ids = ids.loc[classes.index]
        ends = _spread(table, columns[""], classes)
    else:
        ends = {
            f"{name or 'car'}_{end}": _amounts(table, title)
            for name, pair in columns.items()
            for end, title in zip(TRIP_ENDS, pair, strict=True)
        }
    keys = pd.DataFrame({"zone_id": ids, "class": classes if by_class else ""})
    used = [id_column, by_class, *(title for pair in columns.values() for title in pair)]
    _mention_unused(table, used)
    names = [title.removesuffix("_origins") for title in ends if title.endswith("_origins")]
    # The order of the file's columns or rows must not change the result.
    names.sort(key=lambda name: (known.index(name) if name in known else len(known), name))
    ends = {f"{name}_{end}": ends[f"{name}_{end}"] for name in names for end in TRIP_ENDS}
    table.warnings += unlike_their_names(names, known)
    return _by_zone(table, keys, ends), table.warnings


def read_zone_attributes(
    source: PathLike | pd.DataFrame, columns: list[str], study: Settings
) -> tuple[pd.DataFrame, list[Notice]]:
    """`zone_id`, the named columns as floats and any `intrazonal_cost`; and notes."""
    table = _table(source, study.zones, "The zone table", None)
    has_ids = isinstance(source, pd.DataFrame) and "zone_id" in table.rows
    id_column = "zone_id" if has_ids else _id_column(table, source, study.zones)
    titles = {name: _attribute_column(table, name) for name in columns if name != "zone_id"}
    ids = _zone_ids(table, id_column, list(titles.values()))
    amounts = {title: _amounts(table, title) for title in dict.fromkeys(titles.values())}
    values = {name: amounts[title] for name, title in titles.items()}
    return _by_zone(table, ids.to_frame("zone_id"), values), table.warnings


def _table(source: object, settings: ZoneSettings, name: str, own_layer: str | None) -> Table:
    def read(path: Path) -> Table:
        # The layer under [zones] belongs to the zone file, which this may or may not be.
        layers = {own.lower(): own for own in layer_names(path)} if path.exists() else {}
        chosen = layers.get(own_layer or "") or layers.get((settings.layer or "").lower())
        return read_layer(path, "zones", layer=chosen, encoding=settings.encoding)

    table = as_table(source, name, read)
    table.rows = pd.DataFrame(table.rows).drop(columns="geometry", errors="ignore")
    return table


def _id_column(table: Table, source: object, settings: ZoneSettings) -> str:
    chosen = settings.id_field
    if chosen and (column := first_column([chosen], table.rows)):
        return column
    # A bare "id" may be a row number, so it cannot stand in for a column that was asked for.
    column = first_column(_ZONE_NAMES if chosen else _ZONE_NAMES + _OTHER_ID_NAMES, table.rows)
    if column is None:
        index = " or index" if isinstance(source, pd.DataFrame) else ""
        raise InputError(
            f"{table.name} has no column '{chosen or 'zone_id'}'. Call the column{index} of zone "
            "ids zone_id, or name it with id_field under [zones]. "
            f"It has: {listed(table.rows.columns, 30)}."
        )
    if plain(column) not in ("zoneid", "zone"):
        table.warn(
            "column_assumed",
            f"the column '{column}' was taken as the zone_id.",
            column=column,
            taken_as="zone_id",
        )
    return column


def _attribute_column(table: Table, name: str) -> str:
    column = first_column([name], table.rows)
    if column is None:
        raise InputError(
            f"{table.name} has no column '{name}' to make trip ends from. "
            f"{suggestion(name, table.rows.columns)}"
        )
    return column


def _zone_ids(table: Table, column: str, used: list[str]) -> pd.Series:
    """The ids of the zones, once empty rows and totals have been dropped from the table."""
    _drop_units(table, column, used)
    rows = table.rows
    text = rows[column].astype("str").str.strip(" \t\x1a")
    is_blank = text.isna() | (text == "")
    is_empty = is_blank & rows[used].isna().all(axis="columns")
    is_total = _says_total(text)
    for _, cells in rows[is_blank].items():  # "Total" may stand in a column of names
        is_total |= _says_total(cells).reindex(rows.index, fill_value=False)
    _drop_totals(table, is_total)
    table.rows = table.rows.drop(rows.index[is_empty & ~is_total])
    if (nameless := is_blank & ~is_empty & ~is_total).any():
        raise InputError(
            f"{table.name}, {rows_named(rows.index[nameless])}: '{column}' is blank. "
            "Fill in the zone's id, or remove the row if it is a total."
        )
    if table.rows.empty:
        raise InputError(f"{table.name} has no zones. It needs a row for each.")
    ids = as_labels(table.rows[column])
    check_zones(ids.nunique(), table.name)
    return ids


def _drop_units(table: Table, id_column: str, used: list[str]) -> None:
    """Drop a first row that has no id, and words where the numbers belong."""
    first = table.rows.head(1)
    cells = [first[title].astype("str") for title in used]
    words = pd.concat(cells).dropna() if cells else pd.Series(dtype="str")
    if first[id_column].isna().all() and len(words) and not words.str.contains(r"\d").any():
        table.warn(
            "note_rows_skipped",
            f"{rows_named(first.index)} held units and not data: {listed(words)}.",
            rows=1,
        )
        table.rows = table.rows.iloc[1:]


def _says_total(cells: pd.Series) -> pd.Series:
    return cells.astype("str").str.strip().str.fullmatch(TOTAL).fillna(False).astype(bool)


def _drop_totals(table: Table, is_total: pd.Series) -> None:
    if is_total.any():
        rows = rows_named(table.rows.index[is_total])
        table.warn(
            "totals_left_out",
            f"{rows} held totals, which were left out.",
            NOTE,
            rows=is_total.sum(),
        )
        table.rows = table.rows[~is_total]


def _row_classes(table: Table, column: str) -> pd.Series:
    """The class of each row, once rows for all classes together have been dropped."""
    names = as_labels(table.rows[column]).map(class_of, na_action="ignore")
    if (is_blank := names.isna() | (names == "")).any():
        raise InputError(
            f"{table.name}, {rows_named(names.index[is_blank])}: '{column}' is blank. "
            "Fill in the class, such as car or truck."
        )
    is_total = names.map(is_any_trips).astype(bool)
    if is_total.all():
        return pd.Series("car", names.index)
    _drop_totals(table, is_total)
    return names[~is_total]


def _spread(table: Table, titles: tuple[str, str], classes: pd.Series) -> dict[str, pd.Series]:
    """The two columns of a long table as two for each class."""
    ends = {end: _amounts(table, title) for end, title in zip(TRIP_ENDS, titles, strict=True)}
    return {
        f"{name}_{end}": values.where(classes == name, 0.0)
        for name in classes.unique()
        for end, values in ends.items()
    }


def _checked(table: Table, title: str) -> pd.Series:
    fault = "negative or infinite. Write a number that is zero or more, or leave the cell blank."
    return table.amounts(table.rows[title], fault)


def _amounts(table: Table, title: str) -> pd.Series:
    values = _checked(table, title)
    if len(blank := values.index[values.isna()]):
        table.warnings.append(
            Notice(
                "blank_cells",
                f"{table.name}, column '{title}': {counted(len(blank), 'blank cell')} taken as 0 "
                f"({rows_named(blank)}).",
                cells=len(blank),
                column=title,
            )
        )
    return values.fillna(0.0)


def _mention_unused(table: Table, used: list[str | None]) -> None:
    used = [*used, first_column([INTRAZONAL], table.rows)]
    unused = [
        title
        for title, cells in table.rows.items()
        if title not in used and not str(title).startswith(UNNAMED) and holds_numbers(cells)
    ]
    if unused:
        table.warn(
            "columns_ignored",
            f"these columns are not trip ends and were not used: {listed(unused)}.",
            columns=unused,
        )


def _by_zone(table: Table, keys: pd.DataFrame, values: dict[str, pd.Series]) -> pd.DataFrame:
    """A row for each zone, in the order of the file. `keys` should differ from row to row."""
    ids = keys["zone_id"].rename("zone_id")
    if len(repeated := ids[keys.duplicated()].unique()):
        table.warn(
            "duplicates_summed",
            f"zones listed more than once were summed: {listed(repeated)}.",
            NOTE,
            zones=len(repeated),
        )
    zones = pd.DataFrame(values, index=ids.index).groupby(ids, sort=False).sum()
    if column := first_column([INTRAZONAL], table.rows):
        costs = _checked(table, column).groupby(ids, sort=False)
        zones[INTRAZONAL] = costs.mean()
        if plain(column) != plain(INTRAZONAL):
            table.warn(
                "column_assumed",
                f"the column '{column}' was taken as {INTRAZONAL}.",
                column=column,
                taken_as=INTRAZONAL,
            )
        if len(differing := zones.index[costs.nunique() > 1]):
            table.warn(
                "intrazonal_costs_averaged",
                f"zones with several values of '{column}' were given their mean: "
                f"{listed(differing)}.",
                zones=len(differing),
            )
    return zones.reset_index()
