"""TNTP trip tables: `Origin 1`, then `destination : trips;` entries."""

import math
import re

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.wording import listed
from geotraffic.readers.text import PathLike
from geotraffic.readers.tntp_file import TntpFile, read_tntp_file
from geotraffic.readers.values import numbers

_ORIGIN = re.compile(r"origin\s*(\w+)\s*[:;]?", re.IGNORECASE)
_ENTRY = re.compile(r"(\w++)\s*+:\s*+([^\s:;]++)[\s;]*+")
_ENTRIES = re.compile(f"(?:{_ENTRY.pattern})*+")
_ROUNDING = 1e-4  # the header's total was often taken before the entries were rounded


def read_tntp_trips(
    path: PathLike, *, encoding: str | None = None
) -> tuple[pd.DataFrame, list[Notice]]:
    """The non-zero `origin, destination, trips`, indexed by line number, and warnings."""
    file = read_tntp_file(path, encoding)
    file.expect("trips")
    origin = None
    origins: list[str | None] = []
    entries: list[tuple[str, str]] = []
    lines: list[int] = []
    for number, text in file.rows:
        if heading := _ORIGIN.match(text):
            origin, text = heading[1], text[heading.end() :].lstrip()
        if origin is None or not _ENTRIES.fullmatch(text):
            raise InputError(
                f"{file.name}, line {number} ({listed([text])}) is damaged or cut short. "
                "Trips are written as 'Origin 1', then entries like '2 : 100.0;'."
            )
        found = _ENTRY.findall(text)
        entries += found
        origins += [origin] * len(found)
        lines += [number] * len(found)
    table = pd.DataFrame(entries, index=lines, columns=["destination", "trips"], dtype="str")
    table.insert(0, "origin", pd.array(origins, dtype="str"))
    table["trips"] = numbers(table["trips"], source=file.name)
    warnings = file.warnings + _check_total(file, table["trips"].sum(), str(origin))
    return table[table["trips"] != 0], warnings


def _check_total(file: TntpFile, total: float, last_origin: str) -> list[Notice]:
    stated = file.stated("TOTAL OD FLOW")
    if stated is None or math.isclose(total, stated, rel_tol=_ROUNDING):
        return []
    problem = f"{file.name} holds {total:,.10g} trips, but its <TOTAL OD FLOW> is {stated:,.10g}."
    zones = file.stated("NUMBER OF ZONES") or 0
    stops_early = last_origin.isdecimal() and float(last_origin) < zones
    last_row = file.rows[-1][1]
    stops_in_entry = ";" in last_row and not last_row.endswith(";")
    if total < stated and (stops_early or stops_in_entry):
        raise InputError(
            f"{problem} It looks cut short, at origin {last_origin}. "
            "Copy it again, or correct the header if trips were removed on purpose."
        )
    return [Notice("tntp_header_differs", problem, difference=abs(stated - total), stated=stated)]
