"""A run's findings as plain data, which the terminal, the report and a notebook each lay out."""

from collections.abc import Sequence
from typing import NamedTuple

REPORT = "report.html"


class Placeholder(str):
    """A value that stands in for a local one, and is marked so on a page."""


class Aside(str):
    """A sentence for the report that would be too much for the terminal."""


class Table(NamedTuple):
    """Rows of text, of which the first is the heading."""

    rows: list[list[str]]
    is_prose: bool = False  # otherwise the columns after the first are numbers


Block = str | Table


class Section(NamedTuple):
    """Sentences and tables on one subject."""

    title: str
    blocks: Sequence[Block]


class KeyNumber(NamedTuple):
    """A number to remember, and the words that follow it."""

    value: str
    label: str


class Headlines(NamedTuple):
    """A run's findings, for the terminal, the report and a notebook alike."""

    title: str
    outcome: str
    is_sound: bool  # whether the outcome is the one hoped for
    numbers: Sequence[KeyNumber]
    sections: Sequence[Section]
    scenario: str = ""


class Card(NamedTuple):
    """One run on an index page."""

    folder: str  # from the page
    title: str
    sentence: str
    numbers: Sequence[KeyNumber]


def shown(value: float | None, form: str) -> str:
    """A number in this format, or nothing if it is missing."""
    return "" if value is None or value != value else format(value, form)
