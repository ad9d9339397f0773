"""What all TNTP files share: metadata in angle brackets, comments after `~`, then rows."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import Notice
from geotraffic.core.settings import LengthUnit, SpeedUnit, TimeUnit, Units
from geotraffic.core.wording import counted, listed
from geotraffic.io.study.spellings import standard_spelling
from geotraffic.io.tables.cells import numbers, refuse_cells, rows_named, typed
from geotraffic.io.tables.text import (
    UNPACKING_ERRORS,
    PathLike,
    existing_file,
    guess_encoding,
    read_text,
    unpacked_chunks,
)
from geotraffic.readers.source import Source

Line = tuple[int, str]  # its number and its text

_CONTENTS = {
    "network": "links (*_net.tntp)",
    "trips": "trips (*_trips.tntp)",
    "flow": "link flows (*_flow.tntp)",
    "node": "node coordinates (*_node.tntp)",
}


@dataclass
class TntpFile:
    name: str
    metadata: dict[str, str]
    headings: list[str]  # the lines above the first row that may name columns
    rows: list[Line]
    warnings: list[Notice]

    def stated(self, tag: str) -> float | None:
        """A number from the metadata. Some files write -1 for one that they do not know."""
        text = self.metadata.get(tag, "").partition("~")[0].strip(" \t;")
        if not text:
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.name}: <{tag}> is '{text}'. Write a plain number there.")
        return value if value >= 0 else None

    def expect(self, wanted: str) -> None:
        """Refuse a file that is plainly another of a network's TNTP files."""
        heading = self.headings[-1].lower() if self.headings else ""
        if any(text[:6].lower() == "origin" for _, text in self.rows[:50]):
            found = "trips"
        elif re.search(r"\bvolume\b", heading) and "capacity" not in heading:
            found = "flow"
        elif re.match(r"node\w*\s+(x|y|lon|lat)", heading):
            found = "node"
        else:
            found = "network" if "NUMBER OF LINKS" in self.metadata else wanted
        if found != wanted:
            raise InputError(
                f"{self.name} holds {_CONTENTS[found]}. Give the file of {_CONTENTS[wanted]} here."
            )
        if not self.rows:
            raise InputError(f"{self.name} has no rows. It should hold {_CONTENTS[wanted]}.")


def read_tntp_file(path: PathLike, encoding: str | None) -> TntpFile:
    """Sort a file's lines into metadata, headings and rows."""
    text, warnings = read_text(path, encoding=encoding)
    file = TntpFile(existing_file(path).name, {}, [], [], warnings)
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip()
        if not line.strip("; \t"):
            continue
        if tag := re.match(r"<([^>]*)>(.*)", line):
            file.metadata[" ".join(tag[1].upper().split())] = tag[2].strip()
        elif line[0] in "~#" or (not file.rows and _is_heading(line)):
            if not file.rows:
                file.headings.append(line.lstrip("~# \t"))
        else:
            file.rows.append((number, line.partition("~")[0].rstrip()))
    return file


def _is_heading(line: str) -> bool:
    """Words, and not a row with a damaged first cell."""
    words = line.replace(";", " ").split()
    lettered = sum(word[0].isalpha() for word in words)
    return lettered > len(words) / 2 and not re.match(r"(?i)origin\s*\d", line)


# Our columns in the format's standard order, and what headers call them.
_COLUMNS = {
    "from_node": r"(?:init|tail|from)(?:[ _]?node)?|a[ _]?node",
    "to_node": r"(?:term|head|to)(?:[ _]?node)?|b[ _]?node",
    "capacity": r"capacity|cap",
    "length": r"length|distance|dist",
    "free_flow_time": r"free[ _-]?flow[ _]?(?:travel[ _])?time|fftt|ff?time|fft|time",
    "alpha": r"b|alpha",
    "beta": r"power|beta",
    "speed_limit": r"speed(?:[ _]?limit)?",
    "toll": r"toll",
    "link_type": r"(?:link[ _]?)?type",
}
_NEEDED = ("from_node", "to_node", "capacity", "free_flow_time")
_HEADING = re.compile(
    "(?:"
    + "".join(rf"(?P<{column}>{names})\b|" for column, names in _COLUMNS.items())
    + r"(?P<other>[^\s;(]+))\s*(?:\((?P<unit>[^)]*)\))?",
    re.IGNORECASE,
)
_UNITS = {
    "length": ("length", LengthUnit),
    "speed_limit": ("speed", SpeedUnit),
    "free_flow_time": ("time", TimeUnit),
}
_FEWEST_LOST_IN_A_CUT = 5  # fewer were more likely removed as an experiment
_WIDEST_CITY_DEGREES = 10


