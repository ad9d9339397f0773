"""A table as it was read, with the means to find its columns, check them and name its faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.ids import as_labels
from geotraffic.core.messages import WARNING, InputError, Notice, Severity, listed, suggestion
from geotraffic.io.tables.cells import numbers, refuse_cells, rows_named
from geotraffic.io.tables.columns import first_column

UNNAMED = "Unnamed: "  # with its position, the name of a column that has none, as in pandas
TOTAL = r"(?i)(?:(?:grand|sub|row|col|column)[ _-]?)?(?:totals?|sum|summe|gesamt|合計|総計|計):?"
SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]|#N/A"


@dataclass
class Table:
    """A table or GIS layer as it was read. Its index holds row numbers as the user sees them."""

    name: str  # for messages
    rows: pd.DataFrame  # a GeoDataFrame if it has geometry
    warnings: list[Notice] = field(default_factory=list)
    is_text: bool = False  # its cells are text whatever they hold, with blanks missing
    decimal_comma: bool = False

    def column(self, *names: str) -> str | None:
        """The title of its column for the first of these names that it has."""
        return first_column(names, self.rows)

    def cells(self, title: str | None) -> pd.Series:
        """A column's cells, or blanks in place of a column that it lacks."""
        return pd.Series(None, self.rows.index, "str") if title is None else self.rows[title]

    def numbers(self, cells: pd.Series) -> pd.Series:
        """Some of its cells as floats, with NaN for blanks."""
        return numbers(cells, source=self.name, decimal_comma=self.decimal_comma)

    def amounts(self, cells: pd.Series, fault: str) -> pd.Series:
        """Likewise, but negative and infinite ones are refused in these words."""
        values = self.numbers(cells)
        refuse_cells(cells, (values < 0) | np.isinf(values), self.name, fault)
        return values

    def ids(self, cells: pd.Series, cure: str = "Fill it in, or remove the row.") -> pd.Series:
        """Some of its cells as labels, none of which may be blank."""
        labels = as_labels(cells)
        self.refuse_rows(labels.isna(), f"'{cells.name}' is blank. {cure}")
        return labels

    def refuse_rows(self, wrong: pd.Series, fault: str) -> None:
        """Raise an error that names the wrong rows, if there are any."""
        if wrong.any():
            raise InputError(f"{self.name}, {rows_named(wrong.index[wrong])}: {fault}")

    def sole(self, titles: Sequence[str], role: str, cure: str = "Keep one.") -> str:
        """The one column that could play a role. Several are refused."""
        if len(titles) > 1:
            raise InputError(f"{self.name}: any of {listed(titles)} could be {role}. {cure}")
        return titles[0]

    def lacks(self, what: str, like: str | None = None) -> InputError:
        """The error "… has no `what`", which offers a column `like` that name or lists them all."""
        titles = self.rows.columns
        offer = f"It has: {listed(titles, 30)}." if like is None else suggestion(like, titles)
        return InputError(f"{self.name} has no {what} {offer}")

    def warn(self, code: str, text: str, severity: Severity = WARNING, /, **figures: Any) -> None:
        """Add a notice that starts with the table's name."""
        self.warnings.append(Notice(code, text, severity, **figures).about(self.name))

    def warn_taken_as(self, title: str, meaning: str) -> None:
        """Say what a column of a doubtful name was read as."""
        text = f"the column '{title}' was taken as {meaning}."
        self.warn("column_assumed", text, column=title)
