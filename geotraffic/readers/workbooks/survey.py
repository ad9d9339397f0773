"""What must be known of a sheet before calamine reads it.

Calamine allocates the whole rectangle that a sheet spans, and gives error cells and formulas
with no saved value as blanks. So each format is first surveyed for both.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from geotraffic import limits

UNCALCULATED = "#UNCALCULATED!"
Attributes = dict[str, str]


@dataclass
class Survey:
    """A sheet's extent and faulty cells. Rows and columns count from 0."""

    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    filled: int = 0
    top: float = math.inf
    left: float = math.inf
    bottom: int = -1
    right: int = -1

    def include(self, row: int, column: int) -> None:
        """Note a filled cell."""
        self.filled += 1
        if not (self.top <= row <= self.bottom and self.left <= column <= self.right):
            self.top, self.bottom = min(self.top, row), max(self.bottom, row)
            self.left, self.right = min(self.left, column), max(self.right, column)

    def check(self, source: str) -> None:
        """Refuse a sheet that is too large to read."""
        if self.filled:
            rows, columns = self.bottom - self.top + 1, self.right - self.left + 1
            limits.check_sheet(int(rows), int(columns), self.filled, source)


def parse_xml(
    stream: IO[bytes],
    start: Callable[[str, Attributes], object],
    end: Callable[[str], object] | None = None,
    text: Callable[[str], object] | None = None,
) -> None:
    """Pass an XML part through handlers, without holding it in memory."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    parser.ParseFile(stream)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type, which no spreadsheet does")
