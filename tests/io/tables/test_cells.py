import numpy as np
import pandas as pd
import pytest

from geotraffic.core.messages import InputError
from geotraffic.io.tables.cells import flags, numbers, typed


def cells(*values, dtype="str"):
    return pd.Series(values, index=range(2, len(values) + 2), name="width", dtype=dtype)


@pytest.mark.parametrize(
    ("text", "decimal_comma", "value"),
    [
        ("1.5E+03", False, 1500),
        ("1,800", False, 1800),
        ("1,800", True, 1.8),
        ("1.800", True, 1800),
        ("1,234,567.5", False, 1234567.5),
        ("1.234.567,5", True, 1234567.5),
        ("1\u00a0234,5", True, 1234.5),
        ("1’234.5", False, 1234.5),
        ("１２．５", False, 12.5),
        ("−3", False, -3),
        (" +.5 ", False, 0.5),
        ("$2.50", False, 2.5),
        ("2,5", False, 2.5),
        ("2.5", True, 2.5),
        ("inf", False, np.inf),
    ],
)
def test_spellings_of_numbers(text, decimal_comma, value):
    read = numbers(cells(text, None, "NA"), source="a.csv", decimal_comma=decimal_comma)
    pd.testing.assert_series_equal(read, cells(value, None, None, dtype="float64"))


def test_spreadsheet_blanks_are_missing():
    assert numbers(cells("N/A", "#N/A", "NULL", "-", "–", " "), source="a.csv").isna().all()


@pytest.mark.parametrize("text", ["12 km", "1,2,3", "10²", "5%", "#DIV/0!", "1_000", "0x10", "1 2"])
def test_unreadable_numbers_are_named(text):
    with pytest.raises(
        InputError, match=r"a\.csv, column 'width', row 3 \(.*not a number"
    ) as error:
        numbers(cells("1", text), source="a.csv")
    assert text in str(error.value)


@pytest.mark.parametrize("other", ["2.5", "1,800"])
def test_mixed_decimal_marks_are_refused(other):
    with pytest.raises(InputError, match="which mark is the decimal"):
        numbers(cells(other, "1,80"), source="a.csv")


def test_true_numbers_among_text_ignore_the_decimal_comma():
    read = numbers(cells(1.234, "2,5", None, dtype=object), source="a", decimal_comma=True)
    np.testing.assert_array_equal(read, [1.234, 2.5, np.nan])


def test_nullable_integers_become_floats():
    np.testing.assert_array_equal(numbers(cells(1, None, dtype="Int64"), source="a"), [1, np.nan])


@pytest.mark.parametrize(
    "column",
    [
        cells("Y", "n", None),
        cells(" TRUE", "False", "N/A"),
        cells("1.0", "0", ""),
        cells(1, 0, None, dtype="float64"),
        cells(True, "no", None, dtype=object),
    ],
)
def test_spellings_of_flags(column):
    expected = cells(True, False, None, dtype="boolean")
    pd.testing.assert_series_equal(flags(column, source="a.csv"), expected)


def test_an_unknown_flag_points_to_the_study_file():
    with pytest.raises(InputError, match=r"row 4 \('2'\).*\[values\.width\]"):
        flags(cells("1", None, "2"), source="a.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (("1", "9007199254740993"), cells(1, 9007199254740993, dtype="int64")),
        (("9007199254740993", None), cells(9007199254740993, None, dtype="Int64")),
        (("1,5", "2"), cells(1.5, 2, dtype="float64")),
        (("007", "8"), cells("007", "8")),
        (("12E3", "8"), cells("12E3", "8")),
        (("NA", "8"), cells("NA", "8")),
        (("1" * 20,), cells("1" * 20)),
    ],
)
def test_typing_loses_nothing(text, expected):
    pd.testing.assert_series_equal(typed(cells(*text), decimal_comma=True), expected)
