"""A shapefile's parts: finding them, in a folder or a zip, and telling their encoding."""

import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import numpy as np

from geotraffic import limits
from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.io.tables.text import UNZIPPING_ERRORS, check_members, existing_file, guess_encoding

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_WHOLE_FILES = (".gpkg", ".geojson")
_UNSTATED_CODE_PAGES = (0x00, 0x03, 0x57)  # what programs write in a .dbf whatever they mean


@contextmanager
def gathered(path: Path) -> Iterator[list[Path]]:
    """The GIS files that `path` stands for, under names that GDAL finds."""
    suffix = path.suffix.lower()
    if suffix != ".zip" and suffix not in SHAPEFILE_PARTS:
        yield [path]
        return
    with tempfile.TemporaryDirectory(prefix="geotraffic-") as temporary:
        folder = Path(temporary)
        if suffix == ".zip":
            _unzip(path, folder)
        else:
            for part in sorted(path.parent.iterdir(), key=lambda part: part.stem == path.stem):
                if (
                    part.stem.lower() == path.stem.lower()
                    and part.suffix.lower() in SHAPEFILE_PARTS
                ):
                    shutil.copyfile(existing_file(part), folder / (path.stem + part.suffix.lower()))
        files = sorted(file for file in folder.iterdir() if file.suffix in (".shp", *_WHOLE_FILES))
        for file in files:
            _require_parts(file, path.name)
        files = files or sorted(folder.glob("*.dbf"))
        if not files:
            raise InputError(f"{path.name} holds no shapefile, GeoPackage or GeoJSON.")
        yield files


def dbf_encoding(shapefile: Path, warnings: list[Notice]) -> str | None:
    """A guess at the encoding of a shapefile that does not state one, noted in `warnings`."""
    content = shapefile.with_suffix(".dbf").read_bytes()
    if shapefile.with_suffix(".cpg").exists() or content[29] not in _UNSTATED_CODE_PAGES:
        return None
    (header_length,) = struct.unpack_from("<H", content, 8)
    names = [content[at : at + 11].partition(b"\0")[0] for at in range(32, header_length - 1, 32)]
    text = b" ".join([*names, *content[header_length:].replace(b"\0", b" ").split()])
    encoding = guess_encoding(text)
    if encoding != "utf-8":
        guessed = (
            f"{shapefile.name} has no .cpg file, and its text was read as {encoding}. "
            "If names look wrong, set --encoding."
        )
        warnings.append(Notice("encoding_guessed", guessed, encoding=encoding))
    return encoding


def _require_parts(file: Path, source: str) -> None:
    if file.suffix != ".shp":
        return
    for suffix in (".shx", ".dbf"):
        if not file.with_suffix(suffix).exists():
            raise InputError(
                f"{source}: the shapefile lacks {file.stem}{suffix}. Its .shp, .shx and .dbf "
                "files belong together."
            )
    # GDAL reads a cut file without complaint, as far as it goes.
    dbf = file.with_suffix(".dbf")
    header = np.fromfile(dbf, np.uint8, 32).tobytes().ljust(32, b"\xff")
    rows, header_length, row_length = struct.unpack_from("<IHH", header, 4)
    stated = np.fromfile(file, ">u4", 7)
    if dbf.stat().st_size < header_length + rows * row_length:
        raise InputError(f"{source}: {dbf.name} is cut short or damaged. Copy it again.")
    if len(stated) < 7 or file.stat().st_size < 2 * int(stated[6]):
        raise InputError(f"{source}: {file.name} is cut short or damaged. Copy it again.")
    if (shapes := (file.with_suffix(".shx").stat().st_size - 100) // 8) != rows:
        raise InputError(f"{source}: the .shx lists {shapes:,} shapes, but the .dbf {rows:,} rows.")


def _unzip(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            check_members(archive.infolist(), path.stat().st_size, path.name)
            for member in archive.infolist():
                # Only the last part of a name is used, so nothing lands outside the folder.
                name = PurePosixPath(member.filename.replace("\\", "/"))
                suffix = name.suffix.lower()
                if name.name.startswith(".") or suffix not in (*SHAPEFILE_PARTS, *_WHOLE_FILES):
                    continue
                limits.check_file_size(member.file_size, f"{name.name} in {path.name}")
                target = folder / (name.stem.lower() + suffix)
                if target.exists():
                    raise InputError(f"{path.name} holds {name.name} twice. Unzip it and choose.")
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except UNZIPPING_ERRORS as error:
        raise InputError(f"{path.name} cannot be unzipped: {error}") from None
