"""Ids of links, nodes and zones. They are labels: matched by value and returned as they came."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

_WHOLE_NUMBER = re.compile(r"([+-]?)0*(\d+)(?:\.0*)?", re.ASCII)
MOST_IN_A_TABLE = 200_000  # Ids up to here are looked up directly, which is quickest.
_PLAIN_INTEGER = r"(?:0|-?[1-9][0-9]{0,17})(?:\.0*)?"


def as_labels(values: ArrayLike) -> pd.Series:
    """Integers if every value is a plain whole number, else text. Blanks stay missing.

    `12.0` becomes 12, but `007` stays text so that it is returned unchanged.
    """
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    if pd.api.types.is_integer_dtype(series) and not series.hasnans and series.dtype != "uint64":
        return series if series.dtype == np.int64 else series.astype("int64")
    codes, distinct = pd.factorize(series)
    text = pd.Series([_as_text(value) for value in distinct], dtype="str")
    text = text.mask(text == "")
    if text.dropna().str.fullmatch(_PLAIN_INTEGER).all():
        text = text.str.replace(r"\.0*$", "", regex=True).astype("Int64")
    labels = pd.Series(text.array.take(codes, allow_fill=True), series.index, name=series.name)
    return labels.astype("int64") if labels.dtype == "Int64" and not labels.hasnans else labels


def positions(wanted: pd.Series, known: pd.Series) -> NDArray[np.int64]:
    """Where each wanted label first stands among the known ones, or -1.

    An exact match wins; failing that, `7`, `7.0` and `007` are the same label.
    """
    wanted, known = as_labels(wanted), as_labels(known)
    if wanted.dtype == known.dtype == "int64":
        ids, numbers = wanted.to_numpy(), known.to_numpy()
        if not (len(numbers) and numbers.min() >= 0 and numbers.max() < MOST_IN_A_TABLE):
            return _first_positions(wanted, known)
        table = np.full(numbers.max() + 2, -1)
        table[numbers[::-1]] = np.arange(len(numbers))[::-1]
        return table[np.clip(ids, -1, len(table) - 1)]
    codes, distinct = pd.factorize(wanted.astype("str"))
    known_text = known.astype("str")
    found = _first_positions(pd.Series(distinct), known_text)
    if (found < 0).any():
        by_value = _first_positions(
            pd.Series([_by_value(label) for label in distinct], dtype="str"),
            known_text.map(_by_value, na_action="ignore").astype("str"),
        )
        found = np.where(found < 0, by_value, found)
    return np.append(found, -1)[codes]


def joined(*parts: ArrayLike) -> pd.Series:
    """Several sets of labels end to end, in one type."""
    labels = [as_labels(part) for part in parts]
    if any(part.dtype == "str" for part in labels):
        labels = [part.astype("str") for part in labels]
    return pd.concat(labels, ignore_index=True)


def _first_positions(wanted: pd.Series, known: pd.Series) -> NDArray[np.int64]:
    first = np.flatnonzero(~known.duplicated().to_numpy() & known.notna().to_numpy())
    return np.append(first, -1)[pd.Index(known.iloc[first]).get_indexer(wanted)]


def _as_text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def _by_value(label: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(normalize("NFKC", label))
    return number[1].strip("+") + number[2] if number else label
