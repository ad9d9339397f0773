"""The calls that read inputs and saved results."""

import os
from typing import Any

import pandas as pd

from geotraffic.core.messages import InputError
from geotraffic.io.demand.reading import Demand, read_demand_table
from geotraffic.io.network import load_network
from geotraffic.network.network import Network
from geotraffic.run.request import pass_on
from geotraffic.run.result import Result
from geotraffic.run.study import Config, File, read_study


def read_network(
    source: Any,
    *,
    config: Config = None,
    crs: str | int | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    turns: File | pd.DataFrame | bool | None = None,
) -> Network:
    """Read roads, with their bans and tolls.

    Args:
        source: A file (OpenStreetMap, shapefile, GeoPackage, GeoJSON, GMNS, CSV or TNTP), a
            GeoDataFrame or DataFrame of links, an osmnx graph, a place name, or a box
            `(west, south, east, north)` in degrees. The last two are downloaded.
        config: A study file, or a dict of the same shape. Models then use it too.
        crs: The coordinate system, if the file states none or a wrong one.
        layer: The layer, in a file that has several.
        encoding: The text encoding, if the guess is wrong.
        turns: A table of turn bans and penalties, added to the file's own. False leaves out all.

    Example:
        `network = gt.read_network("roads.shp", config={"units": {"length": "mi"}})`
    """
    settings = {"crs": _crs_text(crs), "layer": layer, "encoding": encoding}
    study = read_study(config, {"network": settings | {"turns": _turn_setting(turns)}})
    network = load_network(source, study, turns if isinstance(turns, pd.DataFrame) else None)
    pass_on(network.warnings)
    return network


def read_demand(
    source: Demand, *, config: Config = None, encoding: str | None = None
) -> pd.DataFrame:
    """Read trips as a plain table: `origin`, `destination`, then a column for each class.

    The source is a long table or a matrix, in a text file, workbook, OMX or TNTP file or a
    DataFrame; or a dict with one for each class. A single column of trips is cars. The study's
    scale and truck share are applied later, by the model.

    Example:
        `demand = gt.read_demand("trips.csv")`
    """
    study = read_study(config, {"demand": {"encoding": encoding}})
    table, notes = read_demand_table(source, study.demand, classes=study.classes)
    pass_on(notes)
    table.attrs["warnings"] = notes
    return table


def read_result(folder: File) -> Result:
    """Open the results that `Result.save` or a command wrote.

    Example:
        `gt.read_result("out").explore()`
    """
    return Result._load(folder)


def _turn_setting(turns: object) -> str | bool | None:
    if isinstance(turns, str | os.PathLike):
        return os.path.abspath(os.path.expanduser(turns))
    if turns is None or isinstance(turns, bool):
        return turns
    if isinstance(turns, pd.DataFrame):
        return True  # in place of any file that the study names
    raise InputError(f"turns must be a file, a DataFrame or False, not {type(turns).__name__}.")


def _crs_text(crs: Any) -> str | int | None:
    return crs.to_string() if hasattr(crs, "to_string") else crs
