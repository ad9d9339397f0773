"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so threads can share it."""
    folder = cache_folder()
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
    try:
        compiled = numba.njit(cache=bool(folder), nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call and that allocates nothing.

    Reference counting is off: on tuples of arrays it costs more than the work itself.
    """
    options: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if anything inside the block has to be compiled."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: event.Event) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):  # type: ignore[no-untyped-call]
        yield


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """A clock of the seconds spent inside the block, less those spent compiling."""
    started = time.perf_counter()
    with event.install_listener("numba:compile", event.TimingListener()) as compiling:
        yield lambda: time.perf_counter() - started - (compiling.duration if compiling.done else 0)


@cache
def cache_folder() -> str:
    """The first usable cache folder, or "" if there is none.

    Its name holds a digest of the whole engine, because numba notices a change to a kernel's
    own file but not to the helpers that it calls in other files.
    """
    engine = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(engine.rglob("*.py")))
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user = os.getuid() if hasattr(os, "getuid") else None
    candidates = [
        Path(user_cache or os.path.expanduser("~/.cache"), "geotraffic", name),
        Path(tempfile.gettempdir(), f"geotraffic-{user}-{name}"),
    ]
    candidates.insert(0, Path(os.environ.get("NUMBA_CACHE_DIR") or engine / "__pycache__", name))
    for folder in candidates:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # The cache is executable code: never load it from a folder that someone else made.
        if user is None or folder.stat().st_uid == user:
            return str(folder)
    return ""
