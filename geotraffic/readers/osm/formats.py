"""Telling OSM files by their content, and finding the marks in them that osmium passes over."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from geotraffic.io.tables.text import UNPACKING_ERRORS, packing_of, unpacked_chunks

_OSM_ENDINGS = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
_HEAD_BYTES = 1 << 16
_OSM_ROOT = re.compile(rb"[^<]{0,200}<(?:[?!][^<]*<)*osm[\s>]")
_XML_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding=.([\w-]+)[^>]*>")
_OSMIUM_ENCODINGS = (b"utf-8", b"utf-16", b"iso-8859-1", b"us-ascii")
_MARKS = (b'"delete"', b'visible="false"', b"<remark>")


def is_osm_file(path: Path) -> bool:
    """Whether a file holds OSM data, or else is named as if it did."""
    try:
        if osmium_format(path):
            return True
    except UNPACKING_ERRORS:
        pass  # the reader says what is wrong with it
    return path.name.lower().endswith(_OSM_ENDINGS)


def osmium_format(path: Path) -> str | None:
    """The name that osmium has for the file's content, or None if it is not OSM data."""
    head = _head(path)
    with path.open("rb") as file:
        packing = packing_of(file.read(4))
    if b"OSMHeader" in head[:32] and not packing:
        return "pbf"
    return f"osm{packing}" if _OSM_ROOT.match(_XML_COMMENT.sub(b"", _narrowed(head))) else None


def recoded_xml(path: Path) -> bytes | None:
    """The file as UTF-8, if it declares an encoding that osmium lacks."""
    declared = _DECLARED_ENCODING.match(_head(path))
    if not declared or declared[1].lower() in _OSMIUM_ENCODINGS:
        return None
    return b"".join(_chunks(path))[declared.end() :].decode(declared[1].decode()).encode()


def deleted_objects(path: Path) -> set[tuple[str, int]]:
    """The element names and ids that are marked as deleted in an XML file.

    Raises ValueError if Overpass noted in the file that it gave up part of the way through.
    It goes through the whole file, so it also holds a packed one to the limits on size.
    """
    deleted = set()

    def note_element(element: str, attributes: dict[str, str]) -> None:
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            deleted.add((element, int(attributes.get("id", 0))))

    def check_text(text: str) -> None:
        if "runtime error" in text:
            raise ValueError(text.strip())

    if _has_marks(path):
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = note_element
        parser.CharacterDataHandler = check_text
        for chunk in _chunks(path):
            parser.Parse(chunk)
        parser.Parse(b"", True)
    return deleted


def _has_marks(path: Path) -> bool:
    """A search of the bytes, which spares most files a slow second parse."""
    overlap = max(map(len, _MARKS))
    text = b""
    for chunk in _chunks(path):
        text = text[-overlap:] + _narrowed(chunk).replace(b"'", b'"')
        if any(mark in text for mark in _MARKS):
            return True
    return False


def _narrowed(data: bytes) -> bytes:
    """Bytes in which ASCII words can be found, even if they are UTF-16."""
    return data.replace(b"\0", b"")


def _head(path: Path) -> bytes:
    return next(_chunks(path), b"")[:_HEAD_BYTES]


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from unpacked_chunks(file, path.name)
