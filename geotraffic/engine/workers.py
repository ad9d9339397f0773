"""Threads for kernels. Work is cut up the same way for any number, so results never differ."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

from numba.core.compiler_lock import global_compiler_lock

Output = TypeVar("Output")


class Workers(Protocol):
    """Like `map`, but gives a list."""

    def __call__(self, work: Callable[..., Output], *inputs: Iterable[Any]) -> list[Output]: ...


def in_turn(work: Callable[..., Output], *inputs: Iterable[Any]) -> list[Output]:
    """Workers that are the calling thread alone."""
    return [work(*task) for task in zip(*inputs, strict=True)]


@contextmanager
def start_workers(threads: int | None = None) -> Iterator[Workers]:
    """Workers on the given number of threads, by default one for each core."""
    helper_count = (threads or available_cores()) - 1

    def run(work: Callable[..., Output], *inputs: Iterable[Any]) -> list[Output]:
        waiting = deque(enumerate(zip(*inputs, strict=True)))
        outputs: list[Any] = [None] * len(waiting)

        def take_tasks() -> None:
            while not interrupts and (task := _next(waiting)):
                outputs[task[0]] = work(*task[1])

        helpers = [pool.submit(take_tasks) for _ in range(min(helper_count, len(waiting) - 1))]
        try:
            take_tasks()
        finally:
            waiting.clear()  # After Ctrl-C, only the tasks that have begun are waited for.
            wait(helpers)
        for helper in helpers:
            helper.result()
        if interrupts:
            raise KeyboardInterrupt
        return outputs

    with _deferred_interrupts() as interrupts, ThreadPoolExecutor(max(helper_count, 1)) as pool:
        yield run


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Note Ctrl-C in a list, to be raised between kernels.

    numba crashes if it is raised while a kernel hands back its results.
    """
    interrupts: list[int] = []

    def note(number: int, _: object) -> None:
        if global_compiler_lock.is_locked():
            raise KeyboardInterrupt
        interrupts.append(number)

    is_main = threading.current_thread() is threading.main_thread()
    is_ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield interrupts
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupts:
        raise KeyboardInterrupt


def available_cores() -> int:
    """The cores that this process may use, or fewer if NUMBA_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit)) if limit.isdecimal() else cores or 1)


def _next(waiting: deque[Output]) -> Output | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
