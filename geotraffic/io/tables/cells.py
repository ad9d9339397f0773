"""Numbers and flags out of cells, however people and spreadsheets spell them."""

import re
from collections.abc import Collection
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from geotraffic.core.messages import InputError, listed

_BLANK_WORDS = {"na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "<null>", "none", "\\n"}
BLANKS = frozenset({"", "-", "--", ".", *_BLANK_WORDS})
_WHOLE = r"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '][0-9]{{3}})+)"
_DIGITS = "(?:" + _WHOLE + "(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
_NUMBER_FORM = f"[+-]?(?:{_DIGITS}(?:[eE][+-]?[0-9]+)?|inf|infinity)"
_POINT_NUMBER = _NUMBER_FORM.format(decimal=".", thousands=",")
_COMMA_NUMBER = _NUMBER_FORM.format(decimal=",", thousands=".")
NUMBER = re.compile(f"{_POINT_NUMBER}|{_COMMA_NUMBER}")
_FLAGS = {
    **dict.fromkeys(("y", "yes", "t", "true", "1"), True),
    **dict.fromkeys(("n", "no", "f", "false", "0"), False),
}
_PLAIN_SIGNS = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" ")),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-")),
    ord("\u2019"): ord("'"),
}
_CELLS_TO_JUDGE = 20_000  # in each column


def numbers(column: pd.Series, *, source: str, decimal_comma: bool = False) -> pd.Series:
    """The cells as float64, with NaN for blanks.

    `decimal_comma` settles what `1,234` and `1.234` mean. `1,5` and `1.5` can mean only one
    thing, but a column that mixes the two styles is refused.
    """
    if column.dtype.kind in "biuf":
        return column.astype("float64")
    if column.dtype == object:
        # A true number among text must not be read again under the text's decimal mark.
        real = np.array([isinstance(cell, Real) for cell in column], dtype=bool)
        values = np.empty(len(column))
        values[real] = column[real].astype("float64")
        values[~real] = _parse(column[~real].astype("str"), source, decimal_comma)
    else:
        values = _parse(column.astype("str"), source, decimal_comma)
    return pd.Series(values, column.index, name=column.name)


def flags(column: pd.Series, *, source: str) -> pd.Series:
    """The cells as nullable booleans: Y/N, yes/no, T/F, TRUE/FALSE or 1/0."""
    codes, distinct = pd.factorize(column.astype("str"))
    words = _plain(pd.Series(distinct)).str.replace(r"^([01])[.,]0*$", r"\1", regex=True)
    unknown = np.append(words.notna() & ~words.isin(_FLAGS), False)[codes]
    cure = f"Write Y or N, or say what each value means under [values.{column.name}]"
    refuse_cells(column, unknown, source, f"neither yes nor no. {cure} in the study file.")
    meanings = words.map(_FLAGS).astype("boolean").array
    return pd.Series(meanings.take(codes, allow_fill=True), column.index, name=column.name)


def typed(column: pd.Series, *, decimal_comma: bool) -> pd.Series:
    """A text column as integers or floats where that loses nothing. Codes like `007` stay text."""
    if not isinstance(column.dtype, pd.StringDtype) or column.isna().all():
        return column
    filled = column.dropna()
    if filled.str.fullmatch("0|-?[1-9][0-9]{0,17}").all():
        return column.astype("Int64").astype("Int64" if column.hasnans else "int64")
    mark = "," if decimal_comma else "."
    # An exponent needs its sign, since 12E3 is as likely a code.
    decimal = rf"-?(?:0|[1-9][0-9]{{0,14}})(?:[{mark}][0-9]+)?(?:[eE][+-][0-9]{{1,2}})?"
    if filled.str.fullmatch(decimal).all():
        return column.str.replace(",", ".").astype("float64")
    return column


