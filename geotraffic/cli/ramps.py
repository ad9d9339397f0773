"""`geotraffic ramps`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import print_summary, print_table
from geotraffic.cli.running import run_model

if TYPE_CHECKING:
    from geotraffic.models.result import Result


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
    formats: options.Formats = None,
    seed: options.Seed = None,
    basemap: options.Basemap = None,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
) -> None:
    """Find the spacing of an expressway's ramps, and the flat toll that keeps it free of jams."""
    flags = dict(locals())
    own = {name: flags.pop(name) for name in ("corridor", "spacing_km")}
    run_model(gt.place_ramps, _print_all, own, **flags)


def _print_all(result: "Result") -> None:
    if "check" in result.summary["ramps"]:
        print_summary(result)
    inputs = result.summary["ramps"]["inputs"].items()
    print_table(
        [
            ["Input", "value", "source"],
            *([name, f"{own['value']:,.4g}", own["source"]] for name, own in inputs),
        ]
    )
    rows = [
        ["Spacing km", "toll min", "expressway", "street", "its peak", "each ramp", "overloaded"]
    ]
    for row in result.tables["frontier"].fillna({"over_capacity": ""}).itertuples():
        flows = (row.expressway_flow, row.street_flow, row.street_peak_flow, row.ramp_flow)
        rows.append(
            [
                f"{row.spacing_km:g}",
                f"{row.toll_minutes:.2f}",
                *(f"{flow:,.0f}" for flow in flows),
                row.over_capacity,
            ]
        )
    print_table(rows)
    print_design(result)


def print_design(result: "Result") -> None:
    """What the formula recommends, and how that fares on the network."""
    design = result.summary["ramps"]
    if best := design["recommended"]:
        print(
            f"The formula recommends ramps every {best['spacing_km']:g} km and a toll of "
            f"{best['toll_minutes']:.2f} minutes: {design['rule']}."
        )
    else:
        print("By the formula, no design works.")
    if "spacing_km_for_toll" in design:
        spacing = design["spacing_km_for_toll"]
        needed = "more than any spacing" if spacing is None else f"a spacing of {spacing:.2f} km"
        print(f"The given toll needs {needed}.")
    if "check" in design:
        _print_check(design["found"], design["check"])


def _print_check(found: dict[str, Any], check: dict[str, Any]) -> None:
    counts = ", ".join(f"{count} {status}" for status, count in check["ramps"].items())
    print(
        f"The corridor is {found['length_km']:.1f} km long, with {found['on_ramps']} on-ramps and "
        f"{found['off_ramps']} off-ramps. Ways on and off at {check['spacing_km']:g} km: {counts}."
    )
    if check["least_toll_minutes"] is None:
        print(f"No toll holds every section. {check['toll_minutes']:.2f} minutes holds all it can.")
    else:
        prices = ", ".join(f"{name} {money:.2f}" for name, money in check["toll"].items())
        print(
            f"The least toll on the network is {check['toll_minutes']:.2f} minutes ({prices}); "
            f"the formula's is {check['formula_toll_minutes']:.2f}."
        )
    verdict = "works" if check["works"] else "does not work"
    measures = (
        ("Corridor's fullest section", "corridor_vc_ratio", ".2f"),
        ("Vehicle-km on other roads", "other_roads_vehicle_km", ",.0f"),
        ("Other links over capacity", "other_roads_overloaded", ",.0f"),
    )
    rows = [
        [label, *(format(value, form) for value in check[key].values())]
        for label, key, form in measures
    ]
    print_table([["", "before", "after"], *rows])
    print(f"Ramps over capacity: {check['overloaded_ramps']}. The design {verdict}.")
