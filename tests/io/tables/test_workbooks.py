import shutil
from pathlib import Path

import pandas as pd
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings
from geotraffic.io.demand.reading import read_demand_table
from geotraffic.io.tables.cells import numbers
from geotraffic.io.tables.reading import read_table
from tests.support.demand_files import rewrite_part, write_ods, write_xlsx

XLS = Path(__file__).with_name("classes.xls")  # Cars, Trucks, and a hidden sheet with an error
SHEET = "xl/worksheets/sheet1.xml"
HEADER = ["o", "d", "trips"]
LINKS = [["a", "b", "name", "km"], [12.0, "007", 'The "A", east', 1.234], [2**40, "8", None, 1e-07]]
CARS = [["Morning"], [None, 2, 1, "Total"], [1, 10, 0, 10], [2, 0, 20, 20], ["Total", 10, 20, 30]]
TRUCKS = [HEADER, [2, 1, 2], [3, 1, 4]]
BOTH = [[1, 2, 10, 0], [2, 1, 20, 2], [3, 1, 0, 4]]


@pytest.fixture(params=[write_xlsx, write_ods])
def write(request, tmp_path):
    return lambda **sheets: request.param(tmp_path / "book.bin", **sheets)


def demand(path, **settings):
    return read_demand_table(path, DemandSettings(**settings))[0]


@pytest.mark.parametrize(
    "rows",
    [
        LINKS,
        [["Links, 2020"], [None], *LINKS[:2], [None], LINKS[2], ["Total", None, None, 1.2]],
        [[None], ["Links"], *([None, *row[:2], None, *row[2:]] for row in LINKS), ["From: a map"]],
    ],
)
def test_a_sheet_reads_as_the_clean_csv(write, tmp_path, rows):
    clean = tmp_path / "clean.csv"
    clean.write_text(f'a,b,name,km\n12,007,"The ""A"", east",1.234\n{2**40},8,,1e-07\n')
    table = read_table(write(Links=rows))
    pd.testing.assert_frame_equal(
        table.rows.reset_index(drop=True), read_table(clean).rows.reset_index(drop=True)
    )
    assert table.rows.index[0] == 1 + next(n for n, row in enumerate(rows) if 12 in row)


def test_decimal_commas_in_text_do_not_change_true_numbers(write):
    table = read_table(write(S=[["a", "b"], [1.234, "2,5"], [5.678, "1,250"]]))
    values = [
        numbers(column, source="", decimal_comma=table.decimal_comma).tolist()
        for _, column in table.rows.items()
    ]
    assert values == [[1.234, 5.678], [2.5, 1.25]]


def test_a_sheet_is_chosen_by_name_and_never_by_position(write):
    book = write(Notes=[["Read me"]], AM=TRUCKS, PM=[HEADER, [1, 2, 7]])
    assert read_table(book, sheet="pm").rows["trips"].tolist() == ["7"]
    assert demand(book, sheet="PM")["car"].tolist() == [7]
    assert demand(book, columns={"truck": ["AM", "PM"]})["truck"].tolist() == [2, 4, 7]
    for read in (read_table, demand):
        with pytest.raises(InputError, match=r"several sheets with data: AM, PM\."):
            read(book)
    with pytest.raises(InputError, match=r"no sheet 'Note'\. Did you mean 'Notes'"):
        demand(book, sheet="Note")


def test_sheets_named_for_classes(write):
    total = [HEADER, [1, 2, 10], [2, 1, 22], [3, 1, 4]]
    book = write(Cars=CARS, Trucks=TRUCKS, Total=total, Buses=[["zone", 1], [1, 0]])
    assert demand(book)[["origin", "destination", "car", "truck"]].to_numpy().tolist() == BOTH
    assert list(demand(book))[2:] == ["car", "truck", "bus"]
    assert list(demand(book, sheet="trucks"))[2:] == ["truck"]


def test_xls(tmp_path):
    table, warnings = read_demand_table(shutil.copy(XLS, tmp_path / "a.xls"), DemandSettings())
    assert table.to_dict("list") == {
        "origin": [1, 2],
        "destination": [2, 1],
        "car": [10.125, 20],
        "truck": [1, 2],
    }
    assert "skipped: Broken" in warnings[0]
    with pytest.raises(InputError, match=r"row 3 \('#DIV/0!'\)"):
        demand(XLS, sheet="Broken")


def test_text_named_as_a_workbook_is_read_as_text(tmp_path):
    (tmp_path / "export.xls").write_text("o\td\ttrips\n1\t2\t3\n")
    assert demand(tmp_path / "export.xls")["car"].tolist() == [3]


@pytest.mark.parametrize(
    ("writer", "cell", "message"),
    [
        (write_xlsx, "#DIV/0!", "#DIV/0!"),
        (write_xlsx, "=1+1", "no saved value"),
        (write_ods, '<table:table-cell table:formula="of:=1+1"/>', "no saved value"),
        (
            write_ods,
            '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
            "<text:p>#DIV/0!</text:p></table:table-cell>",
            "#DIV/0!",
        ),
    ],
)
def test_cells_without_a_value_are_never_zero(tmp_path, writer, cell, message):
    book = writer(tmp_path / "book", S=[["o", "d", "car", "van"], [1, 2, 3, cell]])
    with pytest.raises(InputError, match=f"sheet 'S', column 'van', row 2.*{message}"):
        demand(book)


def test_a_saved_value_is_used_unless_it_is_a_placeholder(tmp_path):
    def saved_as(value):
        book = write_xlsx(tmp_path / "book.xlsx", S=[HEADER, [1, 2, "=1+1"]])
        empty = b"<v></v>", b"<v />", b"<v/>"
        for mark in empty:
            rewrite_part(
                book, SHEET, lambda xml, mark=mark: xml.replace(mark, b"<v>%d</v>" % value)
            )
        return book

    assert demand(saved_as(2))["car"].tolist() == [2]
    with pytest.raises(InputError, match="no saved value"):
        demand(saved_as(0))


def test_totals_need_no_saved_value(tmp_path):
    rows = [["zone", 1, 2, "Total"], [1, 0, 5, "=B2+C2"], [2, 6, 0, "=B3+C3"], ["Total", "=B2+B3"]]
    assert demand(write_xlsx(tmp_path / "book.xlsx", S=rows))["car"].tolist() == [5, 6]


def test_a_failed_formula_among_labels_is_warned_of(tmp_path):
    table = read_table(write_xlsx(tmp_path / "book.xlsx", S=[["a", "b"], [1, "#REF!"], [2, 3]]))
    assert "column 'b', row 2 ('#REF!')" in table.warnings[0]
