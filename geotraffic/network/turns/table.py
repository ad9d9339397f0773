"""The table of turn rules: a row for each rule. Ids are labels.

A rule starts on the directed link that arrives at `via_node` and matches whichever of `from_link`
and `from_node` (its far end) are not blank. `via_links` is blank, or the ids of the links driven
next, in order, joined by ";". The rule ends on the directed link that leaves the last node and
matches whichever of `to_link` and `to_node` are not blank.

`rule` is "ban", "only" or "penalty", which adds `minutes`. Several "only" rows from one approach
allow each of them. `classes` is blank for all, names joined by ";", or "except" and such names.
`turn_id` is for messages.
"""

from collections.abc import Mapping

import pandas as pd

from geotraffic.core.messages import InputError, listed
from geotraffic.network.classes.vehicles import class_name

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


def complete_turns(turns: pd.DataFrame) -> pd.DataFrame:
    """A table that a user may have edited, with blanks in the columns that it leaves out."""
    if not isinstance(turns, pd.DataFrame) or turns.columns.has_duplicates:
        raise InputError(f"The turns must be a table with the columns {listed(TURN_COLUMNS, 10)}.")
    lacking = [name for name in ("via_node", "rule") if name not in turns]
    for end in ("from", "to"):
        if f"{end}_link" not in turns and f"{end}_node" not in turns:
            lacking.append(f"{end}_link or {end}_node")
    if lacking and len(turns):
        raise InputError(f"The table of turns lacks columns: {listed(lacking)}.")
    columns = turns.columns.union(TURN_COLUMNS, sort=False)
    return turns.reindex(columns=columns).reset_index(drop=True)


def classes_text(bound: Mapping[str, bool]) -> str | None:
    """The cell for a rule that binds some of the known classes."""
    if all(bound.values()):
        return None
    # A class that is first met in the demand is like the car, so it must follow the car here.
    if bound["car"]:
        return "except " + ";".join(name for name in bound if not bound[name])
    return ";".join(name for name in bound if bound[name])


def classes_named(text: str) -> tuple[frozenset[str], bool]:
    """The classes in a rule's cell, and whether the rule binds all but those."""
    first, _, rest = text.partition(" ")
    is_exception = first.lower() == "except"
    names = frozenset(map(class_name, (rest if is_exception else text).split(";"))) - {""}
    return names, is_exception or not names
