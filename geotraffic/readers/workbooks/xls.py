"""Surveying the sheets of an Excel 97 workbook: BIFF records inside a compound file."""

import struct
from collections.abc import Iterator, Sequence

from geotraffic.readers.workbooks.survey import Survey

_LAST_SECTOR = 0xFFFFFFFA  # higher numbers are marks, such as the end of a chain
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128
_END, _SHEET, _STRINGS, _DIMENSIONS = 0x000A, 0x0085, 0x00FC, 0x0200
_FORMULA, _NUMBERS, _FLAG_OR_ERROR = 0x0006, 0x00BD, 0x0205
_CELLS = {_FORMULA, _NUMBERS, _FLAG_OR_ERROR, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x027E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_MOST_ROWS, _MOST_COLUMNS = 65_536, 256


def survey_xls(content: bytes) -> list[Survey]:
    """The survey of each sheet, in the workbook's order."""
    stream = _workbook_stream(content)
    surveys = []
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            surveys.append(_survey(stream, *struct.unpack_from("<I", body)))
        elif kind == _STRINGS and struct.unpack_from("<I", body, 4)[0] > len(stream):
            raise ValueError("it declares more text than it holds")
    return surveys


def _survey(stream: bytes, start: int) -> Survey:
    survey = Survey()
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS:
            top, bottom, left, right = struct.unpack_from(
                "<IIHH" if len(body) > 10 else "<4H", body
            )
            if not (top <= bottom <= _MOST_ROWS and left <= right <= _MOST_COLUMNS + 1):
                raise ValueError("a sheet declares an impossible size")
        elif kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            last = struct.unpack("<H", body[-2:])[0] if kind == _NUMBERS else column
            if not column <= last < _MOST_COLUMNS:
                raise ValueError("a cell lies outside its sheet")
            for each in range(column, last + 1):
                survey.include(row, each)
            if kind == _FLAG_OR_ERROR and body[7]:
                survey.faults[row, column] = _ERRORS.get(body[6], "#VALUE!")
            elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                survey.faults[row, column] = _ERRORS.get(body[8], "#VALUE!")
    return survey


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        if kind == _END:
            return
        position += 4 + length
        yield kind, stream[position - length : position]


def _workbook_stream(content: bytes) -> bytes:
    shift, table_count, directory_start, small_table_start, small_count, more = struct.unpack_from(
        "<H12xII8xIII", content, 30
    )
    size = 1 << shift
    if shift not in (9, 12) or max(table_count, small_count) * size > len(content):
        raise ValueError("its header is wrong")
    sectors = _pieces(content[size:], size)
    table_sectors = _numbers(content[76:512])
    while more < _LAST_SECTOR:
        *further, more = _numbers(sectors[more])
        table_sectors += further
        if len(table_sectors) > len(content):
            raise ValueError("its sectors run in a circle")
    table = _numbers(b"".join(sectors[n] for n in table_sectors if n < _LAST_SECTOR))
    entries = _pieces(_chain(sectors, table, directory_start), _ENTRY)
    small_sectors = _pieces(_chain(sectors, table, _extent(entries[0])[0]), _SMALL_SECTOR)
    small_table = _numbers(_chain(sectors, table, small_table_start))
    by_name = {entry[:64].decode("utf-16-le", "replace").split("\0")[0]: entry for entry in entries}
    entry = by_name.get("Workbook") or by_name.get("Book")
    if entry is None:
        raise ValueError("no sheets can be found in it")
    start, length = _extent(entry)
    if length < _SMALL_STREAM:
        return _chain(small_sectors, small_table, start)
    if length > len(content):
        raise ValueError("it is cut short")
    return _chain(sectors, table, start)


def _extent(entry: bytes) -> tuple[int, ...]:
    return struct.unpack_from("<II", entry, 116)


def _chain(sectors: Sequence[bytes], table: Sequence[int], sector: int) -> bytes:
    parts = []
    while sector < _LAST_SECTOR:
        parts.append(sectors[sector])
        sector = table[sector]
        if len(parts) > len(sectors):
            raise ValueError("its sectors run in a circle")
    return b"".join(parts)


def _pieces(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def _numbers(content: bytes) -> list[int]:
    return list(struct.unpack(f"<{len(content) // 4}I", content))
