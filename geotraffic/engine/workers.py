"""Threads for kernels. Work is cut up the same way for any number, so results never differ."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

Output = TypeVar("Output")


class Workers(Protocol):
    """Like `map`, but gives a list."""

    def __call__(self, work: Callable[..., Output], *inputs: Iterable[Any]) -> list[Output]: ...


@contextmanager
def start_workers(threads: int | None = None) -> Iterator[Workers]:
    """Workers on the given number of threads, by default one for each core."""
    threads = threads or available_cores()
    pool = ThreadPoolExecutor(threads)

    def run(work: Callable[..., Output], *inputs: Iterable[Any]) -> list[Output]:
        tasks = list(zip(*inputs, strict=True))
        if threads == 1 or len(tasks) == 1:
            return [work(*task) for task in tasks]
        return [future.result() for future in [pool.submit(work, *task) for task in tasks]]

    try:
        yield run
    finally:
        # After Ctrl-C, only the tasks that have begun are waited for.
        pool.shutdown(cancel_futures=True)


def available_cores() -> int:
    """The cores that this process may use, or fewer if NUMBA_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit)) if limit.isdecimal() else cores or 1)
