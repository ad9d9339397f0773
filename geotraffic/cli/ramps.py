"""`geotraffic ramps`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.running import run_model


def ramps(
    network: Annotated[
        str | None,
        Argument(metavar="NETWORK", help="A road file. Left out, only the formula is used."),
    ] = None,
    corridor: Annotated[
        str | None,
        Option(metavar="REF", help="The expressway's ref or name, or a file with a line along it."),
    ] = None,
    spacing_km: Annotated[
        float | None, Option(help="Check this spacing, not the recommended one.")
    ] = None,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
    truck_share: options.TruckShare = None,
    gap: options.Gap = None,
    max_iterations: options.MaxIterations = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Find the spacing of an expressway's ramps, and the flat toll that keeps it free of jams."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in ("corridor", "spacing_km")}
    run_model(gt.place_ramps, own, **flags)
