"""What differs between two results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from geotraffic.core.columns import Column
from geotraffic.core.notices import Progress
from geotraffic.models.comparison.settings import CompareSettings
from geotraffic.run.registry import ModelSpec, lazily
from geotraffic.run.study import Config, File

if TYPE_CHECKING:
    import pandas as pd

    from geotraffic.run.result import Result

_part = lazily(__name__)


def compare(
    network: Any = None,
    demand: Any = None,
    *,
    before: Any = None,
    after: Any = None,
    scenario: str | Mapping[str, Any] | Sequence[Any] | None = None,
    zones: "File | pd.DataFrame | None" = None,
    config: Config = None,
    theta: float | None = None,
    method: str | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    preset: str | None = None,
    routing: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "Result":
    """Find what changes: flows, km, hours, tolls, roadside noise, and who gains and who loses.

    `compare(before, after)` takes two results or their folders, and of the rest only `config`.
    `compare(network, demand)` assigns the base and a scenario first, and the arguments that
    `assign` also has mean the same. Every change is after less before.

    Args:
        before: The first result, if it is given by name; and `after`, the second.
        scenario: A name under `[scenarios]`, an edit, or a list of those, applied together.
            By default, the study's only scenario.

    Example:
        `gt.compare(network, demand, scenario={"ban": "truck", "polygon": "centre.gpkg"}).plot()`
    """
    return SPEC.solve(locals())


SPEC = ModelSpec(
    name="compare",
    result_name="comparison",
    call=compare,
    solve=_part("inputs:compare_given"),
    section="compare",
    settings=CompareSettings,
    headlines=_part("headlines:headlines"),
    assumptions=_part("headlines:assumptions"),
    maps=_part("maps:sheet"),
    columns=(
        Column("noise_change", "Change in noise", "dB"),
        Column("present", "Present in", type="text"),
        Column("edit", "Edit", type="text"),
        Column("change", "Change as drawn"),
    ),
)
