"""Splitting delimited text into cells, keeping the line that each record starts on."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geotraffic.core.errors import InputError

SPACES = " "
WIDE_SPACES = "  "  # two or more, so that a cell may hold single ones
_PADDING = " \t\n\u00a0\u2007\u2009\u202f\u200b\u3000"
_RECORDS_AT_ONCE = 50_000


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


def quoted_rows(text: str, separator: str) -> Iterator[tuple[int, int, list[str]]]:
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
    rows = quoted_rows(text + "\n\n", separator)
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
