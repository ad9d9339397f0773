"""Doing runs on the workers of a Dask scheduler."""

import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from geotraffic.core.messages import GeotrafficError, InputError, Progress, Step
from geotraffic.core.version import __version__
from geotraffic.sweeps.runs import Outcome, Run, failure

if TYPE_CHECKING:  # The scheduler imports this module, and should not wait for the models.
    from geotraffic.sweeps.job import Job

CONNECT_SECONDS, WORKER_SECONDS, POLL_SECONDS = 10, 120, 0.1


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of the scheduler at this address. A client that is given is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise GeotrafficError(
            'A scheduler needs Dask. Install it with: pip install "geotraffic[dask]"'
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError("scheduler must be an address, such as tcp://host:8786, or a Client.")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Is `dask scheduler` running "
            "there? Give the address that it prints, such as tcp://host:8786."
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):  # A lost scheduler must not cost the runs that finished.
            client.close()


def run_on_cluster(
    client: Any, job: "Job", runs: list[Run], progress: Progress
) -> Generator[tuple[Run, Outcome], None, None]:
    """Each run as it finishes. Dask gives a lost worker's run to another."""
    waiting, threads = deque(runs), job.study.assignment.threads or 1
    started: dict[Any, Run] = {}
    shared = _send(client, job)
    try:
        while waiting or started:
            try:
                places = _places(client, progress)
                # No queue on a worker: Dask blames its death on every run that it holds.
                while waiting and len(started) < places:
                    task = (_attempt, shared, __version__, [*waiting[0]], threads)
                    future = client.submit(*task, key=f"run-{uuid.uuid4().hex}")
                    started[future] = waiting.popleft()
            except Exception as error:
                lost = failure(f"The cluster was lost: {error}")
                yield from ((run, _outcome(f) if f.done() else lost) for f, run in started.items())
                yield from ((run, lost) for run in waiting)
                return
            time.sleep(POLL_SECONDS)
            for future in [own for own in started if own.done()]:
                yield started.pop(future), _outcome(future)
    finally:
        for future in (shared, *started):
            future.release()


def _send(client: Any, job: "Job") -> Any:
    """As a task, which the scheduler keeps. Scattered data would die with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, pickle.dumps(job), key=f"inputs-{uuid.uuid4().hex}")


def _places(client: Any, progress: Progress) -> int:
    """How many runs the workers can do at once, as soon as there is a worker."""
    deadline = time.monotonic() + WORKER_SECONDS
    while not (places := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise TimeoutError(f"it had no worker for {WORKER_SECONDS} s. Start `dask worker`.")
        progress(Step("waiting", "Waiting for a Dask worker"))
        time.sleep(5 * POLL_SECONDS)
    return places


def _outcome(future: Any) -> Outcome:
    try:
        return future.result(timeout=WORKER_SECONDS)
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def _attempt(payload: bytes, version: str, run: list[Any], threads: int) -> Outcome:
    if __version__ != version:
        return failure(f"A worker has geotraffic {__version__}, not {version}.")
    from geotraffic.engine.compiling import compile_in_turn

    job = pickle.loads(payload)
    compile_in_turn()
    return job.attempt(Run(*run), threads, lambda step: None)
