"""`geotraffic distribute`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.running import run_model

OWN_FLAGS = ("trip_ends", "gamma", "mean_cost", "calibration", "method")
COUNT_FLAGS = ("counts", "adjust", "table")


def distribute(
    network: options.NetworkArgument,
    demand: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="An observed table, to take trip ends and gamma from."),
    ] = None,
    trip_ends: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="zone_id, origins and destinations; or zone attributes, for the study's rates.",
        ),
    ] = None,
    zones: options.Zones = None,
    config: options.Config = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    gamma: Annotated[
        float | None, Option(help="How fast trips fall off with cost, for each minute.")
    ] = None,
    mean_cost: Annotated[
        float | None, Option(help="The mean trip cost in minutes, to calibrate gamma to.")
    ] = None,
    calibration: Annotated[
        str | None, Option(metavar="NAME", help="To the observed table: mean-cost or regression.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="routes (the default) or evans.")
    ] = None,
    counts: Annotated[
        Path | None, Option(metavar="FILE", help="Traffic counts by link or as points.")
    ] = None,
    adjust: Annotated[
        str | None, Option(metavar="NAME", help="Fit the table to the screenlines or the counts.")
    ] = None,
    table: Annotated[
        str | None, Option(metavar="NAME", help="The table to keep or adjust: modelled, observed.")
    ] = None,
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
    """Make an OD table from trip ends, assign it, and check it against counts."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in (*OWN_FLAGS, *COUNT_FLAGS)}
    run_model(gt.distribute, own, **flags)
