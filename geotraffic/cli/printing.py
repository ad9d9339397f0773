"""What the commands show in the terminal."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geotraffic.core.errors import GeotrafficWarning
from geotraffic.render.report.content import REPORT, Aside, Headlines, Table

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
SECONDS_BETWEEN_LINES = 3


def complain(text: str) -> None:
    """Print to standard error, on one line, so that logs can be searched."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Callable[[str], None]]:
    """A spinner in a terminal; elsewhere, a line now and then."""
    from rich.console import Console
    from rich.text import Text

    from geotraffic.run.case import COMPILING

    console = Console(stderr=True)
    if quiet:
        yield lambda step: None
    elif console.is_terminal:
        with console.status("Starting") as status:
            yield lambda step: status.update(Text(step))
    else:
        last_line, said = time.monotonic(), set[str]()

        def show(step: str) -> None:
            nonlocal last_line
            is_due = step == COMPILING or time.monotonic() - last_line > SECONDS_BETWEEN_LINES
            if is_due and step not in said:
                complain(step)
                said.add(step)
                last_line = time.monotonic()

        yield show


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list that holds, after the block, the warnings that saving gave."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeotrafficWarning)
        yield texts
    texts += [str(warning.message) for warning in caught if warning.category is GeotrafficWarning]


def print_warnings(texts: list[str]) -> None:
    """Each warning on a line of its own."""
    for text in texts:
        complain(f"Warning: {text}")


def print_headlines(headlines: Headlines) -> None:
    """The outcome, then the sentences and tables."""
    if headlines.scenario:
        print(headlines.scenario)
    print(headlines.outcome)
    for block in (block for section in headlines.sections for block in section.blocks):
        if isinstance(block, Table):
            print_table(block.rows)
        elif not isinstance(block, Aside):
            print(block)


def print_files(folder: Path) -> None:
    """Where the results are, and what to open."""
    project = folder / "project.qgz"
    print(f"Results are in {folder}")
    if project.expanduser().exists():
        print(f"Open in QGIS: {project}")
    print(f"Open in a browser: {folder / REPORT}")


def print_table(rows: list[list[str]]) -> None:
    """Rows in columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print(f"  {first.ljust(widths[0])}  {'  '.join(cells)}".rstrip())
