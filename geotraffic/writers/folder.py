"""Putting a set of files into a folder so that each appears whole or not at all."""

import json
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geotraffic.errors import GeotrafficError, InputError

STAGING_PREFIX = ".geotraffic-"
ABANDONED_SECONDS = 3600
# It lists the others, and comes last, so a new one means that they are all new.
SUMMARY = "summary.json"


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
        with tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=folder) as temporary:
            staging = Path(temporary, "new")
            staging.mkdir()
            yield staging
            names = sorted((file.name for file in staging.iterdir()), key=SUMMARY.__eq__)
            outdated = _earlier_files(folder) - set(names) if SUMMARY in names else set()
            check_folder(folder, inputs, [*names, *outdated])
            with _undisturbed():
                _move_in(staging, names, folder)
                for name in outdated:
                    (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise GeotrafficError(
            f"Cannot write into {folder}: {error.strerror or error}. Earlier results are as they "
            "were. Is the disk full, or a file open in another program?"
        ) from None
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _move_in(staging: Path, names: list[str], folder: Path) -> None:
    """Replace the files one by one, and put the old ones back if one of them will not go."""
    kept = staging.parent
    for name in names:
        with (staging / name).open("rb+") as file:
            os.fsync(file.fileno())
        if (folder / name).exists():
            try:
                os.link(folder / name, kept / name)
            except OSError:
                shutil.copy2(folder / name, kept / name)
    moved = []
    try:
        for name in names:
            os.replace(staging / name, folder / name)
            moved.append(name)
    except OSError:
        for name in moved:
            if (kept / name).exists():
                os.replace(kept / name, folder / name)
            else:
                (folder / name).unlink()
        raise
    # SQLite would apply the journal of a GeoPackage that QGIS had open to the new one.
    for name in names:
        for journal in ("-wal", "-shm"):
            with suppress(OSError):
                (folder / (name + journal)).unlink()


def _earlier_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        return {name for name in names if Path(name).name == name and (folder / name).is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _clear_abandoned(folder: Path) -> None:
    """Remove what killed runs left behind."""
    for staging in folder.glob(f"{STAGING_PREFIX}*"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(staging)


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
