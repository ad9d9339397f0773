"""The columns of the link table, and how one class and direction override them."""

from collections.abc import Iterable

REVERSE = "reverse_"

NUMBERS = (
    "length",
    "speed",
    "max_speed",
    "free_flow_time",
    "lanes",
    "capacity",
    "capacity_per_lane",
    "alpha",
    "beta",
    "toll",
    "given_reliability",
    "background",
)
FLAGS = ("allowed", "local_only", "tolled", "bus_lane")
# These may be given for one class (`truck_toll`), one direction (`reverse_toll`) or both.
VARYING = (*NUMBERS, *FLAGS)
LINK_FLAGS = ("two_way", "reverse_only", "is_connector")
LABELS = ("link_id", "from_node", "to_node")
TEXTS = ("name", "road_type")


def variants(classes: Iterable[str]) -> dict[str, str]:
    """Every column that varies by class and direction, with the plain column that it overrides."""
    return {
        f"{side}{owner}{column}": column
        for side in ("", REVERSE)
        for owner in ("", *(f"{name}_" for name in classes))
        for column in VARYING
    }
