"""Open GeoPackages and projects in real QGIS, which has a Python of its own."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

PROBE = Path(__file__).with_name("qgis_probe.py")


def open_in_qgis(qgis_python, geopackage, *, picture=None, draw=(), most_features=100):
    """What QGIS finds, as {layer name: report}. `qgis_probe.describe` lists a report's keys.

    With `picture`, the layers named in `draw` are also rendered to that PNG, from bottom to top.
    """
    request = {
        "geopackage": str(Path(geopackage).resolve()),
        "picture": picture and str(Path(picture).resolve()),
        "draw": list(draw),
        "most_features": most_features,
    }
    return _probe(qgis_python, request)


def open_projects(qgis_python, projects, *, pictures=False):
    """For {name: path}, {name: report}. `qgis_probe.describe_project` lists a report's keys.

    With `pictures`, each is rendered as it opens, to a PNG beside it. Basemaps are never drawn.
    """
    paths = {name: str(Path(path).resolve()) for name, path in projects.items()}
    return _probe(qgis_python, {"projects": paths, "pictures": pictures})


def _probe(qgis_python, request):
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        request = {**request, "report": str(report)}
        private = dict.fromkeys(["XDG_RUNTIME_DIR", "QGIS_CUSTOM_CONFIG_PATH"], folder)
        # Run as a file, the probe would import this module in place of QGIS's package.
        finished = subprocess.run(
            [qgis_python, "-c", PROBE.read_text(encoding="utf-8"), json.dumps(request)],
            env={**os.environ, **private, "QT_QPA_PLATFORM": "offscreen"},
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert report.exists(), finished.stderr
        return json.loads(report.read_text(encoding="utf-8"))
