"""`geotraffic demo`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.bus_split import print_split
from geotraffic.cli.distribute import print_distribution
from geotraffic.cli.printing import print_files, print_summary, print_warnings, showing_progress
from geotraffic.cli.ramps import print_design
from geotraffic.cli.reliability import print_reliability

if TYPE_CHECKING:
    from geotraffic.models.result import Result
    from geotraffic.sample import SampleTown

RAMPS_DEMAND = 1.55  # enough to fill the expressway
BUS_DEMAND = 3.0  # enough for buses to pay


class Showing(NamedTuple):
    """One model's part of the demo."""

    folder: str
    heading: str
    result: "Result"
    report: Callable[["Result"], None]


def demo(
    output: options.Output = Path("demo"),
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Run the models on a made-up town. It needs no files and no internet."""
    town, inputs = gt.sample_town(), output / "inputs"
    with showing_progress(quiet) as progress:
        parts = _run_models(town, {"map": {"basemap": basemap}} if basemap else {}, progress)
        progress("Writing the results")
        for part in parts:
            part.result.save(output / part.folder)
        if not inputs.exists():  # They may have been edited since an earlier demo.
            town.save(inputs)
    print_warnings(list(dict.fromkeys(text for part in parts for text in part.result.warnings)))
    if quiet:
        return
    print(town.network.credit)
    for part in parts:
        print(f"\n{part.heading}")
        part.report(part.result)
        print_files(output / part.folder)
    print(
        f"\nThe town's own files are there too. Edit them and run:\n  geotraffic assign "
        f"{inputs / 'roads.gpkg'} --demand {inputs / 'trips.csv'} "
        f"--zones {inputs / 'zones.gpkg'} --config {inputs / 'study.toml'}"
    )


def _run_models(
    town: "SampleTown", config: dict[str, Any], progress: Callable[[str], None]
) -> list[Showing]:
    trips = (town.network, town.demand)
    given: dict[str, Any] = {"zones": town.zones, "progress": progress, "config": config}
    grown: dict[str, Any] = given | {"config": config | {"demand": {"scale": RAMPS_DEMAND}}}
    quick = {"starts": 2, "demand_levels": [0.25, 0.5, 0.75, 1.25], "present_share": 0.05}
    crowded: dict[str, Any] = given | {
        "config": config | {"demand": {"scale": BUS_DEMAND}, "bus": quick}
    }
    return [
        Showing("", "Car and truck equilibrium", gt.assign(*trips, **given), print_summary),
        Showing(
            "reliability",
            "Route choice and reliability",
            gt.reliability(*trips, theta=0.5, detour_limit=1.3, **given),
            print_reliability,
        ),
        Showing(
            "distribution",
            "Distribution and assignment, against synthetic counts",
            gt.distribute(*trips, counts=town.counts, **given),
            print_distribution,
        ),
        Showing(
            "ramps",
            f"Ramps and toll, for {RAMPS_DEMAND:g} times the trips",
            gt.place_ramps(*trips, corridor="North Expressway", **grown),
            print_design,
        ),
        Showing(
            "bus-split",
            f"Car and bus, for {BUS_DEMAND:g} times the trips",
            gt.split_modes(town.network, town.persons, **crowded),
            print_split,
        ),
    ]
