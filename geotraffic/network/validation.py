"""The checks that every link table passes, whatever it came from."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geotraffic.core.columns import NUMBERS, column_of, variants
from geotraffic.core.messages import InputError, counted, listed


def validate_links(links: pd.DataFrame, classes: Iterable[str], source: str) -> None:
    """Refuse an empty table, links without ends, and negative or infinite values."""
    if links.empty:
        raise InputError(f"{source} has no links.")
    present = set(links.columns)
    for column in ("from_node", "to_node"):
        if column in present and links[column].hasnans:
            raise InputError(f"{source}: {column} is blank {where(links, links[column].isna())}.")
    for column, plain in variants(classes).items():
        if column in present and plain in NUMBERS:
            values = links[column].to_numpy(np.float64, na_value=np.nan)
            if column_of(plain).type == "chance" and (outside := (values < 0) | (values > 1)).any():
                raise InputError(
                    f"{source}: {column} is outside 0 to 1 {where(links, outside)}. "
                    "It is a chance: write 90% as 0.9."
                )
            wrong = (values < 0) | np.isinf(values)
            if wrong.any():
                kind = "negative" if (values < 0).any() else "infinite"
                raise InputError(
                    f"{source}: {column} is {kind} {where(links, wrong)}. "
                    "It must be a finite number, zero or more."
                )


def where(links: pd.DataFrame, rows: np.ndarray | pd.Series) -> str:
    """Words that lead a user to these rows, by their numbers in the file and by their ids."""
    chosen = links[np.asarray(rows)]
    text = f"on {counted(len(chosen), 'link')}: {'row' if len(chosen) == 1 else 'rows'} "
    text += listed(chosen.index)
    return f"{text} (link_id {listed(chosen['link_id'])})" if "link_id" in chosen else text
