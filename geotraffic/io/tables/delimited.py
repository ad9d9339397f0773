"""Delimited text: its separator and header, and its records with the lines that they start on."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geotraffic.core.messages import InputError
from geotraffic.io.tables.cells import BLANKS, NUMBER

SPACES = " "
WIDE_SPACES = "  "  # two or more, so that a cell may hold single ones
_PADDING = " \t\n\u00a0\u2007\u2009\u202f\u200b\u3000"
_RECORDS_AT_ONCE = 50_000
COMMENT = r"(?:#|//)"
_SEPARATORS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)  # ties go to the first
_DECLARATION = re.compile(r'\s*"?sep=(\\t|[^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_DELIMITED = re.compile(r"[;|]|[^0-9],|,[^0-9]|,[0-9]{1,2},|,$")
_SAMPLE_LINES = 200
_SAMPLE_LETTERS = 300_000


class Records(NamedTuple):
    """Rows of any length. Each array but `cells` has one entry for each record."""

    cells: pa.Array  # end to end, trimmed, with blanks null
    starts: NDArray[np.int64]
    counts: NDArray[np.int64]
    spans: NDArray[np.int64]  # cells up to the last filled one
    lines: NDArray[np.int64]

    def column(self, position: int) -> pa.Array:
        """One cell of every record, null where the record is too short."""
        return self.cells.take(pa.array(self.starts + position, mask=self.counts <= position))

    def row(self, record: int) -> list[str]:
        """One record's cells up to the last filled one."""
        cells = self.cells.slice(self.starts[record], self.spans[record])
        return [cell or "" for cell in cells.to_pylist()]

    def without(self, dropped: NDArray[np.bool_]) -> "Records":
        return Records(self.cells, *(per_record[~dropped] for per_record in self[1:]))


def split_records(text: str, separator: str, *, first_line: int, name: str) -> Records:
    """Every record of the text that has a filled cell."""
    if separator in (SPACES, WIDE_SPACES) or '"' in text:
        cells, counts, lines = _split_with_quotes(text, separator, first_line, name)
    else:
        all_lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
        rows = pc.split_pattern(all_lines, separator)
        cells, counts = rows.flatten(), np.diff(rows.offsets.to_numpy()).astype(np.int64)
        lines = first_line + np.arange(len(counts))
    if '="' in text:  # how exports stop a spreadsheet from dropping leading zeros
        cells = pc.replace_substring_regex(cells, '^="([^"]*)"$', r"\1")
    cells = pc.utf8_trim(cells, _PADDING)
    filled = pc.not_equal(cells, "")
    starts = np.cumsum(counts) - counts
    ends = np.where(np.asarray(filled), np.arange(1, len(cells) + 1), 0)
    spans = np.maximum(np.maximum.reduceat(ends, starts) - starts, 0)
    records = Records(pc.if_else(filled, cells, None), starts, counts, spans, lines)
    return records.without(spans == 0)


def _quoted_rows(text: str, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, the line after its last (both from 0), and its cells."""
    if separator in (SPACES, WIDE_SPACES):
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", WIDE_SPACES))
    if separator == WIDE_SPACES:
        text, separator = re.sub(" {2,}", "\t", text), "\t"
    # The limit is the whole process's, so it is only ever raised. Long WKT passes the default.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 1, 2**31 - 1)))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    start = 0
    for cells in reader:
        yield start, reader.line_num, cells or [""]
        start = reader.line_num


def _split_with_quotes(
    text: str, separator: str, first_line: int, name: str
) -> tuple[pa.Array, NDArray[np.int64], NDArray[np.int64]]:
    # With a spare line at the end, a quote left open always makes a record of several lines.
    rows = _quoted_rows(text + "\n\n", separator)
    chunks, counts, starts, long_records = [], [], [], []
    while True:
        cells: list[str] = []
        for start, end, row in islice(rows, _RECORDS_AT_ONCE):
            cells += row
            counts.append(len(row))
            starts.append(start)
            if end - start > 1:
                long_records.append((start, end, len(row)))
        if not cells:
            break
        chunks.append(pa.array(cells, pa.large_string()))
    lines = text.split("\n") if long_records else []
    for start, end, count in long_records:
        if _has_stray_quote(lines[start:end], separator, count):
            raise InputError(
                f'{name}, line {first_line + start}: a quotation mark (") is not closed, so the '
                "lines after it would be read as one cell. Close it or remove it."
            )
    return pa.concat_arrays(chunks), np.array(counts), first_line + np.array(starts)


def _has_stray_quote(lines: list[str], separator: str, count: int) -> bool:
    """Whether lines that quotes join into one record were meant as records of their own."""
    if count > 2 and all(line.count(separator) == count - 1 for line in lines):
        return True
    mark = re.escape(separator[0])
    cell = rf' *+(?:"(?:[^"]|"")*+" *?|(?!")[^{mark}\n]*+)'
    return not re.fullmatch(rf"{cell}(?:{mark}{cell})*+", "\n".join(lines))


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
    for line, _, raw in _quoted_rows(sample, separator):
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
