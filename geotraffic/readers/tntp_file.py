"""What all TNTP files share: metadata in angle brackets, comments after `~`, then rows."""

import math
import re
from dataclasses import dataclass

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.readers.text import PathLike, existing_file, read_text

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
