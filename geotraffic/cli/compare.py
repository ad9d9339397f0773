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
    print_headlines,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import check_output, demand_sources, study_for
from geotraffic.core.errors import InputError

if TYPE_CHECKING:
    from geotraffic.core.settings import Settings
    from geotraffic.run.result import Result

Folders = dict[Path, "Result"]


def compare(
    first: Annotated[
        str,
        Argument(
            metavar="BEFORE|NETWORK",
            help="A folder of results; or a network, to run the study's scenarios on.",
        ),
    ],
    second: Annotated[
        str | None, Argument(metavar="AFTER", help="The other folder of results.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A scenario to compare with the base; may be repeated. By default, each.",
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
    turns: options.Turns = None,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
    formats: options.Formats = None,
    basemap: options.Basemap = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Show what a scenario changes, or how two results differ."""
    flags = dict(locals())
    for name in ("first", "second", "config", "output", "formats", "overwrite", "quiet"):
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
                result.save(folder, formats=formats or (), overwrite=overwrite)
    _report(folders, on_saving, quiet)


def _of_results(
    before: str, after: str | None, output: Path, study: "Settings", flags: dict[str, Any]
) -> Folders:
    from geotraffic.api.comparing import compare_runs, refuse_for_results

    unused = (name for name, value in flags.items() if value is not None and name != "basemap")
    refuse_for_results([f"--{name.replace('_', '-')}" for name in unused])
    for folder in filter(None, (before, after)):
        if Path(folder).expanduser().resolve() == output.expanduser().resolve():
            raise InputError(f"The comparison would replace {folder}. Choose another with -o.")
    check_output(output, overwrite=True)
    return {output: compare_runs(before, after, study)}


def _of_scenarios(
    network: str,
    output: Path,
    study: "Settings",
    progress: Callable[[str], None],
    scenario: list[str] | None,
    demand: list[str] | None,
    zones: Path | None,
) -> Folders:
    """Everything is solved before anything is written, so bad input leaves no files."""
    from geotraffic.api.comparing import all_scenarios, try_scenarios
    from geotraffic.run.request import network_and_study

    check_output(output, network, zones, overwrite=True)
    progress("Reading the network")
    roads, study = network_and_study(network, study)
    names = list(dict.fromkeys(scenario or all_scenarios(study)))
    places = [output] if len(names) == 1 else [output / name for name in _folder_names(names)]
    for folder in (output / "before", *places, *(place / "after" for place in places)):
        check_output(folder, network, zones, *demand or (), overwrite=True)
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
    from geotraffic.core.settings import LOADING_METHODS

    changes = {path: own for path, own in folders.items() if own.summary["model"] == "comparison"}
    texts = [text for own in changes.values() for text in own.warnings]
    print_warnings(list(dict.fromkeys(texts + on_saving)))
    for folder, result in {} if quiet else changes.items():
        print_headlines(result._headlines())
        print_files(folder)
    runs = (own.summary["comparison"][s] for own in changes.values() for s in ("before", "after"))
    if any(not run["converged"] and run["method"] not in LOADING_METHODS for run in runs):
        raise Exit(NOT_CONVERGED)
