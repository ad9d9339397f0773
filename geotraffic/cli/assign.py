"""`geotraffic assign`."""

from pathlib import Path

import typer

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import (
    NOT_CONVERGED,
    collecting_warnings,
    print_summary,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import check_output, demand_sources, study_for


def assign(
    network: options.NetworkArgument,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    output: options.Output = Path("out"),
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
    truck_share: options.TruckShare = None,
    gap: options.Gap = None,
    method: options.Method = None,
    max_iterations: options.MaxIterations = None,
    preset: options.Preset = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
) -> None:
    """Find the equilibrium of cars, trucks and other classes, and map it."""
    from geotraffic.models.assignment import MOST_ITERATIONS

    study = study_for(
        config,
        formats,
        basemap=basemap,
        crs=crs,
        layer=layer,
        encoding=encoding,
        scale=scale,
        period_hours=period_hours,
        truck_share=truck_share,
    )
    check_output(output, network, zones)
    with showing_progress(quiet) as progress:
        result = gt.assign(
            network,
            demand_sources(demand),
            zones=zones,
            config=study,
            method=method,
            gap=gap,
            max_iterations=max_iterations,
            preset=preset,
            starts=starts,
            seed=seed,
            threads=threads,
            progress=progress,
        )
        progress("Writing the results")
        with collecting_warnings() as on_saving:
            result.save(output, formats=formats or ())
    print_warnings(result.warnings + on_saving)
    if not quiet:
        print_summary(result, output)
    # The loading methods seek no equilibrium, so they are done whatever their gap.
    if (
        not result.converged
        and result.summary["settings"]["assignment"]["method"] in MOST_ITERATIONS
    ):
        raise typer.Exit(NOT_CONVERGED)
