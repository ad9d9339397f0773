"""Finding a file, unpacking it within the limits on size, and turning its bytes into text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path

from geotraffic import limits
from geotraffic.core.messages import NOTE, InputError, Notice

PathLike = str | os.PathLike[str]
UNPACKING_ERRORS = (OSError, EOFError, zlib.error)
UNZIPPING_ERRORS = (*UNPACKING_ERRORS, zipfile.BadZipFile, lzma.LZMAError, RuntimeError)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an OMX or HDF5 file",
    b"SQLite format 3": "a GeoPackage or SQLite database",
    b"%PDF-": "a PDF document",
}
_PACKERS = {".gz": "gzip", ".bz2": "bzip2"}
_CODE_PAGES = {"cp932": "Japanese", "cp1252": "Western European", "latin-1": "Western European"}
_BYTES_TO_JUDGE = 200_000
_HEAD_BYTES, _CHUNK_BYTES = 1 << 16, 1 << 20


def existing_file(path: PathLike) -> Path:
    """The path, once it is known to be a file that can be read and is not too large."""
    file = Path(os.path.expanduser(path))
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the name of a file in it.")
        if file.is_file():  # opening a pipe would use it up
            file.open("rb").close()
        limits.check_file_size(file.stat().st_size, file.name)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{file} does not exist. {_where_to_look(file)}") from None
    except OSError as error:
        raise _unreadable(file, error) from None
    return file


def first_bytes(file: Path) -> bytes:
    """Enough of a file to tell its kind by. A pipe or a folder is not looked into."""
    if not file.is_file():
        return b""
    with file.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def checksum(path: Path) -> str:
    """The file's CRC-32, which tells whether it is still as it was written."""
    value = 0
    with path.open("rb") as file:
        while block := file.read(_CHUNK_BYTES):
            value = zlib.crc32(block, value)
    return f"{value:08x}"


def packing_of(start: bytes) -> str:
    """The suffix, `.gz` or `.bz2`, that suits a file with these first bytes, or none."""
    if start.startswith(b"\x1f\x8b"):
        return ".gz"
    return ".bz2" if start.startswith(b"BZh") and start[3:4].isdigit() else ""


def unpacked_head(path: Path) -> bytes:
    """The start of the content of a plain, gzip or bzip2 file."""
    return next(unpacked_chunks(path), b"")[:_HEAD_BYTES]


def unpacked_chunks(path: Path, content: bytes | None = None) -> Iterator[bytes]:
    """A plain, gzip or bzip2 file, piece by piece. Give its `content` if it has been read."""
    with path.open("rb") if content is None else io.BytesIO(content) as file:
        packing = packing_of(file.read(4))
        file.seek(0)
        stream = {".gz": gzip.open, ".bz2": bz2.open}[packing](file) if packing else file  # type: ignore[operator]
        size = 0
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            # Judging by what has been read so far stops a large bomb as soon as a small one.
            limits.check_expansion(size, file.tell(), path.name)
            yield chunk


def check_members(members: Collection[zipfile.ZipInfo], packed: int, source: str) -> None:
    """Refuse a zip of `packed` bytes by the sizes it declares, which `zipfile` never exceeds."""
    limits.check_expansion(sum(member.file_size for member in members), packed, source)
    for member in members:
        limits.check_expansion(member.file_size, member.compress_size, source)


def read_text(path: PathLike, *, encoding: str | None = None) -> tuple[str, list[Notice]]:
    """The text of a plain, gzip or bzip2 file, with `\\n` line ends, and warnings.

    A byte-order mark outranks `encoding`, which outranks a guess.
    """
    file = existing_file(path)
    content = _content(file)
    chosen = _marked_encoding(content) or encoding or guess_encoding(content)
    text = decoded(content, chosen, file.name)
    if "\0" in text:
        raise InputError(
            f"{file.name} is damaged or is not a text file: it holds zero bytes. "
            "Save it again as UTF-8 text."
        )
    warnings = []
    if not encoding and chosen in _CODE_PAGES:
        guess = f"{file.name} is not UTF-8 and was read as {chosen} ({_CODE_PAGES[chosen]})."
        cure = "If names look wrong, state its encoding."
        warnings.append(Notice("encoding_guessed", f"{guess} {cure}", NOTE, encoding=chosen))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Ctrl-Z ends DOS files, and files joined end to end keep their marks.
    return text.replace("\x1a", "").replace("\ufeff", ""), warnings


