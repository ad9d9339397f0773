import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geotraffic.core.messages import InputError
from geotraffic.io.tables.cells import numbers
from geotraffic.io.tables.reading import read_table

CLEAN = {"a": ["1", "2"], "b": ["2", "3"], "name": ["NA", "null"]}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "links.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "a,b,name\n1,2,NA\n2,3,null",
        "a;b;name\n1;2;NA\n2;3;null\n",
        "a\tb\tname\n1\t2\tNA\n2\t3\tnull\n",
        "| a | b | name |\n|---|---|---|\n| 1 | 2 | NA |\n| 2 | 3 | null |\n",
        "  a    b  name\n  1    2  NA\n  2    3  null  \n",
        ' a , b , name\n 1 , 2 , "NA" \n2\u00a0,3,null\n',
        "sep=:\na:b:name\n1:2:NA\n2:3:null\n",
        "Links of the town\n\na,b,name\n1,2,NA\n2,3,null\n",
        "Links,,\nYear,2020,\n,,\na,b,name\n1,2,NA\n2,3,null\n",
        "Links, all roads, 2020\na,b,name\n1,2,NA\n2,3,null\n",
        "Links, all roads, 2020\na;b;name\n1;2;NA\n2;3;null\n",
        "# one, two, three\na,b,name\n1,2,NA\n#9,9,closed\n2,3,null\n",
        "# a,b,name\n1,2,NA\n2,3,null\n",
        "# a b name\n1 2 NA\n2 3 null\n",
        "\n\na,b,name\n\n1,2,NA\n,,\n2,3,null\n\n\x1a,,\n",
        "a,b,name,\n1,2,NA,\n2,3,null,\n",
        "a,b,name\n1,2,NA,\n2,3,null,,\n",
        ",a,b,name\n,1,2,NA\n,2,3,null\n",
        "a,b,name\n1,2,NA\na,b,name\n2,3,null\n",
        "a,b,name\n1,2,NA\n2,3,null\nTotal,5,\n\nSource: the county, 2020\n(2 rows)",
        "a,b,name\n-,(km),\n1,2,NA\n2,3,null\n",
        "```csv\na,b,name\n1,2,NA\n2,3,null\n```\n",
        "a,b,name,b\n1,2,NA,2\n2,3,null,3\n",
        'a,b,name\n="1",2,NA\n="2",3,null\n',
        gzip.compress(b"a,b,name\n1,2,NA\n2,3,null\n", mtime=0),
    ],
)
def test_ordinary_files_read_as_the_clean_one(read, text):
    assert read(text).rows.to_dict("list") == CLEAN


def test_the_index_counts_lines_of_the_file(read):
    wkt = "LINESTRING (" + "1 2, " * 50_000 + "3 4)"
    table = read(f'Title\nid,name,wkt\n\n1,"two\nlines","{wkt}"\n2,,x\n')
    assert table.rows.index.tolist() == [4, 6]
    assert table.rows.loc[4].tolist() == ["1", "two\nlines", wkt]
    assert table.rows["name"].isna().tolist() == [False, True]
    assert (table.rows.dtypes == "str").all()


def test_skipped_text_is_reported(read):
    title, footer = read("Links\na,b\n1,2\n3,4\nSource: county\n").warnings
    assert "'Links'" in title
    assert "row 5" in footer