def is_tntp(path: PathLike) -> bool:
    """Whether the file is TNTP, by its suffix or its `<NUMBER OF …>` header."""
    file = Path(path)
    if file.name.lower().endswith((".tntp", ".tntp.gz")):
        return True
    try:
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            start = next(unpacked_chunks(stream, file.name), b"")[:4096]
    except UNPACKING_ERRORS:
        return False
    text = start.decode(guess_encoding(start), "replace")
    return re.search(r"(?im)(?:^|\r)[ \t]*<NUMBER OF ", text) is not None


def read_tntp_network(path: PathLike, *, encoding: str | None = None) -> Source:
    """The links in the file's own units, with the nodes of a `*_node.tntp` beside it."""
    file = read_tntp_file(path, encoding)
    file.expect("network")
    limits.check_links(len(file.rows), file.name)
    cells = _cells(file)
    cells.columns = _column_names(file, cells.shape[1])
    links = pd.DataFrame({name: _values(column, file.name) for name, column in cells.items()})
    warnings = file.warnings + _check_count(file, links)
    nodes = None
    if node_path := _node_file_beside(existing_file(path)):
        try:
            nodes, node_warnings = _read_nodes(node_path, encoding)
        except InputError as error:
            raise InputError(f"{error} Or move it away, to go on without geometry.") from None
        warnings += node_warnings
    first_thru_node = file.stated("FIRST THRU NODE")
    return Source(
        name=file.name,
        links=links,
        nodes=nodes,
        units=_units(file),
        first_thru_node=None if first_thru_node is None else int(first_thru_node),
        minutes_per_toll=file.stated("TOLL FACTOR"),
        minutes_per_length=file.stated("DISTANCE FACTOR"),
        warnings=warnings,
    )


def _cells(file: TntpFile) -> pd.DataFrame:
    rows = [text.replace(";", " ").split() for _, text in file.rows]
    lines = pd.Index([number for number, _ in file.rows])
    counts = np.array([len(row) for row in rows])
    usual = counts[0] if len(rows) == 2 else np.bincount(counts).argmax()
    if (counts != usual).any():
        raise InputError(
            f"{file.name}, {rows_named(lines[counts != usual])}: not the {usual} values that the "
            "other rows have. The file is cut short or a value is missing: complete the row."
        )
    return pd.DataFrame(rows, index=lines, dtype="str")


def _column_names(file: TntpFile, width: int) -> list[str]:
    standard = list(_COLUMNS)
    headings = (_named_columns(heading) for heading in reversed(file.headings))
    named = next((names for names in headings if len(_COLUMNS.keys() & names) >= 4), [])
    known = [name for name in named if name in _COLUMNS]
    if len(set(named)) == len(named) == width:
        # An unfamiliar word in a standard column's place is that column.
        in_place = all(named.index(name) == standard.index(name) for name in known)
        names = standard[:width] + named[len(standard) :] if in_place else named
    elif known == sorted(set(known), key=standard.index) and width >= len(known):
        names = standard[:width] + [f"column_{n + 1}" for n in range(len(standard), width)]
    else:
        raise InputError(
            f"{file.name}: the '~' line names {listed(named, 20)}, but the rows have {width} "
            "values. Name each column once."
        )
    if missing := [name for name in _NEEDED if name not in names]:
        raise InputError(
            f"{file.name} has no {listed(missing)}. A TNTP link is a row of init node, term node, "
            "capacity, length, free flow time, B, power, speed, toll and type."
        )
    return names


