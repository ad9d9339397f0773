"""A model that one file registers gets all that the built-in ones have."""

import json
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import geotraffic as gt
from tests.support.command import ROOT
from tests.support.networks import grid, trips

# 200 cars drive 0.5 km.
INPUTS = ("roads.gpkg", "--demand", "trips.csv")


@pytest.fixture
def python(tmp_path):
    """Run code with the toy model registered, in a process of its own."""
    grid(2, length=0.5).to_file(tmp_path / "roads.gpkg")
    trips((1000, 1001, 200)).to_csv(tmp_path / "trips.csv", index=False)

    def run(code, *arguments):
        command = [sys.executable, "-c", f"from tests.support.toy_model import *; {code}"]
        options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(ROOT)}}
        return subprocess.run([*command, *arguments], capture_output=True, text=True, **options)

    return run


def test_it_gets_a_command_a_report_and_a_saved_result(python, tmp_path):
    assert "Count the fuel." in python("main()", "--help").stdout
    run = python("main()", "fuel", *INPUTS, "--litres-a-km", "0.3")
    assert run.returncode == 0, run.stderr
    out = tmp_path / "out"
    assert "<b>30</b> litres burnt" in (out / "report.html").read_text(encoding="utf-8")
    assert b"Fuel burnt (litres)" in zipfile.ZipFile(out / "project.qgz").read("project.qgs")
    opened = python("import geotraffic as gt; print(gt.read_result('out')._repr_html_())")
    assert "<b>30</b> litres burnt" in opened.stdout
    # Where the model is not installed, its result still opens, as an assignment.
    result = gt.read_result(out)
    assert (result.summary["model"], result.links["litres"].sum()) == ("fuel", pytest.approx(30))
    assert "trips assigned" in result._repr_html_()


def test_it_gets_a_section_of_the_study_and_a_sweep(python, tmp_path):
    (tmp_path / "study.toml").write_text("[fuel]\nlitres_a_km = 0.2\n[sweep]\nmodel = 'fuel'\n")
    (tmp_path / "budget.txt").write_text("30")
    flags = ("--config", "study.toml", "--demand-levels", "1,2", "--budget", "budget.txt")
    run = python("main()", "sweep", *INPUTS, *flags, "--processes", "1", "--strict")
    assert run.returncode == 4, run.stderr
    assert "Critical: Run base (demand × 2): Too much fuel." in run.stderr
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert table.query("measure == 'litres'")["value"].tolist() == pytest.approx([20, 40])
    assert json.loads((tmp_path / "out" / "summary.json").read_bytes())["swept_model"] == "fuel"
    refused = python("main()", "fuel", *INPUTS, "--litres-a-km", "-1")
    assert "[fuel] litres_a_km = -1.0 is not allowed" in refused.stderr


def test_a_call_names_an_option_that_it_does_not_have():
    with pytest.raises(TypeError, match=r"assign\(\) has no argument 'gapp'. Did you mean 'gap'"):
        gt.assign(grid(2), gapp=1e-3)
