"""`geotraffic reliability`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_summary, print_table, shown
from geotraffic.cli.running import run_model
from geotraffic.wording import listed

if TYPE_CHECKING:
    from geotraffic.models.result import Result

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
    seed: options.Seed = None,
    threads: options.Threads = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Find which links overload, which zones that cuts off, and whether information helps."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in OWN_FLAGS}
    run_model(gt.reliability, _print_all, own, **flags)


def _print_all(result: "Result") -> None:
    print_summary(result)
    print_reliability(result)


def print_reliability(result: "Result") -> None:
    """Each class's reliability, the links that matter most, and what information does."""
    found, links = result.summary["reliability"], result.links
    risky = (links["reliability"] < 0.9).sum()
    how = "exact" if found["samples"] is None else f"from {found['samples']:,} Monte Carlo samples"
    print(f"Connectivity is {how}. Links that fail on over 10% of days: {risky:,}.")
    rows = [["Trips", "connected", "on time", "usual min", "95th percentile"]]
    for name, means in found["classes"].items():
        shares = [shown(means[key], ".2%") for key in ("reliability", "on_time")]
        rows.append([name, *shares, *(shown(means[key], ".1f") for key in ("time", "time_95"))])
    print_table(rows)
    critical = links[links["criticality"] > 0].nlargest(3, "criticality").to_dict("records")
    if critical:
        print(
            f"Most critical, with the gain if each never failed: {listed(map(_named, critical))}."
        )
    information = found["information"]
    lower, higher = (
        shown(information[key], "g") or "infinity" for key in ("from_theta", "to_theta")
    )
    print(f"As information improves from theta = {lower} to {higher}:")
    rows = [["Trips", "gain", "lose", "mean min saved"]]
    for name, own in information["classes"].items():
        rows.append(
            [
                name,
                *(shown(own[key], ".0%") for key in ("gain", "lose")),
                shown(own["mean_minutes_saved"], ".2f"),
            ]
        )
    print_table(rows)


def _named(link: dict[str, Any]) -> str:
    name = f" {link['name']}" if isinstance(link.get("name"), str) else ""
    way = " in reverse" if link["direction"] < 0 else ""
    return f"{link['link_id']}{way}{name} ({100 * link['criticality']:.2g} points)"
