"""Notices and steps of progress are data, in Python, in the summary and on the command line."""

import json
import pickle

import numpy as np
import pytest

import geotraffic as gt
from tests.support.command import ROOT, geotraffic
from tests.support.networks import table, trips

ONE_WAY = table((1, 2, 1.0))


@pytest.mark.parametrize(("back", "severity"), [(5, "warning"), (50, "critical")])
def test_a_notice_has_a_code_a_severity_and_figures_wherever_it_goes(tmp_path, back, severity):
    with pytest.warns(gt.GeotrafficWarning) as caught:
        result = gt.assign(ONE_WAY, trips((1, 2, 100), (2, 1, back)))
    [warning] = caught
    assert warning.filename == __file__
    saved = gt.read_result(result.save(tmp_path))
    for [notice] in (result.notices, saved.notices, pickle.loads(pickle.dumps(result.notices))):
        assert (notice.code, notice.severity) == ("unreachable_trips", severity)
        assert notice.figures == {"trips": back, "vehicle": "car"}
        assert [notice.text] == result.warnings == [str(warning.message)]
    assert warning.message.args[0].code == "unreachable_trips"
    [record] = json.loads((tmp_path / "summary.json").read_bytes())["notices"]
    assert record.items() >= {"code": "unreachable_trips", "severity": severity}.items()


def test_figures_are_made_fit_for_json():
    notice = gt.Notice("a", "b", gap=np.float64("inf"), links=np.int64(3), ids=(np.int64(1), "x"))
    assert json.dumps(notice.figures) == '{"gap": null, "links": 3, "ids": [1, "x"]}'


def test_the_warnings_of_an_older_result_are_its_notices():
    result = gt.read_result(ROOT / "tests" / "formats" / "v1" / "runs" / "logit")
    assert [own.text for own in result.notices] == result.warnings != []
    assert {(own.code, own.severity) for own in result.notices} == {("uncoded", "warning")}


def test_steps_are_text_with_a_code():
    steps = []
    result = gt.assign(ONE_WAY, trips((1, 2, 100)), progress=steps.append)
    assert (steps[0], steps[0].code) == ("Reading the network", "reading")
    gaps = [step.figures["gap"] for step in steps if step.code == "iteration"]
    assert gaps == result.convergence["relative_gap"].tolist()


@pytest.mark.parametrize(
    ("back", "flags", "status"), [(50, [], 0), (50, ["--strict"], 4), (5, ["--strict"], 0)]
)
def test_strict_fails_on_a_critical_notice_with_the_results_written(tmp_path, back, flags, status):
    ONE_WAY.to_csv(tmp_path / "roads.csv", index=False)
    trips((1, 2, 100), (2, 1, back)).to_csv(tmp_path / "trips.csv", index=False)
    command = ("assign", "roads.csv", "--demand", "trips.csv", "--progress", "json")
    run = geotraffic(*command, *flags, cwd=tmp_path)
    assert run.returncode == status, run.stderr
    lines = [json.loads(line) for line in run.stderr.splitlines()]
    steps = [own["code"] for own in lines if own["type"] == "step" and own["code"] != "compiling"]
    assert steps == ["reading", "iteration", "writing"]
    notices = [own for own in lines if own.pop("type") == "notice"]
    assert notices == gt.read_result(tmp_path / "out").summary["notices"] != []


def test_an_error_is_a_line_of_json_too(tmp_path):
    run = geotraffic("check", "missing.csv", "--progress", "json", cwd=tmp_path)
    last = json.loads(run.stderr.splitlines()[-1])
    assert (run.returncode, last["type"]) == (2, "error")
    assert "missing.csv" in last["text"]


def test_a_class_like_a_truck_that_outruns_the_cars_is_named_as_trucks_are():
    roads, config = table((1, 2, 1.0), alpha=0.15), {"classes": {"tanker": {"like": "truck"}}}
    for name in ("truck", "tanker"):
        with pytest.warns(gt.GeotrafficWarning):
            demand = trips((1, 2, 2500, 10), classes=("car", name))
            result = gt.assign(roads, demand, config=config)
        assert result.links[f"{name}_time"][0] < result.links["car_time"][0]
        assert [n.figures for n in result.notices if n.code == "trucks_outrun_cars"] == [
            {"links": 1}
        ]
