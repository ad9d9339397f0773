"""What release fe7936b saved still opens whole, and the same calls still give the same results."""

import json
import shutil

import pandas as pd
import pytest

import geotraffic as gt
from tests.support import pinned
from tests.support.command import ROOT

pytestmark = pinned.EXPECTED_NOTICES

FROZEN = ROOT / "tests" / "formats" / "v1"
RUNS = FROZEN / "runs"
# These follow the clock, or the last bits of the arithmetic.
UNSTEADY = ("solve_seconds", "iterations", "tables", "files", "checksums", "format_version")


def recorded(name):
    return json.loads((RUNS / name / "summary.json").read_bytes())


def tables_of(result):
    own = {name: getattr(result, name) for name in ("links", "od", "zones", "convergence")}
    return {name: table for name, table in (own | result.tables).items() if table is not None}


def assert_holds(found, expected, where="summary"):
    """Everything expected is found. Later releases may add keys."""
    if isinstance(expected, dict):
        for key in expected.keys() - UNSTEADY:
            assert key in found, f"{where} lacks {key}"
            assert_holds(found[key], expected[key], f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-6), where
    else:
        assert found == expected, where


@pytest.mark.parametrize("name", pinned.RESULTS)
def test_a_saved_result_opens_whole_and_can_be_shown_and_saved_again(name, tmp_path):
    result, record = gt.read_result(RUNS / name), recorded(name)
    assert_holds(result.summary, record)
    columns = {key: set(table) - {"geometry"} for key, table in tables_of(result).items()}
    assert columns == {key: set(own["columns"]) for key, own in record["tables"].items()}
    assert all(text[:20] in result._repr_html_() for text in record["warnings"] if "'" not in text)
    written = {path.name for path in result.save(tmp_path).iterdir()}
    assert set(record["files"]) <= written


@pytest.mark.parametrize("name", pinned.RESULTS)
def test_a_run_gives_what_the_release_gave(name):
    result = pinned.run(name)
    assert_holds(result.summary, recorded(name))
    found = tables_of(result)
    for key, expected in tables_of(gt.read_result(RUNS / name)).items():
        assert set(expected) <= set(found[key])
        if key != "convergence":
            own = found[key][expected.columns].reset_index(drop=True)
            pd.testing.assert_frame_equal(own, expected, rtol=1e-6, atol=1e-6, obj=key)


def test_results_of_the_release_compare_with_new_ones():
    change = gt.compare(RUNS / "assign", pinned.run("assign"))
    assert change.links["flow_change"].abs().max() < 1e-4
    assert change.links["flow_before"].max() > 1000


def test_a_sweep_gives_what_the_release_gave_and_saves_over_it(tmp_path):
    folder, sweep = shutil.copytree(RUNS / "sweep", tmp_path / "sweep"), pinned.run("sweep")
    assert_holds(sweep.summary, recorded("sweep"))
    found, expected = (
        pd.read_csv(own / "sweep.csv") for own in (sweep.save(folder), RUNS / "sweep")
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-6)


def test_a_saved_network_keeps_the_settings_of_every_model():
    network = gt.read_network(FROZEN / "network" / "town.geojson")
    result = gt.assign(network, pinned.town()[1])
    assert result.summary["settings"]["reliability"]["samples"] == 77
    assert result.summary["settings"]["bus"]["wait_minutes"] == 2
    assert_holds(result.summary["totals"], gt.assign(*pinned.town()).summary["totals"])
