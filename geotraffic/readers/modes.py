"""Lists of the modes that may use a link, turned into `allowed` columns."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from geotraffic.core.columns import REVERSE
from geotraffic.core.notices import Notice
from geotraffic.core.wording import listed
from geotraffic.network.classes import class_name

EVERYONE = {"all", "any", "motor_vehicle", "motorvehicle", "vehicle", "vehicles"}
PLAIN_CARS = {"car", "sov", "drive"}
KINDS_OF_CAR = {"sov", "drive", "hov", "hov2", "hov3"}
NOT_VEHICLES = {"walk", "foot", "ped", "pedestrian", "bike", "bicycle", "rail", "tram", "transit"}
_VISUM_LETTERS = {"c": "car", "p": "car", "h": "truck", "l": "truck", "b": "bus"}
MOST_CLASSES = 20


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
        return links, [
            Notice(
                "unused_column",
                f"'{column}' was not used, since it is no list of modes that names cars: "
                f"{listed(named)}. [values.modes] maps its codes to classes.",
                column=column,
            )
        ]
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
    return links, [
        Notice(
            "trucks_follow_cars",
            f"No value of '{column}' ({listed(named, 5)}) is known to name trucks, so they go "
            'where cars go. If one does, map it under [values.modes], such as T = "truck".',
            column=column,
        )
    ]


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
