"""Letting one process compile each kernel while the others wait to load it."""

import sqlite3
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.core import event
from numba.core.registry import cpu_target

from geotraffic.engine.compiling import cache_folder

LONGEST_WAIT_SECONDS = 300
_registering = threading.Lock()


class _Turns(event.Listener):
    """Extends numba's lock, under which it looks in its cache and compiles, to all processes.

    SQLite's lock works on every system and ends with its process.
    """

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, LONGEST_WAIT_SECONDS, check_same_thread=False)
        self._guard, self._depth = threading.Lock(), 0

    def on_start(self, _: event.Event) -> None:
        with self._guard, suppress(sqlite3.Error):
            self._depth += 1
            if self._depth == 1:
                self._database.execute("BEGIN EXCLUSIVE")

    def on_end(self, _: event.Event) -> None:
        with self._guard, suppress(sqlite3.Error):
            self._depth = max(self._depth - 1, 0)
            if self._depth == 0:
                self._database.rollback()


def compile_in_turn() -> None:
    """From now on, this process shares the compiling with others that use the same cache."""
    with _registering, suppress(sqlite3.Error):
        _register()


@cache
def _register() -> None:
    if folder := cache_folder():
        cpu_target.target_context.refresh()  # Slow, and no reason to keep the others waiting.
        event.register("numba:compiler_lock", _Turns(Path(folder, "compiling.lock")))
