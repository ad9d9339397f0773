"""Traffic counts on the same links over several days."""

import pandas as pd

from geotraffic.core.errors import InputError
from geotraffic.core.ids import as_labels
from geotraffic.core.notices import NOTE, Notice
from geotraffic.core.wording import counted, listed
from geotraffic.io.gis.reading import as_table
from geotraffic.io.tables.cells import holds_numbers, refuse_cells
from geotraffic.io.tables.columns import first_column
from geotraffic.io.tables.text import PathLike


def read_daily_counts(source: PathLike | pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """`link_id`, `direction` and `count`, a row for each day; and warnings.

    The source has a row for each link and day with a `count`, or a column for each day.
    """
    table = as_table(source, "The table of counts")
    rows, warnings = table.rows, list(table.warnings)
    link = first_column(("link_id", "link", "id"), rows)
    way = first_column(("direction", "dir"), rows)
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
        warnings.append(
            Notice(
                "count_columns",
                f"{table.name}: these columns were read as days: {listed(days, 12)}.",
                NOTE,
                columns=days,
            )
        )

    ids = as_labels(rows[link])
    refuse_cells(rows[link], ids.isna(), table.name, "it is blank.")
    places = pd.DataFrame({"link_id": ids, "direction": table.numbers(rows[way]) if way else 1})
    if way:
        refuse_cells(rows[way], places["direction"].abs() != 1, table.name, "it must be 1 or -1.")
    counts = pd.concat(
        places.assign(count=table.amounts(rows[day], "it must be zero or more.")) for day in days
    )
    if blanks := int(counts["count"].isna().sum()):
        warnings.append(
            Notice(
                "blank_counts",
                f"{table.name}: left out {counted(blanks, 'blank count')}.",
                counts=blanks,
            )
        )
    return counts.dropna(), warnings
