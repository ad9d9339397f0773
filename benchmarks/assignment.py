"""The equilibrium solver against its peers, and against its own targets.

Run with `python -m benchmarks.assignment`, or name some of the parts: start, peers, classes,
warm, threads, regional, porto.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import geotraffic as gt
from benchmarks import cases, solvers
from benchmarks.harness import DATA, isolated, machine, print_header, print_row

CAP_SECONDS = 300
SET_UP_SECONDS = 15  # allowed on top of the cap, for loading and for checking the answer
RUNS, REPEATED_UNDER_SECONDS = 7, 15


class Run(NamedTuple):
    seconds: float
    gap: float | None = None  # None if it was stopped at the cap
    megabytes: float = 0.0

    def __str__(self) -> str:
        if self.gap is None:
            return f"over {self.seconds:.0f} s"
        return f"{self.seconds:.3g} s, gap {self.gap:.0e}, {self.megabytes:,.0f} MB"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median seconds of as many runs as are quick, and the last answer."""
    seconds: list[float] = []
    while len(seconds) < RUNS and sum(seconds) < REPEATED_UNDER_SECONDS:
        answer = None  # so that two are never in memory together
        started = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - started)
    return median(seconds), answer


def interleaved(*works: Callable[[], gt.Result]) -> list[tuple[float, float, gt.Result]]:
    """For each work, run in turn with the others: median seconds in all and in the solver."""
    runs: list[list[tuple[float, float]]] = [[] for _ in works]
    results = [work() for work in works]
    for _ in range(RUNS):
        for work, own in zip(works, runs, strict=True):
            started = time.perf_counter()
            solving = work().summary["solve_seconds"]
            own.append((time.perf_counter() - started, solving))
    return [
        (*map(median, zip(*own, strict=True)), result)
        for own, result in zip(runs, results, strict=True)
    ]


def _solve(solver: str, name: str, gap: float) -> tuple[float, float]:
    if solver == "geotraffic":
        gt.assign(*cases.load("Barcelona"), gap=0.01)  # loads the compiled kernels
    network, demand = cases.load(name)
    case = cases.as_arrays(name, network, demand)
    solve = getattr(solvers, solver)(network, demand, case)
    seconds, flow = timed(lambda: solve(gap))
    return seconds, cases.true_gap(case, flow)


def run(solver: str, name: str, gap: float) -> Run:
    set_up = SET_UP_SECONDS * (3 if name == cases.REGIONAL else 1)
    outcome = isolated(_solve, solver, name, gap, seconds=CAP_SECONDS + set_up)
    if outcome is None:
        return Run(CAP_SECONDS)
    if solver == "geotraffic" and abs(outcome.value[1]) > 1.01 * gap:
        sys.exit(f"geotraffic's true gap on {name} is {outcome.value[1]:.2e}, not {gap:g}.")
    return Run(*outcome.value, outcome.megabytes)


def ratio(theirs: Run, ours: Run) -> str:
    return f"{'over ' if theirs.gap is None else ''}{theirs.seconds / ours.seconds:,.1f}"


def peers() -> None:
    for peer, gap in (("pytraf", 1e-10), ("pytraf", 1e-6), ("aequilibrae", 1e-6)):
        print_header(f"To {gap:g}", "geotraffic", peer, "Times faster")
        ratios = []
        for name in cases.FOUR:
            ours, theirs = run("geotraffic", name, gap), run(peer, name, gap)
            ratios.append(theirs.seconds / ours.seconds)
            print_row(name, ours, theirs, ratio(theirs, ours))
        print_row("Geometric mean", "", "", f"{geometric_mean(ratios):,.1f}")


def regional() -> None:
    print_header(cases.REGIONAL, "geotraffic", "aequilibrae", "Times faster")
    ours, theirs = (run(solver, cases.REGIONAL, 1e-4) for solver in ("geotraffic", "aequilibrae"))
    print_row("To 1e-4", ours, theirs, ratio(theirs, ours))
    print_row("To 1e-6", run("geotraffic", cases.REGIONAL, 1e-6), "", "")


