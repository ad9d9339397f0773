"""Unpacking gzip, bzip2 and zip files within the limits on size."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import IO

from geotraffic import limits

UNPACKING_ERRORS = (OSError, EOFError, zlib.error)
UNZIPPING_ERRORS = (*UNPACKING_ERRORS, zipfile.BadZipFile, lzma.LZMAError, RuntimeError)
_CHUNK_BYTES = 1 << 20


def packing_of(start: bytes) -> str:
    """The suffix, `.gz` or `.bz2`, that suits a file with these first bytes, or none."""
    if start.startswith(b"\x1f\x8b"):
        return ".gz"
    return ".bz2" if start.startswith(b"BZh") and start[3:4].isdigit() else ""


def unpacked_chunks(file: IO[bytes], source: str) -> Iterator[bytes]:
    """The content of a plain, gzip or bzip2 file, piece by piece."""
    packing = packing_of(file.read(4))
    file.seek(0)
    stream = {".gz": gzip.open, ".bz2": bz2.open}[packing](file) if packing else file  # type: ignore[operator]
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        # Judging by what has been read so far stops a large bomb as soon as a small one.
        limits.check_expansion(size, file.tell(), source)
        yield chunk


def check_members(members: Collection[zipfile.ZipInfo], packed: int, source: str) -> None:
    """Refuse a zip of `packed` bytes by the sizes it declares, which `zipfile` never exceeds."""
    limits.check_expansion(sum(member.file_size for member in members), packed, source)
    for member in members:
        limits.check_expansion(member.file_size, member.compress_size, source)
