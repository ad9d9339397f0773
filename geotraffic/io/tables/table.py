"""A table as it was read, with what its readers need to check it and to name its faults."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.core.notices import WARNING, Notice, Severity
from geotraffic.io.tables.cells import numbers, refuse_cells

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

    def warn(self, code: str, text: str, severity: Severity = WARNING, /, **figures: Any) -> None:
        """Add a notice that starts with the table's name."""
        self.warnings.append(Notice(code, text, severity, **figures).about(self.name))

    def numbers(self, cells: pd.Series) -> pd.Series:
        """Some of its cells as floats, with NaN for blanks."""
        return numbers(cells, source=self.name, decimal_comma=self.decimal_comma)

    def amounts(self, cells: pd.Series, fault: str) -> pd.Series:
        """Likewise, but negative and infinite ones are refused in these words."""
        values = self.numbers(cells)
        refuse_cells(cells, (values < 0) | np.isinf(values), self.name, fault)
        return values
