"""Reporting the cells of a sheet's table that hold an error, or a formula with no value."""

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.readers.values import cells_named
from geotraffic.readers.workbooks.book import Sheet
from geotraffic.readers.workbooks.survey import UNCALCULATED


def check_faults(rows: pd.DataFrame, sheet: Sheet) -> list[Notice]:
    """Refuse formulas with no value. Errors are only warned of: their columns may go unused."""
    warnings = []
    for title, column in rows.items() if sheet.faults else ():
        uncalculated = (column == UNCALCULATED).to_numpy()
        if uncalculated.any() or title == UNCALCULATED:
            raise InputError(
                f"{cells_named(column, uncalculated, sheet.source)}: a formula has no saved "
                "value. Open the workbook in a spreadsheet program, recalculate it and save it."
            )
        errors = column.isin(sheet.faults).to_numpy()
        if errors.any():
            warnings.append(
                Notice(
                    "formula_failed",
                    f"{cells_named(column, errors, sheet.source)}: a formula has failed.",
                    cells=errors.sum(),
                    column=title,
                )
            )
    return warnings[:3]
