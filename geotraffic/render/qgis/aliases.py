"""Readable names, with units, for the columns of a map's layers."""

from geotraffic.core.columns import LINK_COLUMNS, RESULT_COLUMNS
from geotraffic.render.theme import Field, Layer, Sheet

STAGES = {"": "", "_before": " before", "_after": " after", "_change": " change"}


def aliases(sheet: Sheet, layer: Layer) -> dict[str, str]:
    """The alias of each of our columns. The user's own columns have none."""
    period, owners = _period(sheet), {"": ""} | {f"{name}_": f"{name} " for name in _classes(sheet)}
    columns = [own for own in (*LINK_COLUMNS, *RESULT_COLUMNS, *sheet.columns) if own.alias]
    known = {own.name: _alias(own.alias, own.unit, period) for own in columns}
    known |= {field.column: _from_tooltip(field) for field in layer.theme.tooltip}
    # A tooltip can say just "Time", as its layer's title names the class. A table cannot.
    known |= {
        prefix + own.name + suffix: _alias(owner + own.alias + stage, own.unit, period)
        for prefix, owner in owners.items()
        for own in columns
        if own.is_measure
        for suffix, stage in STAGES.items()
    }
    return {column: known[column] for column in layer.data if column in known}


def _classes(sheet: Sheet) -> list[str]:
    """The vehicle classes, which are the names that have both a flow and a time."""
    columns = {str(c).removesuffix("_after") for layer in sheet.layers for c in layer.data}
    names = (column.removesuffix("_flow") for column in columns if column.endswith("_flow"))
    return sorted({"car", "truck", *(name for name in names if f"{name}_time" in columns)})


def _period(sheet: Sheet) -> str:
    """The words that follow "vehicles", as the tooltips have them."""
    fields = (field for layer in sheet.layers for field in layer.theme.tooltip)
    units = (f.unit for f in fields if f.column in ("flow", "flow_after") and f.unit)
    return next(units, "").removeprefix("vehicles ")


def _from_tooltip(field: Field) -> str:
    # A table shows the stored value, which the tooltip's factor has not scaled.
    return _alias(field.label, field.unit if field.factor == 1 else "fraction")


def _alias(label: str, unit: str, period: str = "") -> str:
    unit = unit.replace("{period}", period).strip()
    return label[:1].upper() + label[1:] + (f" ({unit})" if unit else "")
