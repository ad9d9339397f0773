"""From turn restrictions to turn rules on links, with an account of those that gave none."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from geotraffic.core.notices import NOTE, WARNING, Notice
from geotraffic.core.wording import counted, listed
from geotraffic.network.turns import TURN_COLUMNS, classes_text, no_turns
from geotraffic.readers.osm.conditions import Trip
from geotraffic.readers.osm.extract import Extract, Integers, Restriction
from geotraffic.readers.osm.turn_paths import Cause, Junctions, Route, Step
from geotraffic.readers.osm.turn_tags import class_values, is_timed

_MOOT = (Cause.OTHER_TRAFFIC, Cause.OTHER_TIME, Cause.NOT_DRIVABLE)
_EXAMPLES = 3


class Turn(NamedTuple):
    """A rule on segments, before they are joined into links."""

    relation: int
    route: Route
    rule: str
    classes: str | None


def find_turns(
    extract: Extract, trips: Sequence[Trip], is_open: Callable[[Step], bool]
) -> tuple[list[Turn], list[Notice]]:
    """The rules that an extract's restrictions give, and notices that account for them all."""
    if not extract.restrictions:
        return [], []
    junctions = Junctions(extract, is_open)
    turns, causes, in_part = [], defaultdict(list), []
    for item in extract.restrictions:
        found = _read(item, trips, junctions)
        if isinstance(found, Cause):
            causes[found].append(item.id)
            continue
        turns += found
        if trips[0].moment is None and is_timed(item.tags, trips):
            in_part.append(item.id)
    return turns, _account(len(extract.restrictions), causes, in_part)


def turn_table(turns: Sequence[Turn], extract: Extract, segment_link: Integers) -> pd.DataFrame:
    """The rules by link id. `segment_link` has the id for each segment of the extract."""
    rows = []
    for turn in turns:
        first, *between, last = (int(segment_link[step.segment]) for step in turn.route)
        rows.append(
            {
                "turn_id": turn.relation,
                "from_link": first,
                "via_node": extract.node_ids[turn.route[0].head],
                "via_links": ";".join(str(link) for link, _ in groupby(between)) or None,
                "to_link": last,
                "rule": turn.rule,
                "classes": turn.classes,
            }
        )
    return pd.DataFrame(rows, columns=TURN_COLUMNS) if rows else no_turns()


def _read(item: Restriction, trips: Sequence[Trip], junctions: Junctions) -> list[Turn] | Cause:
    try:
        values = class_values(item.tags, trips)
    except ValueError:
        return Cause.UNREADABLE
    if not any(values):
        if not is_timed(item.tags, trips):
            return Cause.OTHER_TRAFFIC
        return Cause.OTHER_TIME if trips[0].moment else Cause.NEEDS_TIME
    turns = []
    for value in dict.fromkeys(filter(None, values)):
        routes = junctions.routes(item, value)
        if isinstance(routes, Cause):
            return routes
        bound = {trip.vehicle.name: own == value for trip, own in zip(trips, values, strict=True)}
        rule = "only" if value.startswith("only") else "ban"
        turns += [Turn(item.id, route, rule, classes_text(bound)) for route in routes]
    return turns


def _account(total: int, causes: Mapping[Cause, list[int]], in_part: list[int]) -> list[Notice]:
    applied = total - sum(map(len, causes.values()))
    said = f"Applied {applied:,} of {counted(total, 'turn restriction')}."
    notices = (
        [Notice("turn_restrictions_applied", said, NOTE, applied=applied, total=total)]
        if applied < total
        else []
    )
    for is_moot, opening, code, severity in (
        (True, "Had no need of", "turn_restrictions_not_needed", NOTE),
        (False, "Did not apply", "turn_restrictions_not_applied", WARNING),
    ):
        chosen = [cause for cause in Cause if cause in causes and (cause in _MOOT) == is_moot]
        if count := sum(len(causes[cause]) for cause in chosen):
            parts = (f"{len(causes[c]):,} {c.value} ({_examples(causes[c])})" for c in chosen)
            text = f"{opening} {counted(count, 'turn restriction')}: {'; '.join(parts)}."
            notices.append(Notice(code, text, severity, restrictions=count))
    if in_part:
        text = (
            f"Applied {counted(len(in_part), 'turn restriction')} without the conditional part "
            f"({_examples(in_part)}): give a day and time, such as when = 'Mo 08:00'."
        )
        notices.append(Notice("conditions_not_applied", text, restrictions=len(in_part)))
    return notices


def _examples(ids: list[int]) -> str:
    return f"relation{'s' * (len(ids) > 1)} {listed(ids, _EXAMPLES)}"
