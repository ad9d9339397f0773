"""Running the command as a user does."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def geotraffic(*arguments, cwd=None, path=ROOT):
    """The finished process, with its output as text."""
    environment = {**os.environ, "PYTHONPATH": str(path)}
    environment.pop("GEOTRAFFIC_DEBUG", None)
    command = [sys.executable, "-m", "geotraffic", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment)
