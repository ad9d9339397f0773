"""Phrases that many messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

MOST_LISTED = 8
LONGEST_ITEM = 60


def counted(count: int, noun: str) -> str:
    """`counted(1200, "link")` is "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """The first few items, and how many more there are."""
    remaining = iter(items)
    shown = ", ".join(_short(str(item)) for item in islice(remaining, most))
    more = sum(1 for _ in remaining)
    return f"{shown} and {more:,} more" if more else shown


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listed(by_lower_case.values(), 30)}."


def _short(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text[: LONGEST_ITEM + 1])
    return text if len(text) <= LONGEST_ITEM else text[: LONGEST_ITEM - 1] + "…"
