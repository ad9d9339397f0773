"""What every model's command does: settle the flags, run, save and report."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from geotraffic.cli.printing import (
    NOT_CONVERGED,
    collecting_warnings,
    print_files,
    print_headlines,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import check_output, demand_sources, study_for

if TYPE_CHECKING:
    from geotraffic.run.result import Result


def run_model(
    model: Callable[..., "Result"],
    arguments: Mapping[str, Any] | None = None,
    *,
    network: str | None,
    demand: list[str] | None,
    zones: Path | None,
    config: Path | None,
    output: Path,
    formats: list[str] | None,
    overwrite: bool,
    quiet: bool,
    **flags: Any,
) -> None:
    """Call the model with its own `arguments`. The other `flags` go into the study."""
    from geotraffic.core.settings import LOADING_METHODS

    study = study_for(config, formats, **flags)
    check_output(output, network, zones, overwrite=overwrite)
    with showing_progress(quiet) as progress:
        given = {"zones": zones, "config": study, "progress": progress, **(arguments or {})}
        result = model(network, demand_sources(demand), **given)
        progress("Writing the results")
        with collecting_warnings() as on_saving:
            result.save(output, formats=formats or (), overwrite=overwrite)
    print_warnings(result.warnings + on_saving)
    if not quiet:
        print_headlines(result._headlines())
        print_files(output)
    method = result.summary["settings"]["assignment"]["method"]
    if not result.converged and method not in LOADING_METHODS:
        raise typer.Exit(NOT_CONVERGED)
