"""The link columns of a saved network: those that it was saved with, and those added since."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd

from geotraffic.core.columns import LABELS, LINK_FLAGS, REVERSE, TEXTS, VARYING, column_of, variants
from geotraffic.core.notices import Notice
from geotraffic.core.settings import Settings, Units
from geotraffic.core.short_names import long_names
from geotraffic.io.tables.cells import typed
from geotraffic.io.tables.columns import plain
from geotraffic.io.tables.table import Table
from geotraffic.network.classes import STANDARD_CLASSES
from geotraffic.readers.access_columns import unused_rules, with_bans
from geotraffic.readers.cells import converted, mapped
from geotraffic.readers.fields import match_fields
from geotraffic.readers.saved_layers import Metadata

_ADDABLE = (*VARYING, *LINK_FLAGS, *TEXTS, "banned")


def with_our_columns(
    layer: Table, metadata: Metadata, study: Settings
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """Check our columns, and take up added ones and those that the study newly names."""
    saved, classes = metadata.study, [*STANDARD_CLASSES, *study.classes]
    longer = {s: n for s, n in long_names(study.classes).items() if s not in metadata.links}
    links = layer.rows.rename(columns={s: n for s, n in longer.items() if n not in layer.rows})
    added = [name for name in links.columns.drop("geometry") if name not in metadata.links]
    ours = {*LABELS, *LINK_FLAGS, *variants([*STANDARD_CLASSES, *saved.classes])}
    chosen = {key: name for key, name in study.fields.items() if saved.fields.get(key) != name}
    meanings = {plain(k): v for k, v in study.values.items() if saved.values.get(k) != v}

    fields = {name: name for name in links if name in ours}
    found, warnings = match_fields(added, {}, classes, layer.name)
    found = {name: column for name, column in found.items() if column_of(name).name in _ADDABLE}
    fields |= {
        name: column for name, column in found.items() if name == column or name not in links
    }
    # Columns that passed through were left as they came, since nothing named them then.
    owners = tuple(f"{name}_" for name in classes)
    matched, _ = match_fields(list(links.columns.drop("geometry")), chosen, classes, layer.name)
    for name, column in matched.items():
        is_of_a_class = name.removeprefix(REVERSE).startswith(owners) and name not in fields
        if is_of_a_class or plain(column) in map(plain, chosen.values()):
            fields[name] = column

    cells = {}
    for name, column in fields.items():
        is_as_it_came = column in metadata.links and column not in ours
        units = metadata.units_of_other_columns if is_as_it_came else Units()
        own = _with_meanings(links[column], name, meanings)
        cells[name] = converted(own, name, units, layer.name, layer.decimal_comma)
    others = [name for name in added if name not in fields.values()]
    if layer.is_text:
        cells |= {name: typed(links[name], decimal_comma=layer.decimal_comma) for name in others}
    warnings += unused_rules(links[others])
    renamed = [column for column in fields.values() if column not in cells]
    return with_bans(links.drop(columns=renamed).assign(**cells)), warnings


def _with_meanings(
    cells: pd.Series, name: str, meanings: Mapping[str, Mapping[str, object]]
) -> pd.Series:
    meaning = meanings.get(plain(name.removeprefix(REVERSE))) or meanings.get(plain(cells.name))
    return mapped(cells, meaning) if meaning else cells
