"""Columns that say which way a link runs and who may use it, as `two_way` and `allowed`."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from geotraffic.core.columns import LINK_FLAGS, REVERSE
from geotraffic.core.ids import as_labels
from geotraffic.core.messages import InputError, Notice, listed
from geotraffic.network.classes.vehicles import class_name
from geotraffic.network.validation import where

BOTH, FORWARD, BACKWARD = 0, 1, -1
_LOOKS_LIKE_A_RULE = re.compile(r"truck|trk|hgv|lkw|lorry", re.IGNORECASE)
EVERYONE = {"all", "any", "motor_vehicle", "motorvehicle", "vehicle", "vehicles"}
PLAIN_CARS = {"car", "sov", "drive"}
KINDS_OF_CAR = {"sov", "drive", "hov", "hov2", "hov3"}
NOT_VEHICLES = {"walk", "foot", "ped", "pedestrian", "bike", "bicycle", "rail", "tram", "transit"}
_VISUM_LETTERS = {"c": "car", "p": "car", "h": "truck", "l": "truck", "b": "bus"}
MOST_CLASSES = 20


def _words(both: str, forward: str, backward: str = "") -> dict[str, int]:
    ways = ((both, BOTH), (forward, FORWARD), (backward, BACKWARD))
    return {word: way for words, way in ways for word in words.split()}


_DIRECTION_WORDS = {
    "direction": _words("0 both b", "1 ab ft forward", "-1 ba tf backward reverse"),
    "one_way": _words("0 no n false b both", "1 yes y true ft", "-1 tf reverse"),
    "directed": _words("0 no n false f", "1 yes y true t"),
}


def with_two_way(
    links: pd.DataFrame, fields: Mapping[str, str], source: str
) -> tuple[pd.DataFrame, str | None, list[Notice]]:
    """The links with `two_way`, if any column tells it; that column's name; and warnings."""
    kinds = [kind for kind in ("two_way", *_DIRECTION_WORDS) if kind in fields]
    if not kinds:
        return _two_way_by_reverse_columns(links, fields)
    kind, warnings = kinds[0], []
    column, blank_is_two_way = fields[kind], kind == "one_way" or "from_node" not in links
    if kind == "two_way":
        way = links[kind].map({True: BOTH, False: FORWARD}, na_action="ignore")
    else:
        way = _ways(links, kind, column, source)
    if way.hasnans and kind != "one_way":
        text = (
            f"'{column}' is blank on {int(way.isna().sum()):,} of {len(way):,} rows, which "
            f"were read as {'two-way' if blank_is_two_way else 'one direction each'}."
        )
        warnings.append(Notice("direction_assumed", text, links=way.isna().sum()))
    way = way.astype(float).fillna(BOTH if blank_is_two_way else FORWARD)
    links = links.assign(two_way=way == BOTH)
    if (way == BACKWARD).any():
        links["reverse_only"] = way == BACKWARD
    return links.drop(columns=list(_DIRECTION_WORDS), errors="ignore"), column, warnings


def _two_way_by_reverse_columns(
    links: pd.DataFrame, fields: Mapping[str, str]
) -> tuple[pd.DataFrame, str | None, list[Notice]]:
    reverse = [name for name in fields if name.startswith(REVERSE) and name not in LINK_FLAGS]
    if not reverse:
        return links, None, []
    columns = [fields[name] for name in reverse]
    text = f"Rows with a value for the reverse direction ({listed(columns, 3)}) are two-way."
    warning = Notice("direction_assumed", text, columns=columns)
    return links.assign(two_way=links[reverse].notna().any(axis=1)), columns[0], [warning]


def _ways(links: pd.DataFrame, kind: str, column: str, source: str) -> pd.Series:
    text = as_labels(links[kind]).astype("str").str.lower()
    words = _DIRECTION_WORDS[kind]
    if kind != "directed" and (text == "b").any():
        # Beside B for both, F and T are from and to; alone they could as well be false and true.
        words = words | {"f": FORWARD, "t": BACKWARD}
    way = text.map(words)
    unknown = way.isna() & text.notna()
    if unknown.any():
        raise InputError(
            f"{source}: cannot tell the direction of travel from '{column}' = "
            f"{listed(links[kind][unknown].unique())} {where(links, unknown)}. Under "
            f"[values.{kind}] map each to 0 (both ways), 1 (as drawn) or -1 (against the drawing), "
            "or name another column under [fields]."
        )
    return way


