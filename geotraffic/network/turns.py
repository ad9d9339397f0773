"""The table of turn rules: a row for each rule. Ids are labels.

A rule starts on the directed link that arrives at `via_node` and matches whichever of `from_link`
and `from_node` (its far end) are not blank. `via_links` is blank, or the ids of the links driven
next, in order, joined by ";". The rule ends on the directed link that leaves the last node and
matches whichever of `to_link` and `to_node` are not blank.

`rule` is "ban", "only" or "penalty", which adds `minutes`. Several "only" rows from one approach
allow each of them. `classes` is blank for all, names joined by ";", or "except" and such names.
`turn_id` is for messages.
"""

import pandas as pd

TURN_COLUMNS = [
    "turn_id",
    "from_link",
    "from_node",
    "via_node",
    "via_links",
    "to_link",
    "to_node",
    "rule",
    "minutes",
    "classes",
]
RULES = ("ban", "only", "penalty")


def no_turns() -> pd.DataFrame:
    """A table of turn rules with no rows."""
    types = {name: float if name == "minutes" else object for name in TURN_COLUMNS}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})
