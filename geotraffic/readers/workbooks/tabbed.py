"""A sheet as the tab-separated text that a careful export of it would be."""

import re
from string import ascii_uppercase
from typing import Any

import pandas as pd

from geotraffic.readers.decimal_marks import uses_decimal_comma
from geotraffic.readers.layout import NUMBER
from geotraffic.readers.workbooks.book import Sheet

_BREAKS = re.compile(r"[\t\r\n\0]+")


def as_tabbed_text(sheet: Sheet) -> tuple[str, bool]:
    """A line for each of the sheet's rows, and whether its numbers have decimal commas."""
    decimal_comma = _text_uses_decimal_comma(sheet)
    mark = "," if decimal_comma else "."
    lines = ("\t".join([_text(cell, mark) for cell in row]) for row in _closed_up(sheet.cells))
    return "\n" * sheet.top + "\n".join(lines) + "\n", decimal_comma


def _text_uses_decimal_comma(sheet: Sheet) -> bool:
    """Only numbers that were typed as text are in doubt. True ones are written to match them."""
    typed: dict[str, dict[int, str]] = {}
    for number, row in enumerate(sheet.cells, start=sheet.top + 1):
        for position, cell in enumerate(row, start=sheet.left):
            if isinstance(cell, str) and ("," in cell or "." in cell) and NUMBER.fullmatch(cell):
                typed.setdefault(_letters(position), {})[number] = cell
    return uses_decimal_comma(pd.DataFrame(typed, dtype="str"), "\t", sheet.source)


def _closed_up(rows: list[list[Any]]) -> list[list[Any]]:
    """The rows without the columns that are empty but for titles and notes, which move left."""
    used: set[int] = set()
    notes = {}
    for number, row in enumerate(rows):
        filled = [position for position, cell in enumerate(row) if cell != ""]
        if len(filled) == 1 and isinstance(row[filled[0]], str):
            notes[number] = filled[0]
        else:
            used.update(filled)
    kept = sorted(used)
    if not kept or len(kept) == len(rows[0]):
        return rows
    closed = [[row[position] for position in kept] for row in rows]
    for number, position in notes.items():
        if position not in used:
            closed[number][0] = rows[number][position]
    return closed


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    if isinstance(cell, bool):
        return str(cell).upper()
    text = _BREAKS.sub(" ", str(cell))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _letters(position: int) -> str:
    rest, last = divmod(position, len(ascii_uppercase))
    return (_letters(rest - 1) if rest else "") + ascii_uppercase[last]
