"""`geotraffic check`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import geotraffic as gt
from geotraffic.cli import options
from geotraffic.cli.printing import (
    collecting_warnings,
    print_files,
    print_table,
    print_warnings,
    showing_progress,
)
from geotraffic.cli.settings import check_output, study_for
from geotraffic.wording import listed


def check(
    network: options.NetworkArgument,
    config: options.Config = None,
    output: options.Output = Path("check"),
    formats: options.Formats = None,
    export: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also save the network as it was understood: .gpkg, .shp, .geojson, .parquet, "
            ".csv, or a folder name for GMNS.",
        ),
    ] = None,
    basemap: options.Basemap = None,
    quiet: options.Quiet = False,
    crs: options.Crs = None,
    layer: options.LayerName = None,
    encoding: options.Encoding = None,
) -> None:
    """Say what was read from a network, what was assumed and what looks wrong."""
    study = study_for(config, formats, basemap=basemap, crs=crs, layer=layer, encoding=encoding)
    check_output(output)
    with showing_progress(quiet) as progress:
        progress("Reading the network")
        roads = gt.read_network(network, config=study)
        found = gt.check(roads)
        progress("Writing the results")
        with collecting_warnings() as on_saving:
            if export is not None:
                roads.save(export, format=None if export.suffix else "gmns")
            found.save(output, formats=formats or ())
    print_warnings(found.warnings + on_saving)
    if not quiet:
        _print_findings(found.summary)
        print_files(output)
        starter = next(f for f in (output / "study.new.toml", output / "study.toml") if f.exists())
        print(f"Edit {starter}, and pass it with --config.")


def _print_findings(summary: dict[str, Any]) -> None:
    print(
        f"{summary['network']}: {summary['links']:,} links "
        f"({summary['directed_links']:,} directed), "
        f"{summary['nodes']:,} nodes, {summary['centroids']:,} centroids; "
        f"{summary['crs'] or 'no coordinate system'}."
    )
    if summary["fields"]:
        print("Fields:")
        width = max(map(len, summary["fields"]))
        for ours, theirs in summary["fields"].items():
            print(f"  {ours:{width}} = {listed([theirs])}")
    if summary["other_columns"]:
        print(f"Passed through: {listed(summary['other_columns'], 40)}.")
    print(f"Units: {', '.join(f'{name} in {unit}' for name, unit in summary['units'].items())}.")
    assumed = [f"{name} on {count:,}" for name, count in summary["assumed"].items() if count]
    print(f"Assumed: {', '.join(assumed)} links." if assumed else "Nothing was assumed.")
    rows = [["Directed links", "open", "closed", "separate parts", "cut off", "one-way traps"]]
    rows += [
        [name, *(f"{n:,}" for n in parts.values())] for name, parts in summary["classes"].items()
    ]
    print_table(rows)
    if (turns := summary["turns"])["rules"]:
        print(f"Turn rules: {turns['applied']:,} applied, {turns['not_applied']:,} not applied.")
    problems = [f"{kind.lower()} {count:,}" for kind, count in summary["problems"].items()]
    print(f"Problems: {', '.join(problems)}." if problems else "No problems were found.")
    if not summary["can_be_assigned"]:
        print("The missing values must be given before the network can be assigned.")
