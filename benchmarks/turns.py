"""What turn rules cost the solver in Washington and Porto, on the same zones and trips.

Run with `python -m benchmarks.turns`. Add `cpu` on a busy machine: that uses one thread and
counts only this process's time.
"""

import sys
import time
import warnings
from dataclasses import replace
from statistics import median
from typing import Any
from unittest.mock import patch

import geotraffic as gt
from benchmarks.harness import DATA, machine, print_header, print_row
from geotraffic.network.turns.rules import no_turns

RUNS = 7


def compare(city: str, config: dict[str, Any]) -> None:
    """Print the medians of runs that take turns, so that both meet the same machine."""
    network = gt.read_network(DATA / "osm" / f"{city}.osm.pbf")
    plain = replace(network, turns=no_turns())
    made = gt.assign(plain)
    demand = made.od.pivot(index=["origin", "destination"], columns="class", values="trips")
    demand, zones = demand.fillna(0).reset_index(), made.zones[["zone_id", "geometry"]]
    solves: tuple[list[float], ...] = [], []
    calls: tuple[list[float], ...] = [], []
    for _ in range(RUNS):
        for solve, call, roads in zip(solves, calls, (plain, network), strict=True):
            started = time.perf_counter()
            result = gt.assign(roads, demand, zones=zones, config=config)
            call.append(time.perf_counter() - started)
            solve.append(result.summary["solve_seconds"])
    cells = []
    for times in (solves, calls):
        without, obeying = map(median, times)
        cells += [f"{without:.2f} s", f"{obeying:.2f} s", f"{obeying / without:.2f}"]
    print_row(city, f"{len(network.turns):,}", len(zones), *cells)


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    titles = ("Solve without", "with", "Ratio", "Whole call without", "with", "Ratio")
    print_header("Network", "Rules", "Zones", *titles)
    by_cpu = "cpu" in sys.argv[1:]
    with patch("time.perf_counter", time.process_time if by_cpu else time.perf_counter):
        for city in ("washington_dc", "porto_portugal"):
            compare(city, {"assignment": {"threads": 1}} if by_cpu else {})


if __name__ == "__main__":
    main()
