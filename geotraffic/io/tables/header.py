"""Working out a table's separator and header line from its first lines."""

import re
from collections import Counter
from typing import NamedTuple

from geotraffic.io.tables.cells import BLANKS, NUMBER
from geotraffic.io.tables.records import SPACES, WIDE_SPACES, quoted_rows

COMMENT = r"(?:#|//)"
_SEPARATORS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)  # ties go to the first
_DECLARATION = re.compile(r'\s*"?sep=(\\t|[^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_DELIMITED = re.compile(r"[;|]|[^0-9],|,[^0-9]|,[0-9]{1,2},|,$")
_SAMPLE_LINES = 200
_SAMPLE_LETTERS = 300_000


class _Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last filled one
    width: int  # with trailing blanks

    @property
    def is_comment(self) -> bool:
        return bool(re.match(COMMENT, self.cells[0]))

    @property
    def has_number(self) -> bool:
        return any(NUMBER.fullmatch(cell) for cell in self.cells)

    @property
    def is_words(self) -> bool:
        names = self.cells if self.cells[0] else self.cells[1:]
        return not self.has_number and not any(name.lower() in BLANKS for name in names)


def sniff_dialect(text: str, known_separator: str | None = None) -> tuple[str, int, list[str]]:
    """The separator and header line (from 0) under which the most lines make sense.

    Also the titles: the lines above the header, other than comments.
    """
    lines = _first_lines(text)
    separators = (known_separator,) if known_separator else _SEPARATORS
    if not known_separator and (declared := _DECLARATION.match(text)):
        separators = (declared[1].replace("\\t", "\t"),)
        lines[declared[0].count("\n") - 1] = ""
    sample = "\n".join(lines)
    readings = []
    for separator in separators:
        rows = _rows(sample, separator)
        if header := _header(rows, separator):
            spaced = separator in (SPACES, WIDE_SPACES)
            rank = (_fit(header, rows, spaced), not spaced, len(header.cells))
            readings.append((rank, separator, header, rows))
    if not readings:  # a single column
        separator = known_separator or ","
        return separator, next((row.line for row in _rows(sample, separator)), 0), []
    _, separator, header, rows = max(readings, key=lambda reading: reading[0])
    titles = [lines[row.line] for row in rows if row.line < header.line and not row.is_comment]
    return separator, header.line, [title.strip(f' "{separator}') for title in titles]


def _first_lines(text: str) -> list[str]:
    """Enough whole lines to judge by: fewer when they are as long as a large matrix's."""
    lines: list[str] = []
    start = 0
    while start < len(text) and len(lines) < _SAMPLE_LINES:
        if start > _SAMPLE_LETTERS and len(lines) >= 20:
            break
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        lines.append(text[start:end])
        start = end + 1
    return lines


def _rows(sample: str, separator: str) -> list[_Row]:
    rows = []
    for line, _, raw in quoted_rows(sample, separator):
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(line, cells, len(raw)))
    return rows


def _header(rows: list[_Row], separator: str) -> _Row | None:
    """The first row as wide as the table, unless it is a title that happens to be."""
    tabular = [row for row in rows if sum(map(bool, row.cells)) > 1]
    uncommented = [row for row in tabular if not row.is_comment] or tabular
    if not uncommented:
        return None
    data = [row for row in uncommented if row.has_number] or uncommented
    widths = Counter(len(row.cells) for row in data)
    usual = max(widths, key=lambda width: (widths[width], width))
    first = next(row for row in uncommented if len(row.cells) >= usual)
    if NUMBER.fullmatch(first.cells[0]) or (first.has_number and not _lacks_corner(first)):
        # That may be data already, under a header that is too short or written as a comment.
        above = [row for row in tabular if row.line < first.line]
        if above and _heads(above[-1], first, separator):
            return above[-1]
    below = [row for row in uncommented if row.line > first.line]
    for index, row in enumerate(below[:-1]):
        if not _is_title(first, row, below[index + 1]):
            break
        first = row
    return first


def _lacks_corner(row: _Row) -> bool:
    """Whether the row could be a matrix's labels: a blank or a word, then whole numbers."""
    return all(cell.isdigit() or cell.lower() == "total" for cell in row.cells[1:])


def _heads(row: _Row, data: _Row, separator: str) -> bool:
    if not row.is_comment:
        return row.is_words or NUMBER.fullmatch(data.cells[0]) is not None
    lone_mark = separator == SPACES and row.cells[0] == "#"
    return row.is_words and len(row.cells) - lone_mark >= len(data.cells)


def _is_title(row: _Row, second: _Row, third: _Row) -> bool:
    if not (second.is_words and third.has_number and len(second.cells) >= len(third.cells)):
        return False
    if second.cells == row.cells or any(cell[:1] in "([" for cell in second.cells):
        return False  # a repeated header, or a row of units
    spaces = [sum(cell.count(" ") for cell in each.cells) for each in (row, second)]
    return (
        row.has_number
        or "" in row.cells[1:]
        or len(row.cells) != len(second.cells)
        or spaces[0] > spaces[1]
        or second.line > row.line + 1
    )


def _fit(header: _Row, rows: list[_Row], spaced: bool) -> float:
    """Rows that match the header, less those that do not."""
    score = 0.0
    for row in rows:
        if row.line < header.line or (row.is_comment and row is not header):
            continue
        if spaced and any(_DELIMITED.search(cell) for cell in row.cells if " " not in cell):
            score -= 1
        elif len(row.cells) <= len(header.cells) <= row.width:
            score += 1
        elif row.width > 1:
            score += 0.5 if len(row.cells) < len(header.cells) else 0.25
    return score
