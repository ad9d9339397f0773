"""What the commands show in the terminal."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from geotraffic.errors import GeotrafficWarning

if TYPE_CHECKING:
    from geotraffic.models.result import Result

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

    from geotraffic.models.case import COMPILING

    console = Console(stderr=True)
    if quiet:
        yield lambda step: None
    elif console.is_terminal:
        with console.status("Starting") as status:
            yield lambda step: status.update(Text(step))
    else:
        last_line = time.monotonic()

        def show(step: str) -> None:
            nonlocal last_line
            if step == COMPILING or time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
                complain(step)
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


def print_summary(result: "Result") -> None:
    """The outcome, and each class's trips."""
    summary, roads = result.summary, result.links[~result.links["is_connector"]]
    if summary.get("scenario"):
        changes = "; ".join(summary["scenario_changes"]) or "no edits"
        print(f"Scenario {summary['scenario']}: {changes}.")
    measure = "relative gap" if summary["theta"] is None else "fixed-point residual"
    outcome = "Converged" if result.converged else "Not converged"
    print(
        f"{outcome}: {measure} {result.relative_gap:.1e} at iteration {summary['iterations']}, "
        f"solved in {summary['solve_seconds']:.2f} s."
    )
    rows = [["Synthetic trips" if summary["synthetic_demand"] else "Trips"]]
    rows[0] += ["total", "assigned", "intrazonal", "unreachable", "vehicle-km", "vehicle-hours"]
    for name, trips in summary["trips"].items():
        totals = summary["totals"][name]
        numbers = [*trips.values(), totals["vehicle_km"], totals["vehicle_hours"]]
        rows.append([name, *("" if number is None else f"{number:,.0f}" for number in numbers)])
    print_table(rows)
    print(
        f"Over capacity: {int((roads['vc_ratio'] > 1).sum()):,} of {len(roads):,} directed links."
    )
    if found := summary.get("select_link"):
        by_class = ", ".join(f"{trips:,.0f} {name}" for name, trips in found["trips"].items())
        print(f"Trips on the selected links: {by_class}.")
    unique = summary["uniqueness"]
    if "published_test" in unique:
        print(
            f"Uniqueness: the published test gives {unique['published_test']:.3g} (it needs more "
            f"than 0); {unique['links_not_positive_definite']:,} of {unique['links_tested']:,} "
            "loaded links fail the stricter one, which proves nothing by itself."
        )
    if "starts" in unique:
        largest = max(unique["largest_flow_difference"].values())
        print(
            f"From {unique['starts']} starts, link flows differ by at most {largest:.3g} vehicles."
        )


def print_files(folder: Path) -> None:
    """Where the results are, and what to open."""
    print(f"Results are in {folder}")
    if (folder / "map.html").exists():
        print(f"Open {folder / 'map.html'} in a browser, or {folder / 'results.gpkg'} in QGIS.")


def shown(value: float | None, form: str) -> str:
    """A number in this format, or nothing if it is missing."""
    return "" if value is None or value != value else format(value, form)


def print_table(rows: list[list[str]]) -> None:
    """Rows in columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
        print(f"  {first.ljust(widths[0])}  {'  '.join(cells)}")
