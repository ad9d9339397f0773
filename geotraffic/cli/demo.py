"""`geotraffic demo`."""

from pathlib import Path
from typing import Any

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_files, print_summary, print_warnings, showing_progress
from geotraffic.cli.reliability import print_reliability


def demo(
    output: options.Output = Path("demo"),
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Run the models on a made-up town. It needs no files and no internet."""
    town = gt.sample_town()
    config = {"map": {"basemap": basemap}} if basemap else None
    with showing_progress(quiet) as progress:
        given: dict[str, Any] = {"zones": town.zones, "config": config, "progress": progress}
        assigned = gt.assign(town.network, town.demand, **given)
        reliable = gt.reliability(town.network, town.demand, theta=0.5, detour_limit=1.3, **given)
        progress("Writing the results")
        assigned.save(output)
        reliable.save(output / "reliability")
        inputs = town.save(output / "inputs")
    print_warnings(list(dict.fromkeys(assigned.warnings + reliable.warnings)))
    if not quiet:
        print(f"{town.network.credit}\n\nCar and truck equilibrium")
        print_summary(assigned)
        print_files(output)
        print("\nRoute choice and reliability")
        print_reliability(reliable)
        print_files(output / "reliability")
        print(
            f"\nThe town's own files are there too. Edit them and run:\n  geotraffic assign "
            f"{inputs / 'roads.gpkg'} --demand {inputs / 'trips.csv'} "
            f"--zones {inputs / 'zones.gpkg'} --config {inputs / 'study.toml'}"
        )