@pytest.mark.parametrize(
    ("text", "first_column"),
    [
        ("from,to,type\nA,B,street\nB,C,3\nC,A,4\n", ["A", "B", "C"]),
        (
            "from,to,lanes\nOld Town,Port,\nPort,Mill,3\nMill Lane,Port,\n",
            ["Old Town", "Port", "Mill Lane"],
        ),
        ("name,lanes\nMain,2\n#5 Road,2\nTotal,1\n", ["Main", "#5 Road", "Total"]),
        ("a,b\n1,2\n#REF!,3\n3,4\n", ["1", "#REF!", "3"]),
        ("a,b,c\n1,2,3\n2,3,4\nNew link,4,5\n", ["1", "2", "New link"]),
        ("id,modes\n1,car;bus\n2,car;truck\n", ["1", "2"]),
        ("id;wkt\n1;LINESTRING (0 0,1 1,2 2)\n2;LINESTRING (0 0,1 1,2 2)\n", ["1", "2"]),
        ("street name   lanes\nMain St       2\nElm           1\n", ["Main St", "Elm"]),
        ("zone\n1\n2\n", ["1", "2"]),
        ("a,b\n", []),
    ],
)
def test_data_is_not_taken_for_a_title_or_note(read, text, first_column):
    table = read(text)
    assert table.rows.iloc[:, 0].tolist() == first_column
    assert table.warnings == []


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n1;1,5\n2;1,234\n", [1.5, 1.234]),
        ("a;b\n1,5;1.800\n2;900\n", [1800, 900]),
        ("a;b\n1.5;1.800\n2;900\n", [1.8, 900]),
        ("a b\n1 1,5\n2 2,5\n", [1.5, 2.5]),
        ('a,b\n1,"1,800"\n2,900\n', [1800, 900]),
        ('a,b\n"1,2",1.125\n"2,3",9\n', [1.125, 9]),
        ("a\tb\n1\t1.125\n", [1.125]),
    ],
)
def test_the_decimal_mark_is_judged_from_the_whole_file(read, text, values):
    table = read(text)
    assert numbers(table.rows["b"], source="", decimal_comma=table.decimal_comma).tolist() == values


def test_short_rows_are_padded_with_a_warning(read):
    table = read("a,b,name\n1,2\n2,3,Elm\n3,4\n")
    assert table.rows["b"].tolist() == ["2", "3", "4"]
    assert "rows 2, 4: fewer cells" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2,100\n2,1,50\n", "has no header"),
        ("a,b,b\n1,2,3\n", "two columns named 'b'"),
        ("a,b,c\n1,2,3\n1,2,3,5\n4,5,6\n", "row 3: more cells"),
        ("a,b,c\n1,2,3,5\n1,2,3,5\n", "rows 2, 3: more cells"),
        ("a b c\n1 2 3\n1   3\n4 5 6\n", "row 3: fewer cells"),
        ("a,b,c\n1,2,3\n4,5", "cut short"),
        ('a,b,c\n1,"Main,3\n2,Elm,4\n', "line 2: a quotation mark"),
        ('a,b,c\n1,"Main,3\n2,"Elm",4\n', "line 2: a quotation mark"),
        ('a,b,c\n1,",3\n2,",4\n', "line 2: a quotation mark"),
        ('a,b,c\n1,2,3\n2,4,"Elm', "line 3: a quotation mark"),
        ("a;b\n1;1.800\n", r"column 'b', row 2 \('1.800'\).*thousands or decimals"),
        ("a\tb\n1\t1,800\n", "thousands or decimals"),
    ],
)
def test_ambiguous_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=rf"links\.csv.*{message}"):
        read(text)


@given(
    rows=st.lists(
        st.tuples(
            st.integers(1, 10**12).map(str),
            st.text('ab ,;|"\né', min_size=1).map(lambda middle: f"A{middle}z"),
            st.integers(0, 10**6).map(lambda hundredths: f"{hundredths / 100:.2f}"),
        ).map(list),
        min_size=1,
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_dialect_round_trips(tmp_path_factory, rows, separator, encoding, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([["id", "name", "km"], *rows])
    path = tmp_path_factory.mktemp("dialect") / "links.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_table(path).rows.to_numpy().tolist() == rows


def test_real_tables(data):
    links = read_table(data / "lima" / "link.csv")
    assert (len(links.rows), links.rows.loc[2, "link_id"]) == (6095, "1 100002")
    assert len(read_table(data / "roanoke" / "gmns" / "zones.csv").rows) == 205
