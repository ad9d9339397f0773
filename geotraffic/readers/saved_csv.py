"""Reading a CSV file of our own exactly: no cell is trimmed, skipped or taken for a blank."""

import csv
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geotraffic.formats.formula_guard import unguarded
from geotraffic.readers.tables import Table, read_unguarded


def read_saved_csv(path: Path) -> pd.DataFrame:
    """The cells as text. Raises ValueError if the file is not UTF-8 with even rows."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header = next(csv.reader(file), [])
    numbers = [str(number) for number in range(len(header))]
    cells = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=numbers, block_size=2**24),
        pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=len(header) > 1),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(numbers, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    ).slice(1)
    table = pd.DataFrame({n: unguarded(pd.Series(cells[n], dtype="str")) for n in numbers})
    return table.set_axis(unguarded(pd.Series(header, dtype="str")).tolist(), axis="columns")


def read_editable_csv(path: Path, key: str, encoding: str | None) -> Table:
    """A table with the column `key`: exactly if it is as we wrote it, else as any other CSV."""
    with suppress(ValueError):
        rows = read_saved_csv(path)
        if key in rows and rows.columns.is_unique:
            return Table(path.name, rows.set_axis(rows.index + 2).dropna(how="all"), is_text=True)
    return read_unguarded(path, encoding)
