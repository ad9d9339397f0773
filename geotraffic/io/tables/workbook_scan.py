"""Scanning xlsx, ods and xls sheets for their extent and failed formulas, before they are read.

Calamine allocates the whole rectangle that a sheet spans, and gives error cells and formulas
with no saved value as blanks. So each format is first scanned for both.
"""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from string import digits
from typing import IO
from xml.parsers import expat
from zipfile import ZipFile

from geotraffic import limits

UNCALCULATED = "#UNCALCULATED!"
_Attributes = dict[str, str]
# Of OpenDocument's XML.
_CELL_TAGS = ("table:table-cell", "table:covered-table-cell")
_VALUE_KEYS = {f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")}
# An xls workbook is BIFF records inside a compound file, whose streams are chains of sectors.
_LAST_SECTOR = 0xFFFFFFFA  # higher numbers are marks, such as the end of a chain
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128
_END, _SHEET, _STRINGS, _DIMENSIONS = 0x000A, 0x0085, 0x00FC, 0x0200
_FORMULA, _NUMBERS, _FLAG_OR_ERROR = 0x0006, 0x00BD, 0x0205
_CELLS = {_FORMULA, _NUMBERS, _FLAG_OR_ERROR, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x027E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_MOST_ROWS, _MOST_COLUMNS = 65_536, 256


@dataclass
class Scan:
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


def _parse_xml(
    stream: IO[bytes],
    start: Callable[[str, _Attributes], object],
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


def scan_xlsx(archive: ZipFile, sheet: str) -> Scan:
    """Scan one sheet of an xlsx or xlsm workbook."""
    book = _elements(archive, "xl/workbook.xml")
    entry = {entry["name"]: entry for entry in book["sheet"]}[sheet]
    relations = _elements(archive, "xl/_rels/workbook.xml.rels")["Relationship"]
    target = {relation["Id"]: relation["Target"] for relation in relations}[entry["id"]]
    cells = _XlsxCells()
    with archive.open(_member(archive, "xl/" + re.sub("^/?xl/", "", target))) as stream:
        _parse_xml(stream, cells.start, cells.end, cells.text)
    # Libraries that cannot calculate save 0 for every formula, and ask for it to be done on load.
    awaits = any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in book["calcPr"])
    if awaits and not cells.has_results:
        cells.scan.faults |= dict.fromkeys(cells.zero_formulas, UNCALCULATED)
    return cells.scan


class _XlsxCells:
    """XML handlers for a sheet. A row or cell with no address follows the one before."""

    def __init__(self) -> None:
        self.scan = Scan()
        self.zero_formulas: list[tuple[int, int]] = []
        self.has_results = False
        self._row = self._column = -1
        self._kind = self._value = ""
        self._is_formula = self._has_value = self._in_value = False

    def start(self, tag: str, attributes: _Attributes) -> None:
        tag = _local(tag)
        if tag == "c":
            self._column += 1
            if address := attributes.get("r"):
                letters = address.rstrip(digits)
                self._row, self._column = int(address[len(letters) :]) - 1, _position(letters)
            self._kind, self._value = attributes.get("t", "n"), ""
            self._is_formula = self._has_value = False
        elif tag in ("v", "is"):
            self._has_value = self._in_value = True
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1

    def text(self, text: str) -> None:
        if self._in_value:
            self._value += text

    def end(self, tag: str) -> None:
        self._in_value = False
        if _local(tag) != "c" or not (self._has_value or self._is_formula):
            return
        place = self._row, self._column
        self.scan.include(*place)
        is_text = self._has_value and self._kind in ("str", "inlineStr")
        if self._kind == "e":
            self.scan.faults[place] = self._value or "#VALUE!"
        elif self._is_formula and not (self._value or is_text):
            self.scan.faults[place] = UNCALCULATED
        elif self._is_formula and self._value == "0":
            self.zero_formulas.append(place)
        elif self._is_formula:
            self.has_results = True


def _elements(archive: ZipFile, part: str) -> dict[str, list[_Attributes]]:
    """The attributes of a small part's elements, by tag."""
    found: dict[str, list[_Attributes]] = defaultdict(list)

    def note(tag: str, attributes: _Attributes) -> None:
        found[_local(tag)].append({_local(key): value for key, value in attributes.items()})

    with archive.open(_member(archive, part)) as stream:
        _parse_xml(stream, note)
    return found


def _member(archive: ZipFile, part: str) -> str:
    return {name.replace("\\", "/").lower(): name for name in archive.namelist()}[part.lower()]


def _local(name: str) -> str:
    return name.rpartition(":")[2]


@cache
def _position(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError("a cell has no proper address")
    return sum((ord(x) - ord("@")) * 26**i for i, x in enumerate(reversed(letters.upper()))) - 1


def scan_ods(archive: ZipFile, source: str) -> dict[str, Scan]:
    """Scan each sheet of an OpenDocument workbook."""
    cells = _OdsCells(source)
    with archive.open("content.xml") as stream:
        _parse_xml(stream, cells.start, cells.end, cells.text)
    return cells.scans


class _OdsCells:
    """XML handlers for the content, in which one element may stand for many rows or cells."""

    def __init__(self, source: str) -> None:
        self.scans: dict[str, Scan] = {}
        self._source = self._sheet_source = source
        self._scan = Scan()
        self._rows = self._columns = range(0)
        self._cell: _Attributes = {}
        self._shown = ""

    def start(self, tag: str, attributes: _Attributes) -> None:
        if tag in _CELL_TAGS:
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell, self._shown = attributes, ""
        elif tag == "table:table-row":
            self._rows = _after(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "table:table":
            name = attributes.get("table:name", "")
            self._scan = self.scans[name] = Scan()
            self._sheet_source, self._rows = f"{self._source}, sheet '{name}'", range(0)

    def text(self, text: str) -> None:
        self._shown += text.strip()

    def end(self, tag: str) -> None:
        if tag not in _CELL_TAGS:
            return
        has_value = "office:value-type" in self._cell or not _VALUE_KEYS.isdisjoint(self._cell)
        is_formula = "table:formula" in self._cell
        if not (has_value or is_formula):
            return
        self._scan.include(self._rows[0], self._columns[0])
        if len(self._rows) * len(self._columns) > 1:
            self._scan.include(self._rows[-1], self._columns[-1])
            self._scan.check(self._sheet_source)
        if is_formula and self._shown.startswith(("#", "Err:")):
            self._scan.faults |= dict.fromkeys(product(self._rows, self._columns), self._shown)
        # LibreOffice saves a formula that gives "" with no value, just as if it had none.
        elif not has_value and '""' not in self._cell["table:formula"]:
            self._scan.faults |= dict.fromkeys(product(self._rows, self._columns), UNCALCULATED)


def _after(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + int(repeats or 1))


def scan_xls(content: bytes) -> list[Scan]:
    """Scan each sheet of an Excel 97 workbook, in order."""
    stream = _workbook_stream(content)
    scans = []
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            scans.append(_scan_xls_sheet(stream, *struct.unpack_from("<I", body)))
        elif kind == _STRINGS and struct.unpack_from("<I", body, 4)[0] > len(stream):
            raise ValueError("it declares more text than it holds")
    return scans


def _scan_xls_sheet(stream: bytes, start: int) -> Scan:
    scan = Scan()
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS:
            layout = "<IIHH" if len(body) > 10 else "<4H"
            top, bottom, left, right = struct.unpack_from(layout, body)
            if not (top <= bottom <= _MOST_ROWS and left <= right <= _MOST_COLUMNS + 1):
                raise ValueError("a sheet declares an impossible size")
        elif kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            last = struct.unpack("<H", body[-2:])[0] if kind == _NUMBERS else column
            if not column <= last < _MOST_COLUMNS:
                raise ValueError("a cell lies outside its sheet")
            for each in range(column, last + 1):
                scan.include(row, each)
            if kind == _FLAG_OR_ERROR and body[7]:
                scan.faults[row, column] = _ERRORS.get(body[6], "#VALUE!")
            elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                scan.faults[row, column] = _ERRORS.get(body[8], "#VALUE!")
    return scan


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        if kind == _END:
            return
        position += 4 + length
        yield kind, stream[position - length : position]


def _workbook_stream(content: bytes) -> bytes:
    header = struct.unpack_from("<H12xII8xIII", content, 30)
    shift, table_count, directory_start, small_table_start, small_count, more = header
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
