import gzip

import pytest

from geotraffic.core.messages import InputError
from geotraffic.io.tables.text import existing_file, guess_encoding, read_text


def saved(tmp_path, content):
    path = tmp_path / "roads.csv"
    path.write_bytes(content)
    return path


def test_a_missing_file_suggests_its_nearest_neighbour(tmp_path):
    saved(tmp_path, b"")
    with pytest.raises(InputError, match=r"road\.csv does not exist. Did you mean 'roads.csv'"):
        existing_file(tmp_path / "road.csv")


def test_a_folder_and_a_missing_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        existing_file(tmp_path)
    with pytest.raises(InputError, match="name of its folder"):
        existing_file(tmp_path / "nowhere" / "roads.csv")


def test_an_unreadable_file_gives_the_reason(tmp_path):
    with pytest.raises(InputError, match="cannot be read: File name too long"):
        existing_file(tmp_path / ("x" * 300))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_is_read_without_warnings(tmp_path, encoding, end):
    path = saved(tmp_path, f"id,name{end}1,明治通り{end}\x1a".encode(encoding))
    assert read_text(path) == ("id,name\n1,明治通り\n", [])


@pytest.mark.parametrize(
    "name", ["明治通り", "渋谷", "国道246号", "ｼﾌﾞﾔ", "橋", "首都高速3号渋谷線"]
)
def test_japanese_is_recognised(name):
    assert guess_encoding(f"1,{name},2".encode("cp932")) == "cp932"


@pytest.mark.parametrize(
    "name",
    ["Hauptstraße", "Rue Émile", "King’s Road", "Conceição", "Café", "Größe", "A – B", "5 €"],
)
def test_western_accents_are_not_taken_for_japanese(name):
    assert guess_encoding(f"1,{name}".encode("cp1252")) == "cp1252"


def test_only_a_guessed_code_page_draws_a_warning(tmp_path):
    path = saved(tmp_path, "Łódź".encode("cp1250"))
    assert "read as cp1252" in read_text(path)[1][0]
    assert read_text(path, encoding="cp1250") == ("Łódź", [])


def test_a_byte_order_mark_outranks_a_stated_encoding(tmp_path):
    assert read_text(saved(tmp_path, "é".encode("utf-8-sig")), encoding="cp1252")[0] == "é"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a\n\xe9,", "utf-8", "line 2, is not valid utf-8"),
        ("明治通り\n".encode() + b"\xff", None, "line 2, is not valid utf-8"),
        (b"a", "klingon", "'klingon' is not an encoding"),
        (b"PK\x03\x04", None, "workbook"),
        (b"origin,destination,trips\n1,2\0", None, "zero bytes"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0)[:-6], None, "cut short"),
    ],
)
def test_undecodable_files_are_refused(tmp_path, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(tmp_path, content), encoding=encoding)
