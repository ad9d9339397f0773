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
    scale: options.Scale = None,
    zones: options.Zones = None,
    period_hours: options.PeriodHours = None,
    config: options.Config = None,
    truck_share: options.TruckShare = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    gap: options.Gap = None,
    max_iterations: options.MaxIterations = None,
    formats: options.Formats = None,
    seed: options.Seed = None,
    basemap: options.Basemap = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
) -> None:
    """Find the spacing of an expressway's ramps, and the flat toll that keeps it free of jams."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in ("corridor", "spacing_km")}
    run_model(gt.place_ramps, own, **flags)
