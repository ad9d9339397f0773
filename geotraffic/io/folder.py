"""Putting a set of files into a folder so that each appears whole or not at all."""

import filecmp
import json
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from geotraffic.core.messages import GeotrafficError, InputError, listed
from geotraffic.io.file_names import RESULT_VERSION, SUMMARY
from geotraffic.io.tables.text import checksum

STAGING_PREFIX = ".geotraffic-"
ABANDONED_SECONDS = 3600
_NEW, _LOCK = "new", "lock"
# Users save their own work over these. A GeoPackage changes merely by being opened in a GIS.
_EDITABLE = (".csv", ".qgz")


def check_folder(
    folder: Path,
    inputs: Iterable[Path],
    names: Iterable[str],
    *,
    overwrite: bool = False,
    owned: Iterable[str] = (),
) -> None:
    """Refuse a folder that cannot be written, or where one of `names` is not ours to replace.

    Ours are the files of an earlier result, and those that the caller knows to be `owned`.
    """
    folder, names = folder.expanduser(), list(names)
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
    taken = {name for name in names if os.path.lexists(folder / name)} - set(owned)
    if taken and not overwrite and (theirs := taken - _earlier_files(folder)):
        raise InputError(
            f"Saving would replace {listed(sorted(theirs))} in {folder}, which geotraffic did "
            "not write or which you have changed since. Choose another place, or allow it with "
            "--overwrite (in Python, overwrite=True)."
        )


@contextmanager
def staged(
    folder: Path, inputs: Iterable[Path] = (), *, overwrite: bool = False, owned: Iterable[str] = ()
) -> Iterator[Path]:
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
            there = [name for name in names if (folder / name).is_file()]
            same = [n for n in there if filecmp.cmp(staging / n, folder / n, shallow=False)]
            ours = [*owned, *same]
            check_folder(folder, inputs, [*names, *outdated], overwrite=overwrite, owned=ours)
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


def write_summary(summary: Mapping[str, Any], folder: Path, **contents: Any) -> None:
    """Write `summary.json`, with the format's version and what the folder holds."""
    names = files_in(folder)
    sums = {name: checksum(folder / name) for name in names if name.endswith(_EDITABLE)}
    record = {"format_version": RESULT_VERSION, **summary, "files": names, "checksums": sums}
    text = json.dumps(record | contents, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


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
    replaced = (name for name in names if kept[name].exists())
    for stale in {part for name in replaced for part in _attachments(name)} - set(names):
        with suppress(OSError):
            (folder / stale).unlink()


def _attachments(name: str) -> list[str]:
    """Journals, indexes and the like of an old file, which a GIS would apply to the new one."""
    if name.endswith(".shp"):
        return [name.removesuffix("shp") + part for part in ("prj", "qix", "sbn", "sbx")]
    return [f"{name}-wal", f"{name}-shm"]


def _earlier_files(folder: Path) -> set[str]:
    """Those that the last run into this folder wrote, less any that the user has changed."""
    try:
        record = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
        if not record.keys() >= {"format_version", "model", "settings"}:
            return set()
        inside = (n for n in record["files"] if folder.resolve() in (folder / n).resolve().parents)
        names, sums = {n for n in inside if (folder / n).is_file()}, record.get("checksums", {})
        return {SUMMARY, *(n for n in names if n not in sums or sums[n] == checksum(folder / n))}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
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
    """Try for a lock that ends with the process. Some network drives have none."""
    lock = FileLock(path, blocking=False)
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(lock)
        yield lock.is_locked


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
