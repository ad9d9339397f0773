"""Running and watching sweeps."""

import os
import subprocess
import sys
import time

from tests.support.command import ROOT


def town_flags(folder):
    """The sample town's files, as arguments of the command."""
    files = {"--demand": "trips.csv", "--zones": "zones.gpkg", "--config": "study.toml"}
    flags = [part for flag, name in files.items() for part in (flag, folder / name)]
    return [folder / "roads.gpkg", *flags]


def start(*arguments, cwd=None, path=(), log=subprocess.DEVNULL):
    """A Python process that can import the package."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, cwd=cwd, env=environment, stdout=log, stderr=log)


def wait_for(find, seconds=120):
    """The first thing that `find` gives."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.01)
    return found