def _named_columns(heading: str) -> list[str]:
    return [
        next((column for column in _COLUMNS if word[column]), word["other"])
        for word in _HEADING.finditer(heading)
    ]


def _values(column: pd.Series, source: str) -> pd.Series:
    if column.name in ("from_node", "to_node", "node_id"):
        odd = ~column.str.fullmatch(r"[0-9]{1,18}(?:\.0*)?").to_numpy()
        refuse_cells(column, odd, source, "TNTP nodes must be whole numbers.")
        return as_labels(column.str.replace(r"^0+([0-9])", r"\1", regex=True))
    if column.name == "link_type" or column.name not in _COLUMNS:
        return typed(column, decimal_comma=False)
    return numbers(column, source=source)


def _units(file: TntpFile) -> Units:
    stated = {}
    for heading in (file.metadata.get("ORIGINAL HEADER", ""), *file.headings[-1:]):
        for word in _HEADING.finditer(heading):
            for column, (quantity, choices) in _UNITS.items():
                if word[column] and (
                    unit := standard_spelling(word["unit"] or "", get_args(choices))
                ):
                    stated[quantity] = unit
    return Units.model_validate(stated)


def _check_count(file: TntpFile, links: pd.DataFrame) -> list[Notice]:
    stated = file.stated("NUMBER OF LINKS")
    if stated is None or stated == len(links):
        return []
    problem = (
        f"{file.name} holds {counted(len(links), 'link')}, "
        f"but its <NUMBER OF LINKS> is {stated:,.0f}."
    )
    lost = stated - len(links)
    stops_in_row = file.rows[0][1].endswith(";") and not file.rows[-1][1].endswith(";")
    stops_early = links["from_node"].max() < (file.stated("NUMBER OF NODES") or 0)
    if (lost > 0 and stops_in_row) or (lost >= _FEWEST_LOST_IN_A_CUT and stops_early):
        raise InputError(
            f"{problem} It looks cut short. "
            "Copy it again, or correct the header if links were removed on purpose."
        )
    return [Notice("tntp_header_differs", problem, difference=abs(lost), stated=stated)]


def _node_file_beside(path: Path) -> Path | None:
    stem = re.sub(r"(?i)(?:_net(?:work)?)?(?:\.\w+)?(?:\.gz)?$", "", path.name, count=1)
    wanted = re.compile(rf"{re.escape(stem)}_nodes?\.(?:tntp|txt)(?:\.gz)?", re.IGNORECASE)
    return min(
        (file for file in path.parent.glob("*") if wanted.fullmatch(file.name)), default=None
    )


def _read_nodes(path: Path, encoding: str | None) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    file = read_tntp_file(path, encoding)
    file.expect("node")
    cells = _cells(file)
    if cells.shape[1] < 3:
        raise InputError(f"{file.name} needs a node, X and Y in each row.")
    y_first = file.headings and re.match(r"(?i)\w+\s+(?:y|lat)", file.headings[-1])
    cells = cells.iloc[:, :3].set_axis(["node_id", *("YX" if y_first else "XY")], axis="columns")
    x, y = (numbers(cells[axis], source=file.name) for axis in "XY")
    unplaced = ~(np.isfinite(x) & np.isfinite(y))
    if unplaced.any():
        raise InputError(f"{file.name}, {rows_named(cells.index[unplaced])}: fill in X and Y.")
    in_degrees = (
        x.abs().max() <= 180
        and y.abs().max() <= 90
        and max(np.ptp(x), np.ptp(y)) < _WIDEST_CITY_DEGREES
    )
    if in_degrees:
        file.warnings.append(
            Notice(
                "crs_assumed",
                f"{file.name} states no coordinate system. Its values fit degrees, "
                "so EPSG:4326 was assumed.",
                crs="EPSG:4326",
            )
        )
    nodes = gpd.GeoDataFrame(
        {"node_id": _values(cells["node_id"], file.name)},
        geometry=gpd.points_from_xy(x, y),
        crs="EPSG:4326" if in_degrees else None,
    )
    return nodes, file.warnings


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
