"""Putting a set of files into a folder so that each appears whole or not at all."""

import json
import os
import shutil
import signal
import sqlite3
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from geotraffic.core.errors import GeotrafficError, InputError
from geotraffic.formats.layout import SUMMARY

STAGING_PREFIX = ".geotraffic-"
ABANDONED_SECONDS = 3600
_NEW, _LOCK = "new", "lock"


def check_folder(folder: Path, inputs: Iterable[Path], names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or where one of `names` is an input file."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {folder}: permission denied.")
    inputs = [path for path in inputs if path.exists()]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"Cannot write {target}: a folder has that name.")
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise InputError(
                f"The results would replace the input {target}. Choose another folder."
            )


@contextmanager
def staged(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A place to write files, which move into `folder` together if the block succeeds."""
    folder, inputs = folder.expanduser(), list(inputs)
    check_folder(folder, inputs, ())
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        with (
            tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=folder) as temporary,
            _locked(Path(temporary, _LOCK)),
        ):
            staging = Path(temporary, _NEW)
            staging.mkdir()
            yield staging
            names = sorted(files_in(staging), key=SUMMARY.__eq__)
            outdated = _earlier_files(folder) - set(names) if SUMMARY in names else set()
            check_folder(folder, inputs, [*names, *outdated])
            with _undisturbed():
                _move_in(staging, names, folder)
                for name in outdated:
                    (folder / name).unlink(missing_ok=True)
                for emptied in {(folder / name).parent for name in outdated}:
                    with suppress(OSError):
                        emptied.rmdir()
    except OSError as error:
        raise GeotrafficError(
            f"Cannot write into {folder}: {error.strerror or error}. Earlier results are as they "
            "were. Is the disk full, or a file open in another program?"
        ) from None
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def files_in(folder: Path) -> list[str]:
    """The files in a folder and the folders inside it, as paths from there."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _move_in(staging: Path, names: list[str], folder: Path) -> None:
    """Replace the files one by one, and put the old ones back if one of them will not go."""
    kept = {name: staging.with_name(str(number)) for number, name in enumerate(names)}
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        with (staging / name).open("rb+") as file:
            os.fsync(file.fileno())
        if (folder / name).exists():
            try:
                os.link(folder / name, kept[name])
            except OSError:
                shutil.copy2(folder / name, kept[name])
    moved = []
    try:
        for name in names:
            os.replace(staging / name, folder / name)
            moved.append(name)
    except OSError:
        for name in moved:
            if kept[name].exists():
                os.replace(kept[name], folder / name)
            else:
                (folder / name).unlink()
        raise
    for stale in {part for name in names for part in _attachments(name)} - set(names):
        with suppress(OSError):
            (folder / stale).unlink()


def _attachments(name: str) -> list[str]:
    """Journals, indexes and the like of an old file, which a GIS would apply to the new one."""
    if name.endswith(".shp"):
        return [name.removesuffix("shp") + part for part in ("prj", "qix", "sbn", "sbx")]
    return [f"{name}-wal", f"{name}-shm"]


def _earlier_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        inside = (n for n in names if folder.resolve() in (folder / n).resolve().parents)
        return {name for name in inside if (folder / name).is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _clear_abandoned(folder: Path) -> None:
    """Remove what killed runs left behind."""
    for staging in folder.glob(f"{STAGING_PREFIX}*"):
        with suppress(OSError):
            is_abandoned = time.time() - staging.stat().st_mtime > ABANDONED_SECONDS
            if (staging / _NEW).exists():
                with _locked(staging / _LOCK) as was_free:
                    is_abandoned |= was_free
            if is_abandoned:
                shutil.rmtree(staging)


@contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Try for a lock that ends with the process. SQLite's works on every system."""
    with ExitStack() as stack:
        try:
            database = stack.enter_context(closing(sqlite3.connect(path, timeout=0)))
            database.execute("BEGIN EXCLUSIVE")
            is_held = True
        except sqlite3.Error:
            is_held = False
        yield is_held


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold Ctrl-C and a polite kill back until the block ends."""
    received: list[int] = []
    earlier = {}
    with suppress(ValueError):  # Only the main thread may, and only it is interrupted.
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier[number] = signal.signal(number, lambda caught, _: received.append(caught))
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        for caught in received:
            signal.raise_signal(caught)
