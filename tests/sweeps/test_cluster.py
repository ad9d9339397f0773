"""Sweeps on a real Dask scheduler, on loopback."""

import json
import os
import socket
import sys
from contextlib import ExitStack
from unittest.mock import Mock

import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.sweeps import cluster
from geotraffic.sweeps.runs import Run
from tests.support.sweeps import start, town_flags, wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# Each process of the test loads this. It refuses and records any other address, and lets a worker
# hold its first run, as it reads the trips, until the test has dealt with it.
SITE = """
import os, pathlib, sys, time
here = pathlib.Path(__file__).parent

def watch(event, arguments):
    host = "127.0.0.1"
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else host
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event == "open" and "worker" in sys.argv and str(arguments[0]).endswith("trips.csv"):
        (here / f"{os.getpid()}.busy").touch()
        while not (here / "go").exists():
            time.sleep(0.01)
    if host not in ("127.0.0.1", "::1"):
        (here / "outside").write_text(f"{sys.argv} {event} {host!r}")
        raise PermissionError(f"not loopback: {host!r}")

sys.addaudithook(watch)
"""


@pytest.fixture
def launch(tmp_path):
    """Start Python processes in an empty folder, and end them after the test."""
    (tmp_path / "sitecustomize.py").write_text(SITE)
    with ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("w"))

        def launch(*arguments, cwd=tmp_path):
            process = start("-m", *arguments, cwd=cwd, path=[tmp_path], log=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield launch
    assert not (tmp_path / "outside").exists(), (tmp_path / "outside").read_text()


def _address(file):
    try:
        return json.loads(file.read_text())["address"]
    except (OSError, ValueError):
        return None


@pytest.mark.expects("trucks_outrun_cars")
@pytest.mark.skipif(sys.platform == "win32", reason="a venv's launcher hides the process id")
def test_a_worker_is_killed_and_the_result_is_the_local_one(
    distributed, launch, town_files, tmp_path
):
    file = tmp_path / "scheduler.json"
    launch("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
    address = wait_for(lambda: _address(file))
    worker = ["dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", 1]
    workers = [launch(*worker, "--local-directory", tmp_path) for _ in range(2)]
    # Paths from the town's folder mean nothing where the workers are.
    flags = [getattr(part, "name", part) for part in town_flags(town_files)]
    flags += ["--demand-levels", "1,1.2", "--toll-factors", "0,1,2"]
    out = tmp_path / "out"
    sweep = launch("geotraffic", "sweep", *flags, "--scheduler", address, "-o", out, cwd=town_files)

    wait_for(lambda: sweep.poll() is not None or len(list(tmp_path.glob("*.busy"))) == 2)
    assert (tmp_path / f"{workers[0].pid}.busy").exists(), (tmp_path / "log").read_text()
    workers[0].kill()
    workers[0].wait()
    (tmp_path / "go").touch()
    assert sweep.wait(180) == 0, (tmp_path / "log").read_text()

    roads, _, demand, _, zones, _, config = town_flags(town_files)
    grid = {"demand_levels": [1, 1.2], "toll_factors": [0, 1, 2]}
    local = gt.sweep(roads, demand, zones=zones, config=config, **grid)
    remote = pd.read_csv(out / "sweep.csv", dtype={"error": "str"})
    pd.testing.assert_frame_equal(remote, local.table, check_dtype=False, rtol=1e-9, atol=1e-9)


def test_a_scheduler_that_cannot_be_reached(distributed, town, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent, pytest.raises(gt.InputError, match="Cannot reach"):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        gt.sweep(town.network, town.demand, zones=town.zones, scheduler=address, output=tmp_path)
    assert not os.listdir(tmp_path)


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gt.GeotrafficError, match=r"geotraffic\[dask\]"), cluster.connected("any"):
        pass


def test_a_cluster_without_workers_fails_its_runs_and_does_not_hang(monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster, "_send", Mock())
    client = Mock(nthreads=dict)
    [(_, outcome)] = cluster.run_on_cluster(client, Mock(), [Run("base", 1, 1, 1)], print)
    assert outcome.status == "failed" and "dask worker" in outcome.error
