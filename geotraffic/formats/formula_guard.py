"""An apostrophe before CSV text that a spreadsheet would run as a formula."""

import pandas as pd

_FORMULA = r"'*[=+\-@\t\r]"
_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"


def guarded(column: pd.Series) -> pd.Series:
    """The cells as text. One that looks guarded already is guarded again, so it can be undone."""
    if isinstance(column.dtype, pd.CategoricalDtype):  # or blanks would make 3 into 3.0
        column = column.astype(object)
    text = column.astype("str")
    risky = text.str.match(_FORMULA) & ~text.str.fullmatch(_NUMBER)
    return text.mask(risky, "'" + text) if risky.any() else text


def unguarded(text: pd.Series) -> pd.Series:
    """The text as it was before `guarded`."""
    marked = text.str.match("'" + _FORMULA)
    return text.mask(marked, text.str.slice(1)) if marked.any() else text
