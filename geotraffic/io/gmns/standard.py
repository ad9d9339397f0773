"""What the standard asks of its tables, and the names of what we add to them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

VERSION = "0.96"
MOVEMENT_FILE = "movement.csv"
LONG_RULES_FILE = "turn_sequence.csv"  # ours: the turn rules that span several junctions
GMNS_FILES = (
    *("link.csv", "node.csv", "config.csv", "zone.csv", "use_definition.csv", "use_group.csv"),
    *(MOVEMENT_FILE, LONG_RULES_FILE),
)
NO_USE = "none"  # a blank list of uses would admit all

# Our columns. They let a network read back as it was, and other programs pass them by.
EXACT = "exact_"  # before a field of NEAREST_VALID, it holds the value that did not fit
PLACEHOLDER = "is_placeholder"  # a node's coordinates are made up
LAST_RESORT = "is_last_resort"  # a U-turn that no rule names

NEAREST_VALID: dict[str, Callable[[pd.Series], pd.Series]] = {
    "lanes": lambda lanes: np.floor(lanes).clip(lower=np.sign(lanes)),
    "free_speed": lambda speed: speed.clip(upper=200),
}
# The range or the words of each optional field that a user's column may happen to be named for.
# The last two would point at rows, or at a direction of drawing, that an export changes.
OPTIONAL_FIELDS: dict[str, tuple[float, float] | set[str]] = {
    "grade": (-100, 100),
    "row_width": (0, np.inf),
    "z_coord": (-np.inf, np.inf),
    "ctrl_type": {"none", "yield", "stop", "4_stop", "signal"},
    "parking": {"unknown", "none", "parallel", "angle", "other"},
    "ped_facility": {"unknown", "none", "shoulder", "sidewalk", "offstreet_path"},
    "bike_facility": {
        *(f"{kind} bike lane" for kind in ("unseparated", "buffered", "separated", "counter-flow")),
        *("paved shoulder", "shared lane", "shared use path", "off-road unpaved trail"),
        *("other", "none"),
    },
    "geometry_id": set(),
    "dir_flag": {"1"},
}


def fits(cells: pd.Series, field: str, ids: pd.Series) -> bool:
    """Whether a column may keep a name that the standard may define. `ids` are its table's."""
    allowed = OPTIONAL_FIELDS.get(field)
    if field in ("parent_link_id", "parent_node_id"):
        allowed = set(ids.astype("str"))
    if isinstance(allowed, tuple):
        numbers = pd.to_numeric(cells.dropna().astype("str"), errors="coerce")
        return bool(numbers.between(*allowed).all())
    return allowed is None or set(cells.dropna().astype("str")) <= allowed
