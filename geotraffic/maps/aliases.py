"""Readable names, with units, for the columns of a map's layers."""

from geotraffic.maps.theme import Field, Layer, Sheet

FLOW = "vehicles {period}"
# Each may have a class before it, and a stage of a comparison after it.
MEASURES = {
    "flow": ("flow", FLOW),
    "time": ("time", "min"),
    "cost": ("generalised cost", "min"),
    "marginal_cost": ("marginal cost", "min"),
    "toll": ("toll", "money"),
    "allowed": ("allowed", ""),
    "local_only": ("local access only", ""),
    "criticality": ("criticality", "fraction"),
    "reliability": ("reliability", "fraction"),
    "truck_share": ("truck share", "fraction"),
    "vc_ratio": ("volume to capacity", ""),
}
STAGES = {"": "", "_before": " before", "_after": " after", "_change": " change"}
# For the columns that a layer holds without showing them in its tooltip.
OTHERS = {
    "link_id": ("Link", ""),
    "from_node": ("From node", ""),
    "to_node": ("To node", ""),
    "direction": ("Direction", "1 as drawn, -1 against"),
    "name": ("Road", ""),
    "road_type": ("Type", ""),
    "zone_id": ("Zone", ""),
    "kind": ("Kind", ""),
    "trips_from": ("Trips from", "{period}"),
    "trips_to": ("Trips to", "{period}"),
    "length": ("Length", "km"),
    "speed": ("Speed", "km/h"),
    "free_flow_time": ("Free-flow time", "min"),
    "lanes": ("Lanes", ""),
    "capacity": ("Capacity", "vehicles an hour"),
    "capacity_per_lane": ("Lane capacity", "vehicles an hour"),
    "alpha": ("Delay curve alpha", ""),
    "beta": ("Delay curve beta", ""),
    "allowed": ("Classes allowed", ""),
    "tolled": ("Tolled", ""),
    "is_connector": ("Zone connector", ""),
    "is_corridor": ("On the corridor", ""),
    "positive_definite": ("Passes the uniqueness test", ""),
    "risk": ("Days over capacity", "fraction"),
    "gain_points": ("Gain if it never failed", "points"),
    "side": ("Side", ""),
    "interchange": ("Interchange", ""),
    "leads_to": ("Leads to", ""),
    "persons": ("Persons", "{period}"),
    "bus_share": ("By bus", "fraction"),
    "buses_an_hour": ("Buses", "an hour"),
    "all_car_flow": ("Car flow if all drove", FLOW),
    "noise_change": ("Change in noise", "dB"),
    "draw_order": ("Drawing order", "highest on top"),
    "road_rank": ("Road rank", ""),
    "present": ("Present in", ""),
    "edit": ("Edit", ""),
    "change": ("Change as drawn", ""),
}


def aliases(sheet: Sheet, layer: Layer) -> dict[str, str]:
    """By column, its alias. The user's own columns have none."""
    period = _period(sheet)
    others = {column: _alias(*words, period) for column, words in OTHERS.items()}
    shown = {field.column: _from_tooltip(field) for field in layer.theme.tooltip}
    # A tooltip can say just "Time", as its layer's title names the class. A table cannot.
    known = others | shown | _measures(["", *_classes(sheet)], period)
    return {column: known[column] for column in layer.data if column in known}


def _measures(classes: list[str], period: str) -> dict[str, str]:
    return {
        (f"{name}_" if name else "") + measure + suffix: _alias(
            f"{name} {label}{stage}".strip(), unit, period
        )
        for name in classes
        for measure, (label, unit) in MEASURES.items()
        for suffix, stage in STAGES.items()
    }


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
