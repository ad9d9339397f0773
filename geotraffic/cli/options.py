"""The options that commands share, so that each is spelled and explained once."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

NetworkArgument = Annotated[
    str,
    Argument(
        metavar="NETWORK",
        help="A road file (OSM, shapefile, GeoPackage, GeoJSON, CSV, TNTP), or a place name or "
        "box:WEST,SOUTH,EAST,NORTH to download from OpenStreetMap.",
    ),
]
Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for results.")]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="A study file in TOML. Flags override it.")
]
Scenario = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="One of the study file's scenarios. May be repeated."),
]
Formats = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="NAME",
        help="Also write the layers as shapefile, geojson or geoparquet. May be repeated.",
    ),
]
Demand = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="Trips as a table, matrix, workbook, OMX or TNTP. Repeat it as CLASS=FILE for a file "
        "of each class. Left out, trips are made up.",
    ),
]
Scale = Annotated[float | None, Option(help="Multiply every trip.")]
PeriodHours = Annotated[
    float | None,
    Option(help="The hours of capacity that the trips share."),
]
TruckShare = Annotated[float | None, Option(help="Split one total into cars and trucks.")]
Zones = Annotated[Path | None, Option(metavar="FILE", help="Polygons or points with zone_id.")]
Basemap = Annotated[
    str | None,
    Option(metavar="NAME", help="Tiles under the web map: none, osm, grey, satellite, topo."),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace files there that geotraffic did not write.")
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]

Turns = Annotated[
    str | None,
    Option(metavar="FILE", help="Further turn bans and penalties; none leaves out all rules."),
]
Crs = Annotated[
    str | None,
    Option(metavar="CODE", help="Its coordinate system, as EPSG:2263."),
]
LayerName = Annotated[str | None, Option(metavar="NAME", help="The layer of roads.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Its text encoding, as cp932.")]

Theta = Annotated[
    float | None,
    Option(help="Logit route choice: how well drivers know costs, for each minute."),
]
Gap = Annotated[
    float | None,
    Option(help="The relative gap to stop at. By default, 1e-6."),
]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="routes (the default), diagonalization, incremental or all-or-nothing.",
    ),
]
MaxIterations = Annotated[int | None, Option(help="Stop here even if the gap is wider.")]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="asymmetric (the default), or shared-time: all take the car's time.",
    ),
]
Routing = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="cheapest (the default), or marginal: for one class, the system optimum.",
    ),
]
Starts = Annotated[
    int | None,
    Option(help="Check uniqueness by solving from this many starts."),
]
Seed = Annotated[int | None, Option(help="Of random starts and synthetic demand.")]
Threads = Annotated[int | None, Option(help="Threads to use. By default, all cores.")]
