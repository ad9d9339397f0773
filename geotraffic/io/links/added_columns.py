"""Columns that were added to a network since it was read, or that a later study names."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd

from geotraffic.core.columns import LINK_FLAGS, REVERSE, TEXTS, VARYING, column_of, our_columns
from geotraffic.core.messages import Notice
from geotraffic.core.settings import Settings, Units
from geotraffic.io.links.access import unused_rules, with_bans
from geotraffic.io.links.columns import converted, mapped
from geotraffic.io.links.fields import match_fields
from geotraffic.io.tables.columns import plain
from geotraffic.network.classes.vehicles import STANDARD_CLASSES
from geotraffic.network.network import Reading

# Those that do not change which nodes a link joins, or which way.
ADDABLE = (*VARYING, *TEXTS, "is_connector", "banned")


def with_our_columns(
    links: gpd.GeoDataFrame,
    reading: Reading,
    study: Settings,
    classes: Sequence[str] = (),
    decimal_comma: bool = False,
) -> tuple[gpd.GeoDataFrame, Reading, list[Notice]]:
    """Check our columns, and take up added ones and those of the study's choices and classes.

    Columns that passed through from the file are in its units, and all others are in ours.
    Also gives the reading as it then stands.
    """
    old, source = reading.study, reading.name
    classes = list(dict.fromkeys([*STANDARD_CLASSES, *study.classes, *classes]))
    columns, ours = list(links.columns.drop("geometry")), our_columns(classes)
    fields = {name: name for name in columns if name in ours}
    added = [name for name in columns if name not in ours and name not in reading.other_columns]
    found, notices = match_fields([*fields, *added], {}, classes, source)
    fields |= {n: own for n, own in found.items() if column_of(n).name in (*ADDABLE, *LINK_FLAGS)}
    # A saved network may have been given columns of any class just before it was saved.
    known = () if reading.is_saved else (*STANDARD_CLASSES, *old.classes)
    owners = tuple(f"{name}_" for name in classes if name not in known)
    chosen = {key: own for key, own in study.fields.items() if own != old.fields.get(key)}
    if chosen or owners:
        for name, column in match_fields(columns, chosen, classes, source)[0].items():
            is_of_a_class = name.removeprefix(REVERSE).startswith(owners) and name not in fields
            if is_of_a_class or plain(column) in map(plain, chosen.values()):
                fields[name] = column

    meanings = {plain(key): own for key, own in study.values.items() if old.values.get(key) != own}
    cells = {}
    for name, column in fields.items():
        meaning = meanings.get(plain(name.removeprefix(REVERSE))) or meanings.get(plain(column))
        own = mapped(links[column], meaning) if meaning else links[column]
        units = reading.units if column in reading.other_columns else Units()
        cells[name] = converted(own, name, units, source, decimal_comma)
    notices += unused_rules(links[[name for name in added if name not in fields.values()]])
    renamed = [column for column in fields.values() if column not in cells]
    others = tuple(name for name in reading.other_columns if name not in fields.values())
    links = with_bans(links.drop(columns=renamed).assign(**cells))
    return links, replace(reading, study=study, other_columns=others), notices
