"""A layer's QGIS style, in the field names that its file has."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from xml.etree.ElementTree import Element

from geotraffic.maps.aliases import aliases
from geotraffic.maps.qgis import to_style
from geotraffic.maps.theme import Categories, Classes, Layer, Proportional, Sheet, Theme
from geotraffic.writers.fields import attributes, field_names


def layer_style(
    sheet: Sheet, layer: Layer, short: Mapping[str, str] = MappingProxyType({})
) -> Element:
    """The symbols, aliases and map tip. `short` renames the fields, as for a shapefile."""
    stored = (short.get(name, name) for name in field_names(layer.data, layer.theme.columns))
    names = dict(zip(attributes(layer.data), stored, strict=True))
    named = {names[column]: alias for column, alias in aliases(sheet, layer).items()}
    return to_style(_renamed(layer.theme, names), sheet.driving_side, named)


def _renamed(theme: Theme, names: Mapping[str, str]) -> Theme:
    changes = {
        part: replace(rule, column=names.get(rule.column, rule.column))
        for part, rule in vars(theme).items()
        if isinstance(rule, Classes | Categories | Proportional)
    }
    order_by = theme.order_by and names.get(theme.order_by, theme.order_by)
    tooltip = tuple(replace(f, column=names[f.column]) for f in theme.tooltip if f.column in names)
    return replace(theme, order_by=order_by, tooltip=tooltip, **changes)  # type: ignore[arg-type]
