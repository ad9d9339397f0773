"""`geotraffic demo`."""

from pathlib import Path

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_summary, print_warnings, showing_progress


def demo(
    output: options.Output = Path("demo"),
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Run the models on a made-up town. It needs no files and no internet."""
    town = gt.sample_town()
    with showing_progress(quiet) as progress:
        config = {"map": {"basemap": basemap}} if basemap else None
        result = gt.assign(
            town.network, town.demand, zones=town.zones, config=config, progress=progress
        )
        progress("Writing the results")
        result.save(output)
        inputs = town.save(output / "inputs")
    print_warnings(result.warnings)
    if not quiet:
        print(town.network.credit)
        print_summary(result, output)
        print(
            f"The town's own files are there too. Edit them and run:\n  geotraffic assign "
            f"{inputs / 'roads.gpkg'} --demand {inputs / 'trips.csv'} "
            f"--zones {inputs / 'zones.gpkg'} --config {inputs / 'study.toml'}"
        )
