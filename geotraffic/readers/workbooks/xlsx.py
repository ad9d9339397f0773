"""Surveying the sheets of an xlsx or xlsm workbook."""

import re
from collections import defaultdict
from functools import cache
from zipfile import ZipFile

from geotraffic.readers.workbooks.survey import UNCALCULATED, Attributes, Survey, parse_xml

_DIGITS = "0123456789"


def survey_xlsx(archive: ZipFile, sheet: str) -> Survey:
    """The survey of the sheet of that name."""
    book = _elements(archive, "xl/workbook.xml")
    entry = {entry["name"]: entry for entry in book["sheet"]}[sheet]
    relations = _elements(archive, "xl/_rels/workbook.xml.rels")["Relationship"]
    target = {relation["Id"]: relation["Target"] for relation in relations}[entry["id"]]
    cells = _Cells()
    with archive.open(_member(archive, "xl/" + re.sub("^/?xl/", "", target))) as stream:
        parse_xml(stream, cells.start, cells.end, cells.text)
    # Libraries that cannot calculate save 0 for every formula, and ask for it to be done on load.
    awaits = any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in book["calcPr"])
    if awaits and not cells.has_results:
        cells.survey.faults |= dict.fromkeys(cells.zero_formulas, UNCALCULATED)
    return cells.survey


class _Cells:
    """XML handlers for a sheet. A row or cell with no address follows the one before."""

    def __init__(self) -> None:
        self.survey = Survey()
        self.zero_formulas: list[tuple[int, int]] = []
        self.has_results = False
        self._row = self._column = -1
        self._kind = self._value = ""
        self._is_formula = self._has_value = self._in_value = False

    def start(self, tag: str, attributes: Attributes) -> None:
        tag = _local(tag)
        if tag == "c":
            self._column += 1
            if address := attributes.get("r"):
                letters = address.rstrip(_DIGITS)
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
        self.survey.include(*place)
        is_text = self._has_value and self._kind in ("str", "inlineStr")
        if self._kind == "e":
            self.survey.faults[place] = self._value or "#VALUE!"
        elif self._is_formula and not (self._value or is_text):
            self.survey.faults[place] = UNCALCULATED
        elif self._is_formula and self._value == "0":
            self.zero_formulas.append(place)
        elif self._is_formula:
            self.has_results = True


def _elements(archive: ZipFile, part: str) -> dict[str, list[Attributes]]:
    """The attributes of a small part's elements, by tag."""
    found: dict[str, list[Attributes]] = defaultdict(list)

    def note(tag: str, attributes: Attributes) -> None:
        found[_local(tag)].append({_local(key): value for key, value in attributes.items()})

    with archive.open(_member(archive, part)) as stream:
        parse_xml(stream, note)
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
