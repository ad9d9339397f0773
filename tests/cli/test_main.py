import signal
import subprocess
import sys

import pytest

from tests.support.command import ROOT


def test_help_loads_no_heavy_library():
    script = (
        "import atexit, sys; from geotraffic.cli.main import main; "
        "atexit.register(lambda: print(*sys.modules)); sys.argv[1:] = ['assign', '--help']; main()"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "Example: geotraffic assign" in run.stdout
    assert not {"numpy", "pandas", "numba"} & set(run.stdout.split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_solve_and_writes_nothing(data, tmp_path):
    folder = data / "tntp" / "Chicago-Sketch"
    command = [sys.executable, "-m", "geotraffic", "assign", folder / "ChicagoSketch_net.tntp"]
    command += ["--demand", folder / "ChicagoSketch_trips.tntp", "-o", tmp_path / "out"]
    command += ["--method", "diagonalization", "--gap", "1e-15"]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("Iteration"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not (tmp_path / "out").exists()
