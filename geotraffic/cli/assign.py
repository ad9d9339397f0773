"""`geotraffic assign`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.running import run_model


def assign(
    network: options.NetworkArgument,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
    truck_share: options.TruckShare = None,
    theta: options.Theta = None,
    gap: options.Gap = None,
    method: options.Method = None,
    max_iterations: options.MaxIterations = None,
    preset: options.Preset = None,
    routing: options.Routing = None,
    select_link: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Trace the traffic on this link. May be repeated."),
    ] = None,
    skims: Annotated[
        bool | None, Option("--skims", help="Write cost, time, distance and toll between zones.")
    ] = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
) -> None:
    """Find the equilibrium of cars, trucks and other classes, and map it."""
    flags = dict(locals())
    run_model(gt.assign, {"select_link": flags.pop("select_link") or None}, **flags)
