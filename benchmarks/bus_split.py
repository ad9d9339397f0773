"""The best split between car and bus on Sioux Falls and Chicago Sketch, with trips as persons.

Run with `python -m benchmarks.bus_split`.
"""

import warnings

import geotraffic as gt
from benchmarks import cases
from benchmarks.assignment import timed
from benchmarks.harness import machine, print_header, print_row


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    gt.split_modes(*cases.load("Sioux Falls"), starts=1, curves=False)  # compiles
    print_header("Network", "Pairs", "Seconds", "All by car", "Best found", "Bus share")
    for name, scale in (("Sioux Falls", 1), ("Chicago Sketch", 1), ("Chicago Sketch", 2.5)):
        given, config = cases.load(name), {"demand": {"scale": scale}}
        seconds, result = timed(lambda own=given, study=config: gt.split_modes(*own, config=study))
        summary, pairs = result.summary, result.od.query("`class` == 'bus'")
        minutes = summary["bus_split"]["all_car"]["mean_minutes"], summary["mean_minutes"]
        found = (*(f"{own:.2f} min" for own in minutes), f"{summary['bus_share']:.1%}")
        print_row(f"{name} × {scale}", f"{len(pairs):,}", f"{seconds:.1f}", *found)


if __name__ == "__main__":
    main()
