"""Telling whether a file is as it was written."""

import zlib
from pathlib import Path


def checksum(path: Path) -> str:
    """The file's CRC-32."""
    value = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            value = zlib.crc32(block, value)
    return f"{value:08x}"
