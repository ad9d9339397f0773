import json

import pytest

from tests.support.command import geotraffic

LINKS = "link_id,from_node,to_node,length,free_flow_time,capacity\n1,1,2,2,2,100\n2,1,2,3,3,100\n"
STUDY = """
[[scenarios.ban]]
ban = "truck"
links = [1]

[[scenarios."../more"]]
scale_demand = 1.2
"""
RUN = ("compare", "links.csv", "--demand", "trips.csv", "--config", "study.toml")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "trips.csv").write_text("origin,destination,car,truck\n1,2,200,10\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def saved(folder):
    return {path.parent.relative_to(folder).as_posix() for path in folder.rglob("summary.json")}


def test_one_scenario_and_then_its_two_folders(folder):
    run = geotraffic(*RUN, "--scenario", "ban", cwd=folder)
    assert run.returncode == 0, run.stderr
    assert "Scenario ban" in run.stdout and "truck 10" in run.stdout
    assert saved(folder / "out") == {".", "before", "after"}
    assert geotraffic("compare", "out/before", "out/after", "-o", "2", cwd=folder).returncode == 0
    assert (folder / "2/links.csv").read_text() == (folder / "out/links.csv").read_text()
    run = geotraffic("compare", "out/before", "out/after", "-o", "out/after", cwd=folder)
    assert run.returncode == 2 and "would replace" in run.stderr


def test_several_scenarios_share_a_base_and_tell_of_not_converging(folder):
    run = geotraffic(*RUN, "--max-iterations", 1, cwd=folder)
    assert run.returncode == 3, run.stderr
    assert saved(folder / "out") == {"before", "ban", "ban/after", "_more", "_more/after"}
    assert not json.loads((folder / "out/ban/summary.json").read_text())["converged"]


def test_an_unknown_scenario_writes_nothing(folder):
    run = geotraffic(*RUN, "--scenario", "ban", "--scenario", "bann", cwd=folder)
    assert run.returncode == 2 and "'ban'" in run.stderr
    assert not (folder / "out").exists()