def classes() -> None:
    print_header("Two classes over one, to 1e-8", "Usual demand", "Twice the demand")
    for name in cases.FOUR:
        network, demand = cases.load(name)
        cells = []
        for scale in (1, 2):
            cars = demand.assign(car=scale * demand["car"])
            mixed = cars.assign(car=0.85 * cars["car"], truck=0.15 * cars["car"])
            one, two = interleaved(
                *(_assigning(network, table, gap=1e-8) for table in (cars, mixed))
            )
            cells.append(f"{two[0] / one[0]:.2f}" if two[2].converged else "not converged")
        print_row(name, *cells)


def warm() -> None:
    print_header("Cold over warm, to 1e-6 (solver alone)", "5% more trips", "A link closed")
    for name in (*cases.FOUR, cases.REGIONAL):
        network, demand = cases.load(name)
        earlier = gt.assign(network, demand)
        links = earlier.links
        is_road = ~links["from_node"].isin(demand["origin"]) & ~links["to_node"].isin(
            demand["destination"]
        )
        flows = links["car_flow"][is_road & (links["car_flow"] > 0)].sort_values()
        closed = network.links.assign(
            allowed=network.links.index != flows.index[len(flows) * 3 // 4]
        )
        cells = []
        for change in (
            (network, demand.assign(car=1.05 * demand["car"])),
            (replace(network, links=closed), demand),
        ):
            works = [_assigning(*change, start=start) for start in (None, earlier)]
            if name == cases.REGIONAL:
                cold, again = ((s, r.summary["solve_seconds"]) for s, r in map(timed, works))
            else:
                cold, again = interleaved(*works)
            cells.append(f"{cold[0] / again[0]:.1f} ({cold[1] / again[1]:.1f})")
        print_row(name, *cells)


def threads() -> None:
    print_header("Berlin Center", "Two threads over one (solver alone)", "Identical results")
    network, demand = cases.load("Berlin Center")
    for gap in (1e-6, 1e-10):
        one, two = interleaved(*(_assigning(network, demand, gap=gap, threads=n) for n in (1, 2)))
        is_same = one[2].links.equals(two[2].links) and one[2].od.equals(two[2].od)
        print_row(f"To {gap:g}", f"{one[0] / two[0]:.2f} ({one[1] / two[1]:.2f})", is_same)


def start() -> None:
    print_header("Command", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        demo = ("demo", "-o", folder)
        first, later = (_command(*demo, NUMBA_CACHE_DIR=f"{folder}/cache") for _ in range(2))
    print_row("`geotraffic --help`", f"{median(_command('--help') for _ in range(RUNS)):.2f}")
    print_row("`geotraffic demo`", f"{later:.1f}")
    print_row("Compiling, on the first run", f"{first - later:.1f}")


def porto() -> None:
    print_header("From the road file to the maps", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text("[zones]\ncount = 500\n")
        _command("assign", DATA / "osm" / "shibuya.osm", "-o", folder)  # compiles, if need be
        seconds = _command("assign", DATA / "osm" / "washington_dc.osm.pbf", "-o", folder)
        print_row("Washington, cars and trucks", f"{seconds:.1f}")
        city, study = DATA / "osm" / "porto_portugal.osm.pbf", f"{folder}/study.toml"
        seconds = _command("assign", city, "--config", study, "-o", folder)
        print_row("Porto, cars and trucks, 500 zones", f"{seconds:.1f}")
        baltimore = DATA / "osm" / "baltimore.osm.pbf"
        for file, road, scale in ((baltimore, "I 95", "1.4"), (city, "A 28", "1.2")):
            seconds = _command("ramps", file, "--corridor", road, "--scale", scale, "-o", folder)
            print_row(f"Ramps for the {road}, at {scale} times the demand", f"{seconds:.1f}")


def _assigning(*inputs: Any, **options: Any) -> Callable[[], gt.Result]:
    return lambda: gt.assign(*inputs, **options)


def _command(*arguments: Any, **environment: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "geotraffic", *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - started


PARTS = {part.__name__: part for part in (start, porto, classes, threads, warm, peers, regional)}

if __name__ == "__main__":
    print(machine(), flush=True)
    for part in sys.argv[1:] or PARTS:
        isolated(PARTS[part])
