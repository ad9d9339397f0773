"""`geotraffic bus-split`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.running import run_model

SHARE_FLAGS = ("shares", "present_share", "min_share", "max_share")
OTHER_FLAGS = ("wait_minutes", "access_minutes", "evaluate", "starts", "curves")


def bus_split(
    network: options.NetworkArgument,
    demand: Annotated[
        list[str],
        Option(metavar="FILE", help="Persons by pair. Further columns are other vehicles."),
    ],
    zones: options.Zones = None,
    config: options.Config = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    shares: Annotated[
        Path | None,
        Option(metavar="FILE", help="Present shares, bounds and waiting times by pair."),
    ] = None,
    present_share: Annotated[float | None, Option(help="The bus share now, to compare.")] = None,
    min_share: Annotated[float | None, Option(help="The share of captive riders.")] = None,
    max_share: Annotated[float | None, Option(help="1 less the share of captive drivers.")] = None,
    wait_minutes: Annotated[float | None, Option(help="Waiting, for each bus trip.")] = None,
    access_minutes: Annotated[float | None, Option(help="Walking, for each bus trip.")] = None,
    evaluate: Annotated[
        bool | None, Option("--evaluate", help="Report the present split without optimising.")
    ] = None,
    starts: Annotated[int | None, Option(help="Search from this many splits.")] = None,
    curves: Annotated[
        bool | None, Option(help="Search at other levels of demand too, and plot them.")
    ] = None,
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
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
    """Find the split between car and bus that takes the least time in all."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in (*SHARE_FLAGS, *OTHER_FLAGS)}
    run_model(gt.split_modes, own, **flags)
