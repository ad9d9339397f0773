import os

import pytest

import geotraffic as gt
from tests.support.networks import grid, table, trips


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_without_geometry_removes_the_last_runs_maps_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    gt.assign(grid(2), trips((1000, 1101, 5))).save(tmp_path)
    assert {"map.html", "map.png", "results.gpkg"} < set(contents(tmp_path))
    gt.assign(table((1, 2, 1.0)), trips((1, 2, 5))).save(tmp_path)
    tables = {"links.csv", "od.csv", "convergence.csv", "summary.json"}
    assert set(contents(tmp_path)) == {"notes.txt", "report.html", *tables}


def test_a_file_that_cannot_be_replaced_leaves_all_as_it_was(tmp_path, monkeypatch):
    gt.assign(table((1, 2, 1.0)), trips((1, 2, 5))).save(tmp_path)
    before, replace = contents(tmp_path), os.replace

    def locked(source, target):
        if target.name == "summary.json":
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(gt.GeotrafficError, match="Permission denied"):
        gt.assign(table((1, 2, 1.0)), trips((1, 2, 9))).save(tmp_path)
    assert contents(tmp_path) == before


def test_results_never_replace_an_input(tmp_path):
    table((1, 2, 1.0)).to_csv(tmp_path / "links.csv", index=False)
    before = contents(tmp_path)
    with pytest.raises(gt.InputError, match="would replace the input"):
        gt.assign(gt.read_network(tmp_path / "links.csv"), trips((1, 2, 5))).save(tmp_path)
    assert contents(tmp_path) == before
