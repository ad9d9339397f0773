"""The size of Porto's web maps, and the time until they answer in headless Chromium.

Run with `python -m benchmarks.maps`, or name folders of saved results to measure those instead.
It needs Chromium and Leaflet, as the tests do.
"""

import os
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import shapely

import geotraffic as gt
from benchmarks.harness import DATA, machine, print_header, print_row
from geotraffic.render.theme import Sheet
from geotraffic.render.web.page import write_html
from tests.support.browser import open_map

RUNS = 3
LEAFLET = os.environ.get("LEAFLET_DIR", "/usr/share/javascript/leaflet")
NARROWED = {"capacity_factor": 0.5, "where": {"road_type": "motorway"}}


def results(folders: list[str]) -> Iterator[gt.Result]:
    """The saved results, or without any the heaviest of Porto's."""
    yield from map(gt.read_result, folders)
    if not folders:
        network = gt.read_network(DATA / "osm" / "porto_portugal.osm.pbf")
        yield gt.assign(network)
        yield gt.reliability(network, curves=False, samples=200)
        yield gt.compare(network, scenario=NARROWED)


def visit(path: Path, sheet: Sheet) -> tuple[float, float]:
    """Seconds from asking for the page to a picture and a tooltip, and for its slowest view."""
    place = shapely.get_coordinates(sheet.main.data.geometry[:1].to_crs(4326))[0]
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with open_map(path, chromium, LEAFLET) as page:
        page.wait_until_painted()
        assert page.hover(*place)
        opening, switching = page.evaluate("performance.now()") / 1000, [0.0]
        for button in page.page.get_by_role("navigation").get_by_role("button").all():
            started = time.perf_counter()
            button.dispatch_event("click")
            page.wait_until_painted()
            switching.append(time.perf_counter() - started)
        assert not page.errors
    return opening, max(switching)


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    print_header("Map", "Directed links", "MB", "Seconds to write", "to use", "to change view")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map.html"
        for result in results(sys.argv[1:]):
            started, sheet = time.perf_counter(), result._sheet()
            write_html(sheet, path)
            writing = time.perf_counter() - started
            visits = zip(*(visit(path, sheet) for _ in range(RUNS)), strict=True)
            figures = (path.stat().st_size / 1e6, writing, *map(median, visits))
            links = f"{len(result.links):,}"
            print_row(result.summary["model"], links, *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main()
