"""The names of our columns in a shapefile, which allows 10 bytes. None of them may ever change."""

import re
import zlib
from collections.abc import Iterable, Sequence

SHAPEFILE_NAME_LENGTH = 10

_WHOLE = {
    "free_flow_time": "fftime",
    "capacity_per_lane": "cap_lane",
    "reverse_only": "rev_only",
    "bus_lane": "bus_lane",
    "reverse_bus_lane": "r_bus_lane",
    "buses_an_hour": "buses_hr",
    "is_connector": "connector",
    "is_centroid": "centroid",
    "positive_definite": "pos_def",
    "reliability": "reliab",
    "speed_source": "src_speed",
    "lanes_source": "src_lanes",
    "capacity_source": "src_cap",
    "capacity_per_lane_source": "src_capln",
    "alpha_source": "src_alpha",
    "beta_source": "src_beta",
}
# After a class or a direction there is room for five letters.
_ENDINGS = {
    "length": "len",
    "speed": "speed",
    "max_speed": "vmax",
    "free_flow_time": "fft",
    "lanes": "lanes",
    "capacity": "cap",
    "capacity_per_lane": "capln",
    "alpha": "alpha",
    "beta": "beta",
    "toll": "toll",
    "allowed": "allow",
    "local_only": "local",
    "tolled": "tolld",
    "background": "backg",
}
_RESULT_ENDINGS = {"flow": "flow", "time": "time", "cost": "cost", "share": "share"}
_CLASSES = {"car": "car", "truck": "trk", "bus": "bus"}
_UNCHANGED = (
    *("link_id", "direction", "from_node", "to_node", "two_way", "name", "road_type"),
    *("flow", "vc_ratio", "truck_rule", "node_id", "zone_id", "kind", "trips_from", "trips_to"),
)


def fixed_names(classes: Iterable[str] = ()) -> dict[str, str]:
    """The short name of each of our columns, for cars, trucks, buses and these classes."""
    names = {name: name for name in (*_UNCHANGED, *_ENDINGS)} | _WHOLE
    names |= {f"reverse_{column}": f"r_{ending}" for column, ending in _ENDINGS.items()}
    for owner in dict.fromkeys([*_CLASSES, *classes]):
        code = _class_code(owner)
        for column, ending in (_ENDINGS | _RESULT_ENDINGS).items():
            name = f"{owner}_{column}"
            names[name] = name if name == _cut(name) else f"{code}_{ending}"
        for column, ending in _ENDINGS.items():
            names[f"reverse_{owner}_{column}"] = f"r{code}_{ending}"
    return names


def long_names(classes: Iterable[str] = ()) -> dict[str, str]:
    """The column that each shortened name stands for."""
    pairs = reversed(fixed_names(classes).items())
    return {short: name for name, short in pairs if short != name}


def short_names(columns: Sequence[str], classes: Iterable[str] = ()) -> dict[str, str]:
    """Distinct names for a table: the fixed ones, and other columns' own, cut to fit."""
    in_results = [name.removesuffix("_flow") for name in columns if name.endswith("_flow")]
    fixed = fixed_names([*classes, *(name for name in in_results if f"{name}_allowed" in columns)])
    reserved = {short.lower() for short in fixed.values()}
    names: dict[str, str] = {}
    taken: set[str] = set()
    for column in sorted(columns, key=lambda name: (name not in fixed, name != _cut(name))):
        name, number = fixed.get(column) or _cut(column), 1
        while name.lower() in taken or (name.lower() in reserved and name != fixed.get(column)):
            number += 1
            name = f"{_cut(column, SHAPEFILE_NAME_LENGTH - 1 - len(str(number)))}_{number}"
        names[column] = name
        taken.add(name.lower())
    return {column: names[column] for column in columns}


def _class_code(name: str) -> str:
    """Three characters that depend on this class alone, whichever others there are."""
    if name in _CLASSES or name == _cut(name, 3):
        return _CLASSES.get(name, name)
    initial = name[0] if name[0].isascii() else "x"
    return f"{initial}{zlib.crc32(name.encode()) % 256:02x}"


def _cut(name: str, size: int = SHAPEFILE_NAME_LENGTH) -> str:
    return re.sub(r"\W", "_", name).encode()[:size].decode(errors="ignore") or "unnamed"
