"""Input files as bytes, for workers that may not see the disk that they are on."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geotraffic.core.errors import InputError
from geotraffic.io.folder import files_in
from geotraffic.io.gis.datasets import COMPANIONS

# Files that a reader looks for beside the one that it is given.
_BESIDE = {**COMPANIONS, ".csv": (".csvt", ".prj"), ".gpkg": (".gpkg-wal",)}


@dataclass(frozen=True)
class FileCopy:
    """A file with those that belong to it, or a folder."""

    name: str
    contents: dict[str, bytes]  # by path from the folder that holds it


def packed(given: Any) -> Any:
    """The same input, with a copy of each file. What names no file stays as it is."""
    if isinstance(given, Mapping):
        return {key: packed(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [(own[0], packed(own[1])) if _is_pair(own) else packed(own) for own in given]
    if isinstance(given, str | os.PathLike) and os.path.exists(os.path.expanduser(given)):
        return _copy_of(Path(os.path.abspath(os.path.expanduser(given))))
    return given


def unpacked(given: Any, folder: Path) -> Any:
    """The input with its files again, written under `folder`."""
    if isinstance(given, dict):
        return {key: unpacked(value, folder) for key, value in given.items()}
    if type(given) in (list, tuple):
        return type(given)(unpacked(own, folder) for own in given)
    if not isinstance(given, FileCopy):
        return given
    own = Path(tempfile.mkdtemp(dir=folder))
    for name, content in given.contents.items():
        (own / name).parent.mkdir(parents=True, exist_ok=True)
        (own / name).write_bytes(content)
    return own / given.name


def _is_pair(item: Any) -> bool:
    """Whether it is a class and its source."""
    return isinstance(item, tuple) and len(item) == 2


def _copy_of(path: Path) -> FileCopy:
    try:
        if path.is_dir():
            names = [f"{path.name}/{name}" for name in files_in(path)]
        else:
            names = [path.name, *_beside(path)]
        return FileCopy(path.name, {name: (path.parent / name).read_bytes() for name in names})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _beside(path: Path) -> list[str]:
    wanted = {path.stem.lower() + suffix for suffix in _BESIDE.get(path.suffix.lower(), ())}
    return sorted(name for name in os.listdir(path.parent) if name.lower() in wanted)
