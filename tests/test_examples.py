import os
import subprocess
import sys

import pytest

from tests.support.command import ROOT


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_each_example_runs_and_saves_a_map(script, tmp_path, request):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    if "GEOTRAFFIC_DATA" in script.read_text(encoding="utf-8"):
        environment["GEOTRAFFIC_DATA"] = str(request.getfixturevalue("data"))
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert list(tmp_path.glob("out/*/map.html"))
