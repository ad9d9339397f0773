"""The `geotraffic` command."""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from geotraffic import __version__
from geotraffic.cli.assign import assign
from geotraffic.cli.bus_split import bus_split
from geotraffic.cli.check import check
from geotraffic.cli.compare import compare
from geotraffic.cli.demo import demo
from geotraffic.cli.distribute import distribute
from geotraffic.cli.printing import BAD_INPUT, FAILED, INTERRUPTED, complain
from geotraffic.cli.ramps import ramps
from geotraffic.cli.reliability import reliability
from geotraffic.cli.sweep import sweep
from geotraffic.core.errors import GeotrafficError, GeotrafficWarning

app = typer.Typer(
    help="Traffic assignment for GIS analysts: from a road file to a styled map.",
    epilog="Example: geotraffic demo",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Plain help comes three times as soon.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# A line for the list of commands, and an example.
_COMMANDS: dict[Callable[..., None], tuple[str, str]] = {
    demo: ("Run every model on a made-up town.", "-o town"),
    check: ("Say what was read, assumed and found wrong.", "roads.shp -o check"),
    assign: ("Find where cars and trucks go.", "city.osm.pbf --demand trips.csv --zones zones.shp"),
    reliability: ("Find what overloads, and whom it cuts off.", "city.osm.pbf --detour-limit 1.3"),
    distribute: ("Make an OD table, and check it by counts.", "roads.shp --trip-ends ends.csv"),
    ramps: ("Space an expressway's ramps, and toll it.", 'city.osm.pbf --corridor "I 95"'),
    bus_split: ("Find the best split between car and bus.", "roads.shp --demand persons.csv"),
    compare: ("Show what a scenario changes.", "roads.shp --demand trips.csv --config study.toml"),
    sweep: ("Run a model many times, into one table.", "roads.shp --demand-levels 1,1.2,1.4"),
}
for _command, (_line, _example) in _COMMANDS.items():
    _name = _command.__name__.replace("_", "-")
    app.command(_name, short_help=_line, epilog=f"Example: geotraffic {_name} {_example}")(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geotraffic {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command. No failure ends in a traceback, unless GEOTRAFFIC_DEBUG is set."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Reading a city makes millions of objects, and searching them for cycles is wasted time.
    gc.set_threshold(200_000)
    try:
        # The commands print these themselves.
        with warnings.catch_warnings(action="ignore", category=GeotrafficWarning):
            app(prog_name="geotraffic")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("GEOTRAFFIC_DEBUG"):
            raise
        if isinstance(error, GeotrafficError):
            complain(f"Error: {error}")
            sys.exit(BAD_INPUT)
        if isinstance(error, MemoryError):
            complain("Error: out of memory. Try fewer zones or a smaller network.")
        else:
            complain(
                f"Error: geotraffic failed unexpectedly ({type(error).__name__}: {error}). "
                "Please report it; GEOTRAFFIC_DEBUG=1 shows where."
            )
        sys.exit(FAILED)
