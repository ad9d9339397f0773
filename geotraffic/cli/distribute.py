"""`geotraffic distribute`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_summary, print_table, shown
from geotraffic.cli.running import run_model

if TYPE_CHECKING:
    from geotraffic.models.result import Result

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
        str | None, Option(metavar="NAME", help="routes or evans.", show_default="routes")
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
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Make an OD table from trip ends, assign it, and check it against counts."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in (*OWN_FLAGS, *COUNT_FLAGS)}
    run_model(gt.distribute, _print_all, own, **flags)


def _print_all(result: "Result") -> None:
    print_summary(result)
    print_distribution(result)


def print_distribution(result: "Result") -> None:
    """Each γ, and the fit to the observed table and to the counts."""
    found = result.summary["distribution"]
    rows = [["Combined model", "trips", "gamma", "from", "mean cost (min)"]]
    for name, own in found["segments"].items():
        gamma = [f"{own['gamma']:.5g}", own["gamma_from"]]
        rows.append([name, f"{own['trips']:,.0f}", *gamma, f"{own['mean_cost']:.2f}"])
    print_table(rows)
    if found["observed"]:
        rows = [["Observed table", "mean cost (min)", "regression gamma", "Theil's U", "r"]]
        for name, own in found["observed"].items():
            gamma = [shown((own["regression"] or {}).get("gamma"), ".5g")]
            fit = [shown(own["fit"][key], ".3f") for key in ("theil_u", "correlation")]
            rows.append([name, f"{own['mean_cost']:.2f}", *gamma, *fit])
        print_table(rows)
    if found["counts"]:
        forms = {
            "theil_u": ".3f",
            "rmse_percent": ".1f",
            "correlation": ".3f",
            "geh_under_5": ".0%",
        }
        heading = f"Against {found['counts']['model']['n']:,} counts"
        rows = [[heading, "Theil's U", "%RMSE", "r", "GEH < 5", "scored on"]]
        for own in result.tables["comparison"].to_dict("records"):
            fit = [shown(own[key], form) for key, form in forms.items()]
            rows.append([own["method"], *fit, own["scored_on"]])
        print_table(rows)