def holds_numbers(column: pd.Series) -> bool:
    """Whether the column is meant to be numeric: half or more of its filled cells are."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "iuf" and bool(column.notna().any())
    text = _plain(column.dropna().head(1000).astype("str")).dropna()
    return len(text) > 0 and text.str.fullmatch(NUMBER.pattern).mean() >= 0.5


def uses_decimal_comma(rows: pd.DataFrame, separator: str, name: str) -> bool:
    """Judge by the numbers that can be read only one way. If none settles `1,234`, refuse."""
    points = commas = 0
    unsettled = []
    for _, column in rows.items():
        is_marked = column.str.contains(".", regex=False) | column.str.contains(",", regex=False)
        marked = column[is_marked].head(_CELLS_TO_JUDGE)
        if marked.empty:
            continue
        point, comma, two_ways = _marks(marked.str.replace("[\u00a0\u2009\u202f]", " ", regex=True))
        if (point | comma).mean() < 0.5:
            continue  # text
        points += (point & ~comma).sum()
        commas += (comma & ~point).sum()
        if two_ways.any():
            unsettled.append((marked[two_ways], (point ^ comma).any()))
    if separator == ",":
        # Quoted, 1,800 is the usual way to write thousands, and 1,2 may be a list.
        dotted = points or any(cells.str.contains(".", regex=False).any() for cells, _ in unsettled)
        return bool(not dotted and commas > sum(len(cells) for cells, _ in unsettled))
    if bool(points) == bool(commas):
        for cells, has_own_evidence in unsettled:
            # A point is in doubt only where there are signs of a decimal-comma locale.
            doubtful = cells.str.contains("[.,]" if separator == ";" or commas else ",").to_numpy()
            if doubtful.any() and not has_own_evidence:
                raise InputError(
                    f"{cells_named(cells, doubtful, name)}: nothing in the file shows whether the "
                    "mark separates thousands or decimals. Remove it if thousands are meant, "
                    "or add a fourth decimal to one of these numbers."
                )
    return bool(commas > points)


def rows_named(rows: Collection[object]) -> str:
    """Such as "row 4" or "rows 4, 9"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {listed(rows)}"


def cells_named(column: pd.Series, chosen: NDArray[np.bool_], source: str) -> str:
    """The start of a message about some cells: the file, column, rows and values."""
    cells = column[chosen]
    values = listed(f"'{value}'" for value in cells.astype("str").unique())
    return f"{source}, column '{column.name}', {rows_named(cells.index)} ({values})"


def refuse_cells(column: pd.Series, wrong: ArrayLike, source: str, fault: str) -> None:
    """Raise an error that names the wrong cells, if there are any."""
    if np.any(wrong):
        raise InputError(f"{cells_named(column, np.asarray(wrong), source)}: {fault}")


def _parse(column: pd.Series, source: str, decimal_comma: bool) -> NDArray[np.float64]:
    try:
        if not decimal_comma:
            return _floats(column)
        if not column.str.contains(".", regex=False).any():
            return _floats(column.str.replace(",", "."))
    except pa.ArrowInvalid:
        pass  # some cell needs a closer look
    text = _plain(column).str.replace(r"^(-?)[$€£¥] ?([0-9])", r"\1\2", regex=True)
    text = text.str.replace(r"([0-9]) ?[$€£¥]$", r"\1", regex=True)
    point, comma, two_ways = _marks(text)
    unreadable = text.notna().to_numpy() & ~point & ~comma
    fault = "not a number. Write a plain number with no unit, or leave the cell blank."
    refuse_cells(column, unreadable, source, fault)
    usual, unusual = point & ~comma, comma & ~point
    if decimal_comma:
        usual, unusual = unusual, usual
    if unusual.any():
        if usual.any() or two_ways.any():
            other = column[usual | two_ways].iloc[0]
            raise InputError(
                f"{cells_named(column, unusual, source)}: beside '{other}', it is unclear which "
                "mark is the decimal one. Use one decimal mark and no thousands separators."
            )
        decimal_comma = not decimal_comma
    text = text.str.replace("[. ']" if decimal_comma else "[, ']", "", regex=True)
    return _floats(text.str.replace(",", "."))


def _marks(text: pd.Series) -> tuple[NDArray[np.bool_], ...]:
    """Which cells are numbers under a decimal point, under a comma, and, like 1,234, in doubt."""
    point = text.str.fullmatch(_POINT_NUMBER).to_numpy(bool)
    comma = text.str.fullmatch(_COMMA_NUMBER).to_numpy(bool)
    return point, comma, point & comma & text.str.contains("[.,]").to_numpy(bool)


def _floats(text: pd.Series) -> NDArray[np.float64]:
    return np.array(pa.array(text).cast(pa.float64()))


def _plain(text: pd.Series) -> pd.Series:
    """Trimmed lower-case text with ASCII digits and signs. Every kind of blank is missing."""
    text = text.reset_index(drop=True)
    foreign = text.notna() & ~text.str.isascii()
    if foreign.any():
        text = text.mask(foreign, text[foreign].str.translate(_PLAIN_SIGNS))
    # A leading apostrophe is how a spreadsheet marks a number as text.
    text = text.str.strip().str.removeprefix("'").str.lower()
    return text.mask(text.isin(BLANKS))
