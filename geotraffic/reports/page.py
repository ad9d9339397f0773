"""A run's report, which shows and links the files beside it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from geotraffic.maps.convergence import Convergence
from geotraffic.reports.content import REPORT, Block, Headlines, Section
from geotraffic.reports.convergence import convergence_svg
from geotraffic.reports.markup import document, headed, opening, safe, section_html, warning_list

OPENINGS = {"map.html": "Interactive map", "project.qgz": "QGIS project"}
DATA_SUFFIXES = (".csv", ".omx", ".gpkg")


def write_report(
    folder: Path,
    headlines: Headlines,
    summary: Mapping[str, Any],
    *,
    charts: Sequence[str] = (),
    assumptions: Sequence[Block] = (),
    convergence: Convergence | None = None,
) -> None:
    """Write the report, once the other files are there. `charts` are the PNGs that are no maps."""
    names = sorted(path.name for path in folder.iterdir())
    pictures = [name.removesuffix(".png") for name in names if name.endswith(".png")]
    maps = [name for name in pictures if name not in ("map", "convergence", *charts)]
    maps = [name for name in maps if not _repeats_the_map(folder, name)]
    warnings = summary["warnings"]
    parts = [
        f"<h1>{safe(headlines.title)}</h1>",
        opening(headlines),
        _navigation(names),
        _figure("map") if "map" in pictures else "",
        *map(section_html, headlines.sections),
        headed("Warnings", warning_list(warnings) if warnings else "<p>None.</p>"),
        headed("Charts", "".join(_figure(name) for name in charts if name in pictures)),
        headed("More maps", _gallery(maps)),
        section_html(Section("Assumptions", assumptions)),
        headed("Convergence", convergence_svg(convergence) if convergence else ""),
        headed("Tables and layers", _file_list(names)),
    ]
    text = document(headlines.title, parts, summary["credit"])
    (folder / REPORT).write_text(text, encoding="utf-8")


def link(address: str, inner: str) -> str:
    """HTML that leads to a file, by its path from the page."""
    return f'<a href="{quote(address)}">{inner}</a>'


def image(address: str, description: str) -> str:
    """A picture, by its path from the page."""
    return f'<img src="{quote(address)}" alt="{safe(description)}">'


def _repeats_the_map(folder: Path, name: str) -> bool:
    main = folder / "map.png"
    return main.exists() and main.read_bytes() == (folder / f"{name}.png").read_bytes()


def _navigation(names: Sequence[str]) -> str:
    links = [link(name, label) for name, label in OPENINGS.items() if name in names]
    return f'<nav>{"".join(links)}<a href="#tables">Tables</a></nav>' if links else ""


def _figure(name: str) -> str:
    """A picture has its own title and legend, so the caption only names its file."""
    file = f"{name}.png"
    picture = link(file, image(file, name.replace("_", " ").capitalize()))
    return f"<figure>{picture}<figcaption>{safe(file)}</figcaption></figure>\n"


def _gallery(names: Sequence[str]) -> str:
    figures = "".join(map(_figure, names))
    return f'<div class="gallery">{figures}</div>' if len(names) > 1 else figures


def _file_list(names: Sequence[str]) -> str:
    # The summary lists the report, so it is written later.
    data = [*(name for name in names if name.endswith(DATA_SUFFIXES)), "summary.json"]
    items = "".join(f"<li>{link(name, safe(name))}</li>" for name in data)
    return f'<ul class="files" id="tables">{items}</ul>'
