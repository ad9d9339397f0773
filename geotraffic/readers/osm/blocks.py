"""The sizes that the blocks of a PBF file declare, read without unpacking them."""

import os
from pathlib import Path
from typing import BinaryIO

from geotraffic import limits

_BLOCK_SIZE_FIELD = 3  # of a BlobHeader
_UNPACKED_SIZE_FIELD = 2  # of a Blob
_LENGTH_DELIMITED = 2
_LONGEST_VARINT_BITS = 70


def check_blocks(path: Path) -> None:
    """Refuse a PBF file that would unpack past the limits."""
    unpacked = 0
    with path.open("rb") as file:
        while header_size := int.from_bytes(file.read(4)):
            block_size = _number_in_message(file, header_size, _BLOCK_SIZE_FIELD)
            unpacked += _number_in_message(file, block_size, _UNPACKED_SIZE_FIELD) or block_size
            limits.check_expansion(unpacked, file.tell(), path.name)


def _number_in_message(file: BinaryIO, size: int, field: int) -> int:
    """Pass over a protocol buffer message, and give one of its numbers, or 0."""
    end, found = file.tell() + size, 0
    while file.tell() < end:
        key, value = _varint(file), _varint(file)
        if key & 7 == _LENGTH_DELIMITED:
            file.seek(min(value, size), os.SEEK_CUR)
        elif key >> 3 == field:
            found = value
    return found


def _varint(file: BinaryIO) -> int:
    value = 0
    for shift in range(0, _LONGEST_VARINT_BITS, 7):
        byte = file.read(1)
        if not byte:
            break
        value |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return value
    raise ValueError("a block is incomplete")
