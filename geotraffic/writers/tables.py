"""Tables as CSV that a spreadsheet can open safely."""

import csv
import io
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import shapely

from geotraffic.formats.formula_guard import guarded


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with every digit of each number, and blanks for missing values."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(guarded(pd.Series(table.columns)))
    columns = [
        pa.array(column if column.dtype.kind in "biuf" else guarded(column), from_pandas=True)
        for _, column in table.items()
    ]
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        pyarrow.csv.write_csv(
            pa.table(columns, names=[str(number) for number in range(len(columns))]),
            file,
            pyarrow.csv.WriteOptions(include_header=False),
        )


def as_wkt(table: gpd.GeoDataFrame) -> pd.Series:
    """The shapes as text, unrounded."""
    return pd.Series(shapely.to_wkt(table.geometry.to_numpy(), rounding_precision=20), dtype="str")
