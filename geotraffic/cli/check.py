"""`geotraffic check`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import (
    collecting_warnings,
    print_files,
    print_headlines,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import check_output, study_for


def check(
    network: options.NetworkArgument,
    config: options.Config = None,
    output: options.Output = Path("check"),
    formats: options.Formats = None,
    export: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also save the network as it was understood: .gpkg, .shp, .geojson, .parquet, "
            ".csv, or a folder name for GMNS.",
        ),
    ] = None,
    basemap: options.Basemap = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
) -> None:
    """Say what was read from a network, what was assumed and what looks wrong."""
    reading = {"turns": turns, "crs": crs, "layer": layer, "encoding": encoding}
    study = study_for(config, formats, basemap=basemap, **reading)
    check_output(output, overwrite=True)
    with showing_progress(quiet) as progress:
        progress("Reading the network")
        roads = gt.read_network(network, config=study)
        found = gt.check(roads)
        starter = output / found._starter_name(output)
        progress("Writing the results")
        with collecting_warnings() as on_saving:
            if export is not None:
                roads.save(export, format=None if export.suffix else "gmns")
            found.save(output, formats=formats or (), overwrite=overwrite)
    print_warnings(found.warnings + on_saving)
    if not quiet:
        print_headlines(found._headlines())
        print(f"Edit {starter}, and pass it with --config.")
        print_files(output)
