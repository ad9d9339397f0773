"""Reading a saved result back whole, by what its `summary.json` records."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyproj
import shapely

from geotraffic.core.errors import InputError
from geotraffic.formats.layout import RESULT_VERSION, SUMMARY, require_version
from geotraffic.io.tables.column_types import restored
from geotraffic.io.tables.own_csv import read_saved_csv
from geotraffic.io.tables.text import checksum

Record = Mapping[str, Any]

_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, pa.ArrowException)
_IN_EVERY_SUMMARY = ("model", "converged", "relative_gap", "trips", "warnings", "settings")


def load_result(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the `Result` that was saved into a folder."""
    folder = Path(folder).expanduser()
    folder = folder.parent if folder.name == SUMMARY else folder
    path = folder / SUMMARY
    if not os.path.isfile(path):
        raise InputError(f"{folder} is not a folder of results: it has no {SUMMARY}.")
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
        require_version(summary, RESULT_VERSION, str(path))
        if summary.get("model") == "sweep":
            raise InputError(f"{folder} holds a sweep, not one result. Its table is sweep.csv.")
        if lacking := [key for key in _IN_EVERY_SUMMARY if key not in summary]:
            raise KeyError(lacking[0])
        tables = {name: _table(folder, name, record) for name, record in summary["tables"].items()}
        return {
            "links": tables.pop("links"),
            "od": tables.pop("od"),
            "zones": tables.pop("zones", None),
            "convergence": tables.pop("convergence"),
            "summary": {
                key: value
                for key, value in summary.items()
                if key not in ("format_version", "files", "checksums", "tables")
            },
            "tables": tables,
        }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the results in {folder}: {error}.") from None
    except (*_DAMAGE, pyproj.exceptions.CRSError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or is not that of a result: {cause}.") from None


def _table(folder: Path, name: str, record: Record) -> pd.DataFrame:
    if not name.isidentifier():  # it becomes a file's name when the result is saved again
        raise ValueError(f"'{name}' is not the name of a table")
    path, types = _whole_file(folder, record), record["columns"]
    cells = _od_columns(path, list(types)) if path.suffix == ".omx" else read_saved_csv(path)
    table = pd.DataFrame({column: restored(cells[column], types[column]) for column in types})
    if not (geometry := record.get("geometry")):
        return table
    shapes = np.full(len(table), None)
    if "file" in geometry:
        stored = pyarrow.parquet.read_table(
            _whole_file(folder, geometry), filters=[("table", "=", name)]
        )
        shapes = shapely.from_wkb(stored["wkb"].to_numpy())
    shapes = gpd.array.from_shapely(shapes, crs=geometry["crs"])
    table.insert(geometry["position"], geometry["column"], shapes)
    return gpd.GeoDataFrame(table, geometry=geometry["column"])


def _whole_file(folder: Path, record: Record) -> Path:
    path = folder / Path(record["file"]).name
    if not path.is_file():
        raise InputError(f"The results in {folder} lack {path.name}. Copy the whole folder.")
    # Rows that a spreadsheet has sorted would get other rows' shapes.
    if checksum(path) != record["crc32"]:
        raise InputError(
            f"{path} is damaged, or was changed after it was saved. Copy it again, or run again."
        )
    return path


def _od_columns(path: Path, names: list[str]) -> dict[str, pd.Series]:
    import h5py

    with h5py.File(path, "r") as file:
        codes = {name: group["codes"][:] for name, group in file["rows"].items()}
        texts = {name: group["values"].asstr()[:] for name, group in file["rows"].items()}
        columns = {
            name: pd.Series(pd.array(texts[name], "str").take(codes[name], allow_fill=True))
            for name in codes
        }
        for name in (name for name in names if name not in codes):
            values = np.empty(len(codes["class"]))
            for number, owner in enumerate(texts["class"]):
                own = codes["class"] == number
                matrix = file[f"data/{owner}_{name}"][:]
                values[own] = matrix[codes["origin"][own], codes["destination"][own]]
            columns[name] = pd.Series(values)
    return columns
