"""Turning a command's flags into what the calls take, and refusing bad ones before any work."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geotraffic.core.settings import Settings

_SECTION_OF_FLAG = {
    "basemap": "map",
    **dict.fromkeys(("turns", "crs", "layer", "encoding"), "network"),
    **dict.fromkeys(("scale", "period_hours", "truck_share"), "demand"),
    **dict.fromkeys(("theta", "gap", "method", "max_iterations", "preset"), "assignment"),
    **dict.fromkeys(("routing", "starts", "seed", "threads", "scenario", "skims"), "assignment"),
}
_USUAL_FILES = ("links.csv", "od.csv", "results.gpkg", "project.qgz", "report.html", "summary.json")


def study_for(config: Path | None, formats: list[str] | None, **flags: Any) -> "Settings":
    """The study file with the flags laid over it."""
    from geotraffic.io.study.reading import read_study
    from geotraffic.writers.exports import check_formats

    check_formats(formats or ())
    if turns := flags.get("turns"):
        flags["turns"] = turns != "none" and os.path.abspath(os.path.expanduser(turns))
    overrides: dict[str, dict[str, Any]] = {}
    for name, value in flags.items():
        overrides.setdefault(_SECTION_OF_FLAG[name], {})[name] = value if value != [] else None
    return read_study(config, overrides)


def check_output(folder: Path, *inputs: str | Path | None, overwrite: bool) -> None:
    """Refuse now a folder that could not be written after a long solve."""
    from geotraffic.io.folder import check_folder

    check_folder(folder, [Path(path) for path in inputs if path], _USUAL_FILES, overwrite=overwrite)


def demand_sources(given: list[str] | None) -> Any:
    """One file, or a list of files and (class, file) pairs."""
    sources: list[Any] = []
    for text in given or []:
        named = None if os.path.exists(text) else re.fullmatch(r"(\w+)=(.+)", text)
        sources.append(named.groups() if named else text)
    return sources[0] if len(sources) == 1 and isinstance(sources[0], str) else sources or None