def with_bans(links: pd.DataFrame) -> pd.DataFrame:
    """Fold each `banned` column into its `allowed` column."""
    for column in [name for name in links if re.search(r"(^|_)banned$", name)]:
        if links[column].dtype == "boolean":
            links = _narrowed(links, column.removesuffix("banned") + "allowed", ~links[column])
            links = links.drop(columns=column)
    return links


def _narrowed(links: pd.DataFrame, column: str, allowed: pd.Series) -> pd.DataFrame:
    """A link is closed if either the new values or those that it has close it."""
    if column in links:
        allowed = allowed.fillna(links[column]) & links[column].fillna(allowed)
    return links.assign(**{column: allowed})


def unused_rules(unmatched: pd.DataFrame) -> list[Notice]:
    """Warnings about columns that look like truck rules, whose sense we never guess."""
    return [
        Notice(
            "unused_column",
            f"'{name}' looks like a truck rule, but was not used: it could mean banned or allowed. "
            f'Under [fields], set truck_allowed = "{name}" or truck_banned = "{name}".',
            column=name,
        )
        for name in unmatched
        if _LOOKS_LIKE_A_RULE.search(name) and _looks_like_flags(unmatched[name])
    ]


def _looks_like_flags(column: pd.Series) -> bool:
    values = pd.Series(column.dropna().astype("str").unique())
    return 0 < len(values) <= 3 and bool(values.str.fullmatch(r"\D+|-?[01](\.0)?").all())


def with_modes(
    links: pd.DataFrame,
    fields: Mapping[str, str],
    meanings: Mapping[str, object],
    classes: Sequence[str],
) -> tuple[pd.DataFrame, list[Notice]]:
    """Close each link to the classes that its list lacks. One that no list names follows cars."""
    sides = [side for side in ("", REVERSE) if f"{side}modes" in fields]
    if not sides:
        return links, []
    column = fields[f"{sides[0]}modes"]
    is_visum = "tsys" in column.lower()
    lists = {side: links[f"{side}modes"].astype("str") for side in sides}
    texts = pd.concat(lists.values()).dropna().unique()
    codes = {str(code): class_name(meaning) for code, meaning in meanings.items()}
    named = _classes_named(texts, codes, classes, is_visum)
    seen = set().union(*named.values())
    if not named:
        return links, []
    if not seen & {*PLAIN_CARS, "all"} or len(seen) > MOST_CLASSES:
        said = (
            f"'{column}' was not used, since it is no list of modes that names cars: "
            f"{listed(named)}. [values.modes] maps its codes to classes."
        )
        return links, [Notice("unused_column", said, column=column)]
    before = links
    for side, own in lists.items():
        for name in [*sorted(seen - {"car", "all"}), "car"]:
            opening = {"all", *(PLAIN_CARS if name == "car" else [name])}
            opening |= {"car"} if name in KINDS_OF_CAR else set()
            is_open = {text: bool(found & opening) for text, found in named.items()}
            allowed = own.map(is_open).astype("boolean").fillna(not is_visum)
            owner = "" if name == "car" else f"{name}_"
            # The list does not reopen what the table's own flags close.
            stated = pd.Series(pd.NA, links.index, "boolean")
            for flag in (f"{side}{owner}allowed", f"{owner}allowed", f"{side}allowed", "allowed"):
                stated = stated.fillna(before[flag]) if flag in before else stated
            links = links.assign(**{f"{side}{owner}allowed": allowed & stated.fillna(True)})
    if "truck" in seen:
        return links, []
    said = (
        f"No value of '{column}' ({listed(named, 5)}) is known to name trucks, so they go "
        'where cars go. If one does, map it under [values.modes], such as T = "truck".'
    )
    return links, [Notice("trucks_follow_cars", said, column=column)]


def _classes_named(
    texts: Collection[str], codes: Mapping[str, str], classes: Sequence[str], is_visum: bool
) -> dict[str, set[str]]:
    """The classes in each list. A column holds either words, or a letter for each mode."""
    words = {text: re.findall(r"\w+", text) for text in texts}
    known = {*classes, *EVERYONE, *KINDS_OF_CAR, *NOT_VEHICLES}
    has_words = any(
        len(word) > 1 and (word in codes or class_name(word) in known)
        for own in words.values()
        for word in own
    )
    # Only c means the same everywhere: t may be truck or transit.
    letters = _VISUM_LETTERS if is_visum else {"c": "car"}

    def meaning(word: str) -> str:
        if word in codes or len(word) == 1:
            return codes.get(word) or letters.get(word.lower(), "")
        return "all" if word.lower() in EVERYONE else class_name(word)

    return {
        text: {meaning(word) for word in (own if has_words or is_visum else "".join(own))}
        - {"", *NOT_VEHICLES}
        for text, own in words.items()
    }
