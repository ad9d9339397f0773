import os
import signal
import subprocess
import sys

import pytest

import geotraffic as gt
from geotraffic.io.folder import STAGING_PREFIX, staged
from tests.support.command import ROOT
from tests.support.networks import grid, trips
from tests.support.saved import contents

# It saves a changed copy of the results over them, and dies once the named writer has written.
KILLED_RUN = """
import importlib, os, signal, sys
from geotraffic import read_result

folder, module, name = sys.argv[1:]
module = importlib.import_module(f"geotraffic.{module}")
write = getattr(module, name)

def write_and_die(*arguments, **options):
    write(*arguments, **options)
    os.kill(os.getpid(), signal.SIGKILL)

setattr(module, name, write_and_die)
result = read_result(folder)
result.links["flow"] += 1
result.save(folder, formats=["shapefile"])
"""
WRITERS = [
    ("io.saved.results", "write_csv"),
    ("io.gis.exports", "write_table"),
    ("render.web.page", "write_html"),
    ("io.gis.writing", "_write"),
    ("io.folder", "_earlier_files"),  # every new file is whole, and none has moved
]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_leaves_the_earlier_results_and_the_next_clears_up(tmp_path):
    result = gt.assign(grid(2), trips((1000, 1101, 5)))
    before = contents(result.save(tmp_path, formats=["shapefile"]))
    for writer in WRITERS:
        run = subprocess.run([sys.executable, "-c", KILLED_RUN, tmp_path, *writer], cwd=ROOT)
        assert run.returncode == -signal.SIGKILL
        [leftover] = tmp_path.glob(f"{STAGING_PREFIX}*")
        after = contents(tmp_path).items()
        assert {name: data for name, data in after if not name.startswith(leftover.name)} == before
    assert set(contents(result.save(tmp_path, formats=["shapefile"]))) == set(before)


def test_a_run_that_is_still_writing_is_left_alone(tmp_path):
    with staged(tmp_path) as first:
        (first / "a.txt").write_text("a")
        with staged(tmp_path) as second:
            (second / "b.txt").write_text("b")
    assert contents(tmp_path) == {"a.txt": b"a", "b.txt": b"b"}
