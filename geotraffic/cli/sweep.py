"""`geotraffic sweep`."""

import logging
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import (
    NOT_CONVERGED,
    complain,
    print_files,
    print_headlines,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import demand_sources, study_for
from geotraffic.core.errors import InputError

NUMBER_FLAGS = ("thetas", "toll_factors", "demand_levels")
PASSED_FLAGS = ("model", "zones", "output", "overwrite", "processes", "scheduler")
MODEL_FLAGS = ("corridor", "trip_ends", "counts", "shares")


def sweep(
    network: options.NetworkArgument,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    output: options.Output = Path("out"),
    model: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="assign (the default), reliability, distribute, ramps or bus-split.",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A scenario to run, or base for none; may be repeated. By default, each.",
        ),
    ] = None,
    thetas: Annotated[
        str | None, Option(metavar="0.1,1,inf", help="Values of θ; inf is the equilibrium.")
    ] = None,
    toll_factors: Annotated[
        str | None, Option(metavar="0,1,2", help="Multiply every toll by each.")
    ] = None,
    demand_levels: Annotated[
        str | None, Option(metavar="1,1.2", help="Multiply every trip by each.")
    ] = None,
    processes: Annotated[
        int | None, Option(help="Local runs at a time. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    corridor: Annotated[
        str | None, Option(metavar="REF", help="For ramps: a ref, a name or a file with a line.")
    ] = None,
    trip_ends: Annotated[Path | None, Option(metavar="FILE", help="For distribute.")] = None,
    counts: Annotated[Path | None, Option(metavar="FILE", help="For distribute.")] = None,
    shares: Annotated[Path | None, Option(metavar="FILE", help="For bus-split.")] = None,
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
    truck_share: options.TruckShare = None,
    gap: options.Gap = None,
    max_iterations: options.MaxIterations = None,
    seed: options.Seed = None,
    threads: Annotated[
        int | None, Option(help="Threads of each run. By default, its share of the cores.")
    ] = None,
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Run a model for every combination of scenario, θ, toll factor and demand level."""
    flags = dict(locals())
    given: dict[str, Any] = {name: flags.pop(name) for name in (*PASSED_FLAGS, *MODEL_FLAGS)}
    given |= {name: _numbers(name, flags.pop(name)) for name in NUMBER_FLAGS}
    for name in ("network", "demand", "config", "scenario", "quiet"):
        del flags[name]
    given |= {"scenarios": scenario or None, "config": study_for(config, None, **flags)}
    if scheduler and not os.environ.get("GEOTRAFFIC_DEBUG"):
        logging.disable(logging.ERROR)  # Dask logs tracebacks for what the warnings tell plainly.
    try:
        with showing_progress(quiet) as progress:
            result = gt.sweep(network, demand_sources(demand), progress=progress, **given)
    except KeyboardInterrupt:
        complain("Interrupted. The same command will do only the runs that have not finished.")
        raise
    print_warnings(result.warnings)
    if not quiet:
        print_headlines(result._headlines())
        print_files(output)
    if not result.converged:
        raise Exit(NOT_CONVERGED)


def _numbers(name: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(own) for own in text.split(",") if own.strip()]
    except ValueError:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} is '{text}'. Give numbers with commas, as 1,1.5,2.") from None
