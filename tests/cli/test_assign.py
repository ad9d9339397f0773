import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support.checks import written
from tests.support.command import geotraffic

ARGUMENTS = ("assign", "links.csv", "--demand", "demand.csv", "--config", "study.toml")


@pytest.fixture
def case(cases, tmp_path):
    return shutil.copytree(cases / "car_truck", tmp_path / "case")


def test_the_files_of_the_contract(case):
    run = geotraffic(*ARGUMENTS, "--gap", "1e-9", "-o", "out", cwd=case)
    assert run.returncode == 0, run.stderr
    assert "Converged" in run.stdout
    links, od, summary = written(case / "out")
    by_class = [f"{n}_{c}" for n in ("car", "truck") for c in ("allowed", "flow", "time", "cost")]
    assert list(links.columns[:4]) == ["link_id", "direction", "from_node", "to_node"]
    assert {*by_class, "truck_share", "vc_ratio"} < set(links)
    assert list(od.columns[:5]) == ["origin", "destination", "class", "trips", "cost"]
    assert summary["format_version"] == 1
    assert summary["settings"]["assignment"]["gap"] == 1e-9
    assert summary["settings"]["classes"]["truck"]["load"] == {"car": 0.45, "truck": 1}


def test_a_run_that_does_not_converge_is_written_and_marked(case):
    run = geotraffic(*ARGUMENTS, "--max-iterations", "1", cwd=case)
    assert run.returncode == 3
    assert "Not converged" in run.stderr
    assert written(case / "out")[2]["converged"] is False


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("links.csv", None, None, ["links.csv does not exist"]),
        ("links.csv", "to_node", "where", ["links.csv", "no column for to_node"]),
        ("links.csv", "1,1,2,10,1800", "1,1,2,10,-5", ["capacity is negative", "row 2"]),
        ("links.csv", "1,1,2,10,1800", "1,1,2,10,", ["capacity", "blank", "link_id 1 "]),
        ("demand.csv", "3,7", "3,77", ["network lacks: 77"]),
        ("study.toml", "value_of_time", "value_of_tme", ["value_of_tme", "'value_of_time'"]),
        ("study.toml", "[classes.truck]", "[classes.truck]\nload = {truk = 1}", ["'truck'"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(case, file, old, new, words):
    if old is None:
        (case / file).unlink()
    else:
        (case / file).write_text((case / file).read_text().replace(old, new))
    run = geotraffic(*ARGUMENTS, cwd=case)
    assert run.returncode == 2
    [message] = run.stderr.splitlines()
    assert all(word in message for word in words), message
    assert not (case / "out").exists()


def test_a_file_for_each_class_and_a_total_with_a_truck_share(case):
    demand = pd.read_csv(case / "demand.csv")
    for name in ("car", "truck"):
        demand[["origin", "destination"]].assign(trips=demand[name]).to_csv(
            case / f"{name[0]}.csv", index=False
        )
    common = ("assign", "links.csv", "--config", "study.toml", "--gap", "1e-10")
    apart = geotraffic(*common, "--demand", "car=c.csv", "--demand", "hgv=t.csv", cwd=case)
    # 25,000 trips in ten hours, 40% of them trucks, are the same 1,500 and 1,000 an hour.
    daily = ("--scale", "25", "--truck-share", "0.4", "--period-hours", "10", "-o", "daily")
    together = geotraffic(*common, "--demand", "t.csv", *daily, cwd=case)
    assert (apart.returncode, together.returncode) == (0, 0)
    expected = pd.read_csv(case / "expected.csv")["truck_flow"]
    hourly, per_day = written(case / "out")[0], written(case / "daily")[0]
    assert np.allclose(hourly["truck_flow"], expected, atol=0.01)
    assert np.allclose(per_day["truck_flow"], 10 * expected, atol=0.1)
    assert np.allclose(per_day["vc_ratio"], hourly["vc_ratio"], atol=1e-5)


def test_check_exports_a_network_that_gives_the_same_flows(case):
    assert geotraffic("check", "links.csv", "--export", "gmns", cwd=case).returncode == 0
    assert geotraffic("assign", "gmns", *ARGUMENTS[2:], cwd=case).returncode == 0
    expected = pd.read_csv(case / "expected.csv")["car_flow"]
    assert np.allclose(written(case / "out")[0]["car_flow"], expected, atol=0.01)
