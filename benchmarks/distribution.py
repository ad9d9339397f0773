"""The combined model on Chicago Sketch, by the default method and by Evans's.

Run with `python -m benchmarks.distribution`.
"""

import warnings

import geotraffic as gt
from benchmarks import cases
from benchmarks.assignment import timed
from benchmarks.harness import machine, print_header, print_row

GAMMA = 0.1


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    network, demand = cases.load("Chicago Sketch")
    gt.distribute(network, demand, gamma=GAMMA, gap=0.1)  # compiles
    print_header("Method", "Goal", "Seconds", "Iterations", "Gap")
    seconds = {}
    for method, gap in (("routes", 1e-6), ("routes", 1e-4), ("evans", 1e-4)):
        given = {"gamma": GAMMA, "method": method, "gap": gap}
        seconds[method], result = timed(lambda own=given: gt.distribute(network, demand, **own))
        outcome = result.summary["iterations"], f"{result.relative_gap:.1e}"
        print_row(method, f"{gap:.0e}", f"{seconds[method]:.1f}", *outcome)
    print(f"\nThe default reaches 1e-4 {seconds['evans'] / seconds['routes']:.0f} times sooner.")


if __name__ == "__main__":
    main()
