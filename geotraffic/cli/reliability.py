"""`geotraffic reliability`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.running import run_model

OWN_FLAGS = ("detour_limit", "method", "samples", "daily_counts", "curves")


def reliability(
    network: options.NetworkArgument,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    scenario: options.Scenario = None,
    output: options.Output = Path("out"),
    theta: options.Theta = None,
    detour_limit: Annotated[
        float | None, Option(help="Count only routes within this multiple of the cheapest cost.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="exact, monte-carlo, or auto: exact if quick.")
    ] = None,
    samples: Annotated[
        int | None, Option(help="Of link failures: 10,000, or 1,000 with a detour limit.")
    ] = None,
    daily_counts: Annotated[
        Path | None, Option(metavar="FILE", help="Counts over several days, to fit the variation.")
    ] = None,
    curves: Annotated[
        bool | None, Option(help="Solve at other θ and levels of demand, and plot them.")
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
    """Find which links overload, which zones that cuts off, and whether information helps."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in OWN_FLAGS}
    run_model(gt.reliability, own, **flags)
