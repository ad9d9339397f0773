"""`geotraffic compare`."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from geotraffic.cli import options
from geotraffic.cli.printing import (
    NOT_CONVERGED,
    collecting_warnings,
    print_files,
    print_table,
    print_warnings,
    showing_progress,
    shown,
)
from geotraffic.cli.settings import check_output, demand_sources, study_for
from geotraffic.errors import InputError
from geotraffic.wording import counted

if TYPE_CHECKING:
    from geotraffic.models.result import Result
    from geotraffic.study import Study

Folders = dict[Path, "Result"]
TOTALS = {"vehicle_km": "vehicle-km", "vehicle_hours": "vehicle-hours", "toll_revenue": "tolls"}
MOST_ROAD_TYPES = 4


def compare(
    first: Annotated[
        str,
        Argument(
            metavar="BEFORE|NETWORK",
            help="A folder of results; or a network, to run the study's scenarios on.",
        ),
    ],
    second: Annotated[
        str | None, Argument(metavar="[AFTER]", help="The other folder of results.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A scenario to compare with the base. Repeat it for a comparison of each.",
            show_default="all of the study's",
        ),
    ] = None,
    demand: options.Demand = None,
    zones: options.Zones = None,
    config: options.Config = None,
    output: options.Output = Path("out"),
    scale: options.Scale = None,
    period_hours: options.PeriodHours = None,
    truck_share: options.TruckShare = None,
    theta: options.Theta = None,
    gap: options.Gap = None,
    method: options.Method = None,
    max_iterations: options.MaxIterations = None,
    preset: options.Preset = None,
    routing: options.Routing = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
) -> None:
    """Show what a scenario changes, or how two results differ."""
    flags = dict(locals())
    for name in ("first", "second", "config", "output", "formats", "quiet"):
        del flags[name]
    inputs = {name: flags.pop(name) for name in ("scenario", "demand", "zones")}
    study = study_for(config, formats, **flags)
    from geotraffic.api.comparing import is_result

    with showing_progress(quiet) as progress:
        if second is not None or is_result(first):
            folders = _of_results(first, second, output, study, inputs | flags)
        else:
            folders = _of_scenarios(first, output, study, progress, **inputs)
        progress("Writing the results")
        with collecting_warnings() as on_saving:
            for folder, result in folders.items():
                result.save(folder, formats=formats or ())
    _report(folders, on_saving, quiet)


def _of_results(
    before: str, after: str | None, output: Path, study: "Study", flags: dict[str, Any]
) -> Folders:
    from geotraffic.api.comparing import compare_runs, refuse_for_results

    unused = (name for name, value in flags.items() if value is not None and name != "basemap")
    refuse_for_results([f"--{name.replace('_', '-')}" for name in unused])
    for folder in filter(None, (before, after)):
        if Path(folder).expanduser().resolve() == output.expanduser().resolve():
            raise InputError(f"The comparison would replace {folder}. Choose another with -o.")
    check_output(output)
    return {output: compare_runs(before, after, study)}


def _of_scenarios(
    network: str,
    output: Path,
    study: "Study",
    progress: Callable[[str], None],
    scenario: list[str] | None,
    demand: list[str] | None,
    zones: Path | None,
) -> Folders:
    """Everything is solved before anything is written, so bad input leaves no files."""
    from geotraffic.api.comparing import all_scenarios, try_scenarios
    from geotraffic.api.running import network_and_study

    check_output(output, network, zones)
    progress("Reading the network")
    roads, study = network_and_study(network, study)
    names = list(dict.fromkeys(scenario or all_scenarios(study)))
    places = [output] if len(names) == 1 else [output / name for name in _folder_names(names)]
    for folder in (output / "before", *places, *(place / "after" for place in places)):
        check_output(folder, network, zones, *demand or ())
    trials = try_scenarios(roads, demand_sources(demand), zones, study, names, progress)
    folders = {output / "before": trials[0].before}
    for place, trial in zip(places, trials, strict=True):
        folders |= {place / "after": trial.after, place: trial.change}
    return folders


def _folder_names(names: Iterable[str]) -> list[str]:
    """Names that stay inside the output, and differ on any file system."""
    taken = ["before"]
    for name in names:
        safe = re.sub(r"[^\w-]+", "_", name)[:80] or "_"
        while safe.lower() in map(str.lower, taken):
            safe += "_"
        taken.append(safe)
    return taken[1:]


def _report(folders: Folders, on_saving: list[str], quiet: bool) -> None:
    from geotraffic.models.solving import MOST_ITERATIONS

    changes = {path: own for path, own in folders.items() if own.summary["model"] == "comparison"}
    texts = [text for own in changes.values() for text in own.warnings]
    print_warnings(list(dict.fromkeys(texts + on_saving)))
    for folder, result in {} if quiet else changes.items():
        print_comparison(result)
        print_files(folder)
    # The loading methods seek no equilibrium, so they are done whatever their gap.
    runs = (own.summary["comparison"][s] for own in changes.values() for s in ("before", "after"))
    if any(not run["converged"] and run["method"] in MOST_ITERATIONS for run in runs):
        raise Exit(NOT_CONVERGED)


def print_comparison(result: "Result") -> None:
    """The changes in totals, who gains and loses, where trucks go, and noise."""
    found, name = result.summary["comparison"], result.summary["scenario"]
    outcome = "Both converged" if result.converged else "Not converged"
    moved = max(found["links_changed"].values())
    print(
        f"{f'Scenario {name}. ' if name else ''}{outcome}: relative gap {result.relative_gap:.1e}. "
        + (f"Flows change on {counted(moved, 'directed link')}." if moved else "No flow changes.")
    )
    rows = [["Change", *TOTALS.values(), "trips gaining", "losing", "minutes a trip"]]
    for name, own in found["classes"].items():
        gains = own["gains"] or {}
        rows.append([name, *(_change(own[key]["before"], own[key]["change"]) for key in TOTALS)])
        rows[-1] += [shown(gains.get(key), ".1%") for key in ("gain_share", "loss_share")]
        rows[-1].append(shown(gains.get("mean_minutes_change"), "+z.2f"))
    print_table(rows)
    if moved and (types := result.tables.get("truck_km_by_road_type")) is not None:
        largest = types.loc[types["truck_km_change"].abs().nlargest(MOST_ROAD_TYPES).index]
        told = (f"{kind} {_change(km, change)}" for kind, km, _, change in largest.to_numpy())
        print(f"Truck-km: {', '.join(told)}.")
    _print_noise(found["noise"])


def _change(before: float | None, change: float | None) -> str:
    share = f" ({change / before:+.1%})" if before and change else ""
    return shown(change, "+z,.0f") + share if change != 0 else "0"


def _print_noise(noise: dict[str, Any]) -> None:
    if noise["km_louder_1_db"] is None:
        return
    factors = ", ".join(f"{name} {cars:g}" for name, cars in noise["cars_for_one"].items())
    louder, quieter = (
        f"{noise[f'km_{way}_1_db']:,.1f} km {way} ({noise[f'km_{way}_3_db']:,.1f} by 3 dB)"
        for way in ("louder", "quieter")
    )
    print(f"Roadside noise, by 1 dB or more: {louder}, {quieter}. Weights: {factors}.")