def guess_encoding(sample: bytes) -> str:
    """The likeliest codec: a Unicode one, `cp932`, `cp1252` or, failing those, `latin-1`."""
    if unicode := _marked_encoding(sample) or _unmarked_utf16(sample[:4096]):
        return unicode
    if sample.isascii() or _decodes(sample, "utf-8"):
        return "utf-8"
    first_doubt = re.search(rb"[\x80-\xff]", sample)
    start = max(first_doubt.start() - 1, 0) if first_doubt else 0
    window = sample[start : start + _BYTES_TO_JUDGE]
    if _is_mostly_utf8(window):
        return "utf-8"
    if _reads_as_japanese(window):
        return "cp932"
    return "cp1252" if _decodes(sample, "cp1252") else "latin-1"


def decoded(content: bytes, encoding: str, name: str) -> str:
    """The bytes as text, or an error that names the line at fault."""
    try:
        # What Windows saves as Shift-JIS has characters that strict Shift-JIS lacks.
        codec = "cp932" if codecs.lookup(encoding).name == "shift_jis" else encoding
        return content.decode(codec)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}, is not valid {encoding} text: the file is damaged or in another "
            "encoding. Save it again as UTF-8, or state its encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"'{encoding}' is not an encoding that {name} can be read in. "
            "Common ones are utf-8, utf-16, cp1252 and cp932."
        ) from None


def _where_to_look(file: Path) -> str:
    try:
        names = {name.lower(): name for name in os.listdir(file.parent)}
    except OSError:
        return f"Check the name of its folder, {file.parent}."
    nearest = get_close_matches(file.name.lower(), names, n=1, cutoff=0.7)
    return f"Did you mean '{names[nearest[0]]}'?" if nearest else "Check its name and folder."


def _unreadable(file: Path, error: OSError) -> InputError:
    return InputError(
        f"{file} cannot be read: {error.strerror}. "
        "Check its permissions, and close any program that has it open."
    )


def _content(file: Path) -> bytes:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise _unreadable(file, error) from None
    if packing := packing_of(content):
        try:
            content = b"".join(unpacked_chunks(file, content))
        except UNPACKING_ERRORS:
            raise InputError(
                f"{file.name} is a {_PACKERS[packing]} file that is damaged or cut short. "
                "Copy it again."
            ) from None
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise InputError(f"{file.name} is {kind}, not text. Export it as text, such as CSV.")
    return content


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(content: bytes) -> str | None:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    return next(marked, None)


def _unmarked_utf16(sample: bytes) -> str | None:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 10 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_mostly_utf8(sample: bytes) -> bool:
    """A few bad bytes among good UTF-8 are damage, not another encoding."""
    text = sample.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return sum(not letter.isascii() for letter in text) - bad >= 2 * bad


def _reads_as_japanese(sample: bytes) -> bool:
    """Western accents often decode as CP932 too, but to lone rare signs inside Latin words."""
    try:
        text = codecs.getincrementaldecoder("cp932")().decode(sample)
    except UnicodeDecodeError:
        return False
    balance = 0
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        common = sum(0x81 <= letter.encode("cp932")[0] <= 0x98 for letter in run[0])
        around = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
        in_latin_word = any(letter.isalpha() for letter in around)
        japanese = len(run[0]) > 2 or common > (1 if in_latin_word else 0)
        balance += len(run[0]) if japanese else -len(run[0])
    return balance > 0
