"""Surveying the sheets of an OpenDocument workbook."""

from itertools import product
from zipfile import ZipFile

from geotraffic.readers.workbooks.survey import UNCALCULATED, Attributes, Survey, parse_xml

_CELL_TAGS = ("table:table-cell", "table:covered-table-cell")
_VALUE_KEYS = {f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")} | {
    "office:value-type"
}


def survey_ods(archive: ZipFile, source: str) -> dict[str, Survey]:
    """The survey of each sheet, by name."""
    cells = _Cells(source)
    with archive.open("content.xml") as stream:
        parse_xml(stream, cells.start, cells.end, cells.text)
    return cells.surveys


class _Cells:
    """XML handlers for the content, in which one element may stand for many rows or cells."""

    def __init__(self, source: str) -> None:
        self.surveys: dict[str, Survey] = {}
        self._source = self._sheet_source = source
        self._survey = Survey()
        self._rows = self._columns = range(0)
        self._cell: Attributes = {}
        self._shown = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELL_TAGS:
            self._columns = _after(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell, self._shown = attributes, ""
        elif tag == "table:table-row":
            self._rows = _after(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "table:table":
            name = attributes.get("table:name", "")
            self._survey = self.surveys[name] = Survey()
            self._sheet_source, self._rows = f"{self._source}, sheet '{name}'", range(0)

    def text(self, text: str) -> None:
        self._shown += text.strip()

    def end(self, tag: str) -> None:
        if tag not in _CELL_TAGS:
            return
        has_value = not _VALUE_KEYS.isdisjoint(self._cell)
        is_formula = "table:formula" in self._cell
        if not (has_value or is_formula):
            return
        self._survey.include(self._rows[0], self._columns[0])
        if len(self._rows) * len(self._columns) > 1:
            self._survey.include(self._rows[-1], self._columns[-1])
            self._survey.check(self._sheet_source)
        if is_formula and self._shown.startswith(("#", "Err:")):
            self._note(self._shown)
        elif not has_value and not self._is_blank_result():
            self._note(UNCALCULATED)

    def _is_blank_result(self) -> bool:
        """LibreOffice saves a formula that gives "" with no value, just as if it had none."""
        return '""' in self._cell["table:formula"]

    def _note(self, fault: str) -> None:
        self._survey.faults |= dict.fromkeys(product(self._rows, self._columns), fault)


def _after(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + int(repeats or 1))
