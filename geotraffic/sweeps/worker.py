"""The program of a local process: read a job, then do each run that follows it."""

import os
import pickle
import queue
import threading
from typing import IO, Any

from geotraffic.core.messages import Step


def main() -> None:
    """Answer each run with its outcome, and with a step if it must first compile."""
    requests, answers = _private_pipes()
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()

    from geotraffic.engine.compiling import compile_in_turn
    from geotraffic.run.case import COMPILING

    def answer(message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    def tell(step: Step) -> None:
        if step == COMPILING:
            answer(step)

    job = pickle.loads(waiting.get())
    compile_in_turn()
    while True:
        run, threads, scratch = pickle.loads(waiting.get())
        answer(job.attempt(run, threads, tell, scratch))


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output, out of reach of any library that prints."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return pipes


def _listen(requests: IO[bytes], waiting: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the sweep ends or is killed, and then nobody wants this run."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
