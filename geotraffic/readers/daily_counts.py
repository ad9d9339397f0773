"""Traffic counts on the same links over several days."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from geotraffic.errors import InputError
from geotraffic.labels import as_labels
from geotraffic.readers.layers import as_table
from geotraffic.readers.node_tables import first_column
from geotraffic.readers.text import PathLike
from geotraffic.readers.values import cells_named, holds_numbers, numbers
from geotraffic.wording import counted, listed


def read_daily_counts(source: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """`link_id`, `direction` and `count`, a row for each day; and warnings.

    The source has a row for each link and day with a `count`, or a column for each day.
    """
    table = as_table(source, "The table of counts")
    rows, warnings = table.rows, list(table.warnings)
    link, way = (
        first_column(("link_id", "link", "id"), rows),
        first_column(("direction", "dir"), rows),
    )
    count = first_column(("count", "volume", "flow"), rows)
    days = (
        [count] if count else [n for n in rows if n not in (link, way) and holds_numbers(rows[n])]
    )
    if link is None or (count is None and len(days) < 3):
        raise InputError(
            f"{table.name} needs link_id, and either a count column or a column for each day. "
            f"It has: {listed(rows.columns, 30)}."
        )
    if count is None:
        warnings.append(f"{table.name}: these columns were read as days: {listed(days, 12)}.")

    def checked(column: str, is_wrong: Callable[[pd.Series], pd.Series], rule: str) -> pd.Series:
        values = numbers(rows[column], source=table.name, decimal_comma=table.decimal_comma)
        if is_wrong(values).any():
            raise InputError(
                f"{cells_named(rows[column], is_wrong(values).to_numpy(), table.name)}: {rule}"
            )
        return values

    ids = as_labels(rows[link])
    if ids.hasnans:
        raise InputError(
            f"{cells_named(rows[link], ids.isna().to_numpy(), table.name)}: it is blank."
        )
    direction = checked(way, lambda values: values.abs() != 1, "it must be 1 or -1.") if way else 1
    counts = pd.concat(
        pd.DataFrame(
            {
                "link_id": ids,
                "direction": direction,
                "count": checked(
                    day, lambda values: (values < 0) | np.isinf(values), "it must be zero or more."
                ),
            }
        )
        for day in days
    )
    if blanks := int(counts["count"].isna().sum()):
        warnings.append(f"{table.name}: left out {counted(blanks, 'blank count')}.")
    return counts.dropna(), warnings
