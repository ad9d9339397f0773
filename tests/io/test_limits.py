import bz2
import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest

from geotraffic import limits
from geotraffic.core.messages import InputError
from geotraffic.core.settings import DemandSettings, Settings
from geotraffic.io.demand.reading import read_demand_table
from geotraffic.io.gis.datasets import gathered
from geotraffic.io.osm.files import read_osm_file
from geotraffic.io.tables.reading import read_table
from geotraffic.io.tntp import read_tntp_network
from tests.support.demand_files import rewrite_part, write_ods, write_omx, write_xlsx

ROWS = [["o", "d", "trips"], [1, 2, 3], [3, 1, 4]]
PADDING = b" " * 3_000_000
TOO_TIGHT = "past the limit of 200 times its packed size"


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(limits, "HARMLESS_BYTES", 2_000_000)


def demand(source):
    return read_demand_table(source, DemandSettings())[0]


def open_shapefile(path):
    with gathered(path) as files:
        return files


def test_a_count_at_its_limit_passes_and_one_more_does_not():
    for check, limit in [(limits.check_links, 20_000_000), (limits.check_zones, 50_000)]:
        check(limit, "a.shp")
        with pytest.raises(InputError, match=f"a.shp has {limit + 1:,} .* limit is {limit:,}"):
            check(limit + 1, "a.shp")


def test_a_large_file_or_shapefile_part(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1_000_000)
    (tmp_path / "roads.shp").touch()
    (tmp_path / "roads.dbf").write_bytes(PADDING)
    for read, name in [(read_table, "roads.dbf"), (open_shapefile, "roads.shp")]:
        with pytest.raises(InputError, match=r"roads\.dbf is 3 MB, and the limit for a file is 1"):
            read(tmp_path / name)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_packed_text_and_osm(tmp_path, small, compress):
    path = tmp_path / "packed"
    for start in (b'<osm version="0.6">', b'<osm version="0.6"><node id="1" action="delete"/>'):
        path.write_bytes(compress(start + PADDING + b"</osm>"))
        for read in (demand, lambda path: read_osm_file(path, Settings())):
            with pytest.raises(InputError, match=TOO_TIGHT):
                read(path)


def test_the_unpacked_size_has_a_limit_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1_000_000)
    (tmp_path / "od.csv.gz").write_bytes(gzip.compress(PADDING))
    with pytest.raises(InputError, match="or more, and the limit is 1 MB"):
        read_table(tmp_path / "od.csv.gz")


def test_pbf_blocks_are_judged_by_their_declared_sizes(tmp_path):
    header, blob = b"\x0a\x09OSMHeader\x18\x05", b"\x10\x80\x80\x80\x08"  # declares 16 MiB
    (tmp_path / "a.pbf").write_bytes((len(header).to_bytes(4) + header + blob) * 20)
    with pytest.raises(InputError, match=TOO_TIGHT):
        read_osm_file(tmp_path / "a.pbf", Settings())


def test_zips_and_workbooks(tmp_path, small):
    with zipfile.ZipFile(tmp_path / "roads.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("roads.dbf", PADDING)
    with pytest.raises(InputError, match=TOO_TIGHT):
        open_shapefile(tmp_path / "roads.zip")
    book = write_xlsx(tmp_path / "od.xlsx", S=ROWS)
    with pytest.raises(InputError, match=TOO_TIGHT):
        read_table(rewrite_part(book, "xl/styles.xml", lambda xml: xml + PADDING))


def test_one_far_cell(tmp_path):
    book = write_xlsx(tmp_path / "od.xlsx", S=ROWS)
    rewrite_part(book, "xl/worksheets/sheet1.xml", lambda x: x.replace(b'"C3"', b'"XFD1048576"'))
    with pytest.raises(InputError, match="sheet 'S' spans 1,048,576 rows and 16,384 columns"):
        read_table(book)


def test_repeated_cells_count_only_if_they_are_filled(tmp_path):
    def repeated(value):
        wide = f'<table:table-cell table:number-columns-repeated="16000" {value}/>'
        row = b'<table:table-row table:number-rows-repeated="1000000">%s</table:table-row>'
        end = row % wide.encode() + b"</table:table>"
        book = write_ods(tmp_path / "od.ods", S=ROWS)
        return rewrite_part(book, "content.xml", lambda xml: xml.replace(b"</table:table>", end))

    assert len(demand(repeated(""))) == 2
    with pytest.raises(InputError, match="spans 1,000,003 rows"):
        demand(repeated('office:value-type="float" office:value="1"'))


@pytest.mark.parametrize(
    ("zones", "message"), [(10**6, "1,000,000 zones"), (49_000, "19.21 GB"), (1000, TOO_TIGHT)]
)
def test_an_omx_that_declares_more_than_it_holds(tmp_path, small, zones, message):
    with h5py.File(tmp_path / "od.omx", "w") as root:
        root.create_dataset("data/car", (zones, zones), "f8", chunks=(100, 100), fillvalue=1)
    with pytest.raises(InputError, match=message):
        demand(tmp_path / "od.omx")


@pytest.mark.parametrize(("limit", "value"), [("MOST_ZONES", 2), ("MOST_PAIRS", 1)])
def test_too_much_demand(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    (tmp_path / "wide.csv").write_text(",1,2,3,4,5\n1,1,1,1,1,1\n2,1,1,1,1,1\n")
    for source in (
        pd.DataFrame(ROWS[1:], columns=ROWS[0]),
        pd.DataFrame(np.zeros((3, 3))),
        tmp_path / "wide.csv",
        write_omx(tmp_path / "od.omx", {"car": np.ones((3, 3))}),
    ):
        with pytest.raises(InputError, match="and the limit is"):
            demand(source)


def test_too_many_tntp_links(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_LINKS", 1)
    (tmp_path / "a_net.tntp").write_text("1 2 9 3 4 ;\n2 1 9 3 4 ;\n")
    with pytest.raises(InputError, match="has 2 links"):
        read_tntp_network(tmp_path / "a_net.tntp")
