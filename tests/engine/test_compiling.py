from tests.support.sweeps import start

SCRIPT = """
import os, pathlib, time
from geotraffic.engine.compiling import kernel, on_first_compilation
from geotraffic.engine.compiling import compile_in_turn

@kernel
def double(x):
    return 2 * x

compile_in_turn()
pathlib.Path(f"{os.getpid()}.ready").touch()
while len(list(pathlib.Path().glob("*.ready"))) < 2:
    time.sleep(0.001)
with on_first_compilation(pathlib.Path(f"{os.getpid()}.compiled").touch):
    assert double(2) == 4
"""


def test_of_two_processes_that_need_a_kernel_at_once_one_compiles_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "script.py").write_text(SCRIPT)
    processes = [start("script.py", cwd=tmp_path) for _ in range(2)]
    try:
        assert [process.wait(60) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert len(list(tmp_path.glob("*.compiled"))) == 1
