"""A theme as a QGIS layer style (QML)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from html import escape
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from geotraffic.render.drawing import Key, colour_keys, size_keys
from geotraffic.render.qgis.aliases import aliases
from geotraffic.render.theme import (
    CENTRE_GAP,
    POINT_RIM,
    POINT_RIM_COLOUR,
    POLYGON_OPACITY,
    Categories,
    Classes,
    DrivingSide,
    Field,
    Layer,
    Proportional,
    Sheet,
    Theme,
)


class SymbolKind(NamedTuple):
    """What QGIS calls the parts of a symbol for one shape."""

    symbol: str
    painter: str
    size_option: str
    size_property: str
    geometry_code: str


VERSION = "3.22.0"
KINDS = {
    "point": SymbolKind("marker", "SimpleMarker", "size", "size", "0"),
    "line": SymbolKind("line", "SimpleLine", "line_width", "outlineWidth", "1"),
    "polygon": SymbolKind("fill", "SimpleFill", "outline_width", "outlineWidth", "2"),
}
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Options = dict[str, "str | Options"]


def to_style(sheet: Sheet, layer: Layer, fields: Mapping[str, str]) -> Element:
    """A layer's symbols, aliases and map tip. `fields` has each column's name in the file."""
    theme = _renamed(layer.theme, fields)
    root = Element("qgis", version=VERSION, styleCategories="Symbology|Fields|MapTips")
    root.append(_renderer(theme, sheet.driving_side))
    listed = SubElement(root, "aliases")
    for column, alias in aliases(sheet, layer).items():
        SubElement(listed, "alias", field=fields[column], name=alias)
    rows = "\n".join(_tip_row(field) for field in theme.tooltip if "%]" not in field.column)
    SubElement(root, "mapTip").text = rows and f"<table>\n{rows}\n</table>"
    SubElement(root, "layerGeometryType").text = KINDS[theme.shape].geometry_code
    return root


def to_xml(root: Element | str) -> str:
    """The text of a style's or a project's file, without the characters that XML forbids."""
    text = root if isinstance(root, str) else tostring(root, encoding="unicode")
    return "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n" + NOT_IN_XML.sub(
        " ", text
    )


def _renamed(theme: Theme, names: Mapping[str, str]) -> Theme:
    changes = {
        part: replace(rule, column=names.get(rule.column, rule.column))
        for part, rule in vars(theme).items()
        if isinstance(rule, Classes | Categories | Proportional)
    }
    order_by = theme.order_by and names.get(theme.order_by, theme.order_by)
    tooltip = tuple(replace(f, column=names[f.column]) for f in theme.tooltip if f.column in names)
    return replace(theme, order_by=order_by, tooltip=tooltip, **changes)  # type: ignore[arg-type]


def _tip_row(field: Field) -> str:
    """An expression for a row of HTML, which is empty where the value is missing."""
    column = _column(field.column)
    if field.decimals is None:
        value = f"replace(replace(to_string({column}), '&', '&amp;'), '<', '&lt;')"
    else:
        value = f"format_number({column} * {field.factor:g}, {field.decimals})"
    # "%]" would end the expression.
    label, unit = (escape(text).replace("]", "&#93;") for text in (field.label, field.unit))
    start, end = _text(f"<tr><td>{label}</td><td><b>"), _text(f"</b> {unit}</td></tr>")
    return f"[% coalesce({start} || {value} || {end}, '') %]"


def _renderer(theme: Theme, driving_side: DrivingSide) -> Element:
    """A rule-based renderer with a rule for each colour, as graduated ones skip blank values."""
    renderer = Element("renderer-v2", type="RuleRenderer", symbollevels="0")
    rules, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")

    computed = _computed_properties(theme, driving_side)
    entries = [
        (key, condition, computed)
        for key, condition in zip(colour_keys(theme), _conditions(theme), strict=True)
    ]
    if isinstance(size := theme.size, Proportional):
        # Rules that match nothing put the sizes in the legend.
        keys = [key._replace(label=f"{key.label} {size.unit}") for key in size_keys(size)]
        entries += [(key, "FALSE", {}) for key in keys]
    for number, (key, condition, properties) in enumerate(entries):
        name = str(number)
        SubElement(rules, "rule", key=f"rule{name}", symbol=name, label=key.label, filter=condition)
        symbols.append(_symbol(name, theme, key, properties))

    if theme.order_by:
        renderer.set("enableorderby", "1")
        order = SubElement(SubElement(renderer, "orderby"), "orderByClause")
        order.attrib.update(asc="1", nullsFirst="1")
        order.text = f"abs({_column(theme.order_by)})"
    return renderer


def _conditions(theme: Theme) -> list[str]:
    """For each swatch, the expression that selects its features."""
    colour = theme.colour
    if not isinstance(colour, Classes | Categories):
        return [""]
    column = _column(colour.column)
    if isinstance(colour, Categories):
        texts = [_text(category) for category in colour.colours]
        others = f"{column} IS NULL OR {column} NOT IN ({', '.join(texts)})"
        return [*(f"{column} = {text}" for text in texts), others]
    return [
        f"{column} < {colour.breaks[0]}",
        *(f"{column} >= {low} AND {column} < {high}" for low, high in pairwise(colour.breaks)),
        f"{column} >= {colour.breaks[-1]}",
        f"{column} IS NULL",
    ]


def _computed_properties(theme: Theme, driving_side: DrivingSide) -> dict[str, str]:
    properties = {}
    if isinstance(theme.size, Proportional):
        properties[KINDS[theme.shape].size_property] = _size(theme.size)
    if theme.side_by_side:
        offset = f"{CENTRE_GAP} + ({_size(theme.size)}) / 2 + {_size(theme.outside or 0.0)}"
        properties["offset"] = offset if driving_side == "right" else f"-({offset})"
    return properties


def _size(size: float | Proportional) -> str:
    if not isinstance(size, Proportional):
        return f"{size:g}"
    fraction = f"min(abs(coalesce({_column(size.column)}, 0)) / {size.full:g}, 1)"
    power = "" if size.exponent == 1 else f" ^ {size.exponent:g}"
    return f"{size.smallest:g} + {size.largest - size.smallest:g} * {fraction}{power}"


def _symbol(name: str, theme: Theme, key: Key, properties: dict[str, str]) -> Element:
    kind = KINDS[theme.shape]
    symbol = Element("symbol", name=name, type=kind.symbol, alpha="1", clip_to_extent="1")
    painter = SubElement(symbol, "layer", {"class": kind.painter, "enabled": "1", "pass": "0"})
    _add_options(painter, {kind.size_option: f"{key.size:g}", **_paint(theme, key.colour)})
    expressions: Options = {
        property_name: {"active": "true", "type": "3", "expression": expression}
        for property_name, expression in properties.items()
    }
    _add_options(
        SubElement(painter, "data_defined_properties"),
        {"type": "collection", "properties": expressions},
    )
    return symbol


def _paint(theme: Theme, colour: str) -> Options:
    """A symbol's fixed options. Lengths are in millimetres, as QGIS assumes."""
    if theme.shape == "point":
        rim = {"outline_color": _rgba(POINT_RIM_COLOUR), "outline_width": str(POINT_RIM)}
        return {"name": "circle", "color": _rgba(colour), "scale_method": "diameter", **rim}
    if theme.shape == "polygon":
        return {"color": _rgba(colour, POLYGON_OPACITY), "outline_color": _rgba(colour)}
    line: Options = {"line_color": _rgba(colour), "joinstyle": "round", "capstyle": "round"}
    if theme.dashes:
        pattern = ";".join(map(str, theme.dashes))
        line.update(capstyle="flat", use_custom_dash="1", customdash=pattern)
    return line


def _add_options(parent: Element, options: Options, **attributes: str) -> None:
    group = SubElement(parent, "Option", attributes, type="Map")
    for name, value in options.items():
        if isinstance(value, str):
            SubElement(group, "Option", name=name, type="QString", value=value)
        else:
            _add_options(group, value, name=name)


def _rgba(colour: str, opacity: float = 1.0) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


def _column(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"
