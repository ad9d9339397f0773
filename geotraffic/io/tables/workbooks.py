"""Excel and OpenDocument workbooks: their sheets are read with calamine, then parsed as text."""

import io
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase
from typing import Any
from xml.parsers.expat import ExpatError
from zipfile import ZipFile

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from geotraffic.core.messages import InputError, Notice, listed, suggestion
from geotraffic.io.tables.cells import NUMBER, cells_named, uses_decimal_comma
from geotraffic.io.tables.text import UNZIPPING_ERRORS, check_members, first_bytes
from geotraffic.io.tables.workbook_scan import UNCALCULATED, Scan, scan_ods, scan_xls, scan_xlsx

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    *UNZIPPING_ERRORS,
    *(CalamineError, ExpatError, struct.error, ValueError, LookupError, OverflowError),
)
_BREAKS = re.compile(r"[\t\r\n\0]+")


@dataclass
class Sheet:
    """A sheet's cells as numbers, text, flags or dates. Blanks are ""."""

    name: str
    source: str  # for messages
    cells: list[list[Any]]
    top: int  # the empty rows above the cells
    left: int
    faults: set[str]  # what stands in the cells that have no value, such as #DIV/0!

    @property
    def is_tabular(self) -> bool:
        """Whether it holds more than a column of notes."""
        return any(len(row) - row.count("") > 1 for row in self.cells)


def is_workbook(file: Path) -> bool:
    """Whether the file is a workbook, by its content: many an `.xls` is really text."""
    return first_bytes(file).startswith((_ZIP, _COMPOUND))


def read_sheets(
    file: Path, wanted: str | None, choose: Callable[[list[str]], list[str]] = lambda _: []
) -> tuple[list[Sheet], list[Notice]]:
    """The wanted sheet, else those that `choose` picks by name, else all that hold data."""
    with _reading(file.name):
        book, scan_of = _open(file.read_bytes(), file.name)
        entries = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [entry.name for entry in entries]
        chosen = choose(names) if wanted is None else [_sheet_named(wanted, names, file.name)]
        visible = [entry.name for entry in entries if entry.visible == SheetVisibleEnum.Visible]
        sheets = [_sheet(book, name, scan_of(name), file.name) for name in chosen or visible]
    if chosen:
        return sheets, []
    filled = [sheet for sheet in sheets if sheet.cells]
    if not filled:
        raise InputError(f"{file.name} is empty. It needs a row of column names, then the data.")
    kept = [sheet for sheet in filled if sheet.is_tabular] or filled
    skipped = [name for name in names if name not in visible]
    skipped += [sheet.name for sheet in filled if all(sheet is not each for each in kept)]
    note = f"{file.name}: hidden sheets and sheets of notes were skipped: {listed(skipped)}."
    return kept, [Notice("sheets_skipped", note, sheets=skipped)] if skipped else []


def as_tabbed_text(sheet: Sheet) -> tuple[str, bool]:
    """A line for each of the sheet's rows, and whether its numbers have decimal commas."""
    decimal_comma = _text_uses_decimal_comma(sheet)
    mark = "," if decimal_comma else "."
    lines = ("\t".join([_text(cell, mark) for cell in row]) for row in _closed_up(sheet.cells))
    return "\n" * sheet.top + "\n".join(lines) + "\n", decimal_comma


def check_formulas(rows: pd.DataFrame, sheet: Sheet) -> list[Notice]:
    """Refuse formulas with no value. Errors are only warned of: their columns may go unused."""
    warnings = []
    for title, column in rows.items() if sheet.faults else ():
        uncalculated = (column == UNCALCULATED).to_numpy()
        if uncalculated.any() or title == UNCALCULATED:
            raise InputError(
                f"{cells_named(column, uncalculated, sheet.source)}: a formula has no saved "
                "value. Open the workbook in a spreadsheet program, recalculate it and save it."
            )
        if (errors := column.isin(sheet.faults).to_numpy()).any():
            text = f"{cells_named(column, errors, sheet.source)}: a formula has failed."
            warnings.append(Notice("formula_failed", text, cells=errors.sum(), column=title))
    return warnings[:3]


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source} is damaged, has a password, or is not an xlsx, xlsm, xls or ods workbook "
            f"({listed([error])}). Save it again from a spreadsheet program, as xlsx or CSV."
        ) from None


def _open(content: bytes, source: str) -> tuple[CalamineWorkbook, Callable[[str], Scan]]:
    """Calamine loads all sheets of xls and ods at once, so those are scanned first."""
    if content.startswith(_COMPOUND):
        in_order = scan_xls(content)
        for number, scan in enumerate(in_order, start=1):
            scan.check(f"{source}, sheet {number},")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return book, dict(zip(book.sheet_names, in_order, strict=True)).__getitem__
    archive = ZipFile(io.BytesIO(content))
    check_members(archive.infolist(), len(content), source)
    if damaged := archive.testzip():  # which also holds each part to its declared size
        raise ValueError(f"{damaged} is corrupt")
    scans = scan_ods(archive, source) if "content.xml" in archive.namelist() else {}
    for name, scan in scans.items():
        scan.check(f"{source}, sheet '{name}'")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return book, lambda name: scans.get(name) or scan_xlsx(archive, name)


def _sheet(book: CalamineWorkbook, name: str, scan: Scan, file_name: str) -> Sheet:
    source = f"{file_name}, sheet '{name}'"
    scan.check(source)
    read = book.get_sheet_by_name(name)
    if not scan.filled:
        return Sheet(name, source, [], 0, 0, set())
    # Calamine's rectangle may lack faulty cells at its edges, so it is set in the scan's.
    top, left = int(scan.top), int(scan.left)
    cells: list[list[Any]] = [[""] * (scan.right + 1 - left) for _ in range(top, scan.bottom + 1)]
    first_row, first_column = read.start or (top, left)
    for row, values in enumerate(read.to_python(), start=first_row - top):
        if min(row, first_column - left) < 0:
            raise ValueError("its cells are out of order")
        cells[row][first_column - left : first_column - left + len(values)] = values
    for (row, column), fault in scan.faults.items():
        cells[row - top][column - left] = fault
    return Sheet(name, source, cells, top, left, set(scan.faults.values()))


def _sheet_named(wanted: str, names: list[str], source: str) -> str:
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, names)}")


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
