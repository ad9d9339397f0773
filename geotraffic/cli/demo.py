"""`geotraffic demo`."""

from pathlib import Path
from typing import Any

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_files, print_summary, print_warnings, showing_progress
from geotraffic.cli.ramps import print_design
from geotraffic.cli.reliability import print_reliability

RAMPS_DEMAND = 1.55  # enough to fill the expressway


def demo(
    output: options.Output = Path("demo"),
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Run the models on a made-up town. It needs no files and no internet."""
    town = gt.sample_town()
    shown: dict[str, Any] = {"map": {"basemap": basemap}} if basemap else {}
    grown = shown | {"demand": {"scale": RAMPS_DEMAND}}
    with showing_progress(quiet) as progress:
        trips = (town.network, town.demand)
        given: dict[str, Any] = {"zones": town.zones, "progress": progress}
        assigned = gt.assign(*trips, config=shown, **given)
        reliable = gt.reliability(*trips, config=shown, theta=0.5, detour_limit=1.3, **given)
        designed = gt.place_ramps(*trips, config=grown, corridor="North Expressway", **given)
        progress("Writing the results")
        assigned.save(output)
        reliable.save(output / "reliability")
        designed.save(output / "ramps")
        inputs = output / "inputs"
        if not inputs.exists():  # They may have been edited since an earlier demo.
            town.save(inputs)
    print_warnings(list(dict.fromkeys(assigned.warnings + reliable.warnings + designed.warnings)))
    if not quiet:
        print(f"{town.network.credit}\n\nCar and truck equilibrium")
        print_summary(assigned)
        print_files(output)
        print("\nRoute choice and reliability")
        print_reliability(reliable)
        print_files(output / "reliability")
        print(f"\nRamps and toll, for {RAMPS_DEMAND:g} times the trips")
        print_design(designed)
        print_files(output / "ramps")
        print(
            f"\nThe town's own files are there too. Edit them and run:\n  geotraffic assign "
            f"{inputs / 'roads.gpkg'} --demand {inputs / 'trips.csv'} "
            f"--zones {inputs / 'zones.gpkg'} --config {inputs / 'study.toml'}"
        )
