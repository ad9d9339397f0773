"""Which headlines each model's result has. All come from its tables and summary alone."""

from typing import TYPE_CHECKING

from geotraffic.models.bus_split import headlines as bus_split
from geotraffic.models.comparison import headlines as comparison
from geotraffic.models.distribution import headlines as distribution
from geotraffic.models.ramps import headlines as ramps
from geotraffic.models.reliability import headlines as reliability
from geotraffic.render.convergence import Convergence
from geotraffic.render.report.content import Headlines
from geotraffic.run import headlines as traffic

if TYPE_CHECKING:
    from geotraffic.run.result import Result

_MODELS = {
    "reliability": reliability.headlines,
    "distribution": distribution.headlines,
    "ramps": ramps.headlines,
    "bus-split": bus_split.headlines,
    "comparison": comparison.headlines,
}


def headlines_of(result: "Result") -> Headlines:
    """The model's findings, under the study's title, or else with the name of its first file."""
    found = _MODELS.get(result.summary["model"], traffic.headlines)(result)
    title = result.summary["settings"]["map"]["title"]
    if title:
        return found._replace(title=f"{title}: {found.title.lower()}")
    read = result.summary.get("files_read")
    return found._replace(title=f"{found.title}: {read[0]}") if read else found


def convergence_of(result: "Result") -> Convergence | None:
    """The gaps of the run, or of both runs of a comparison. None if nothing was iterated."""
    table, summary = result.convergence, result.summary
    if table.empty:
        return None
    runs = table.groupby("run", sort=False) if "run" in table else [("", table)]
    gaps = {str(name): own["relative_gap"].tolist() for name, own in runs}
    return Convergence(traffic.measure(summary), gaps, summary["settings"]["assignment"]["gap"])
