"""The call that compares two results, or a scenario with its base."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.api.assigning import assign
from geotraffic.core.errors import GeotrafficWarning, InputError
from geotraffic.core.notices import Progress, Step
from geotraffic.core.settings import Settings
from geotraffic.core.wording import listed
from geotraffic.formats.layout import SUMMARY
from geotraffic.io.saved.results import load_result
from geotraffic.io.study.reading import read_study
from geotraffic.models.comparison.run import compare_results
from geotraffic.network.network import Network
from geotraffic.run.request import Config, File, network_and_study, pass_on, telling
from geotraffic.run.result import Result


class Trial(NamedTuple):
    """A scenario's run, the base's, and how they differ."""

    before: Result
    after: Result
    change: Result


def compare(
    network: Any,
    demand: Any = None,
    *,
    scenario: str | Mapping[str, Any] | Sequence[Any] | None = None,
    zones: File | pd.DataFrame | None = None,
    config: Config = None,
    theta: float | None = None,
    method: str | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    preset: str | None = None,
    routing: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find what changes: flows, km, hours, tolls, roadside noise, and who gains and who loses.

    `compare(before, after)` takes two results or their folders, and of the rest only `config`.
    `compare(network, demand)` assigns the base and a scenario first, and the arguments that
    `assign` also has mean the same. Every change is after less before.

    Args:
        scenario: A name under `[scenarios]`, an edit, or a list of those, applied together.
            By default, the study's only scenario.

    Example:
        `gt.compare(network, demand, scenario={"ban": "truck", "polygon": "centre.gpkg"}).plot()`
    """
    options = {"theta": theta, "method": method, "gap": gap, "max_iterations": max_iterations}
    options |= {"preset": preset, "routing": routing, "seed": seed, "threads": threads}
    if is_result(network) or is_result(demand):
        given = options | {"scenario": scenario, "zones": zones}
        refuse_for_results([name for name, value in given.items() if value is not None])
        result = compare_runs(network, demand, read_study(config))
    else:
        progress = telling(progress)
        progress(Step("reading", "Reading the network"))
        roads, study = network_and_study(network, read_study(config, {"assignment": options}))
        chosen = _only_scenario(study) if scenario is None else scenario
        result = try_scenarios(roads, demand, zones, study, [chosen], progress)[0].change
    # Whoever holds a result has had its warnings.
    told = {text for run in (network, demand) if isinstance(run, Result) for text in run.warnings}
    fresh = (own for own in result.notices if not own.endswith(tuple(told)))
    pass_on(fresh, network, demand)
    return result


def is_result(given: Any) -> bool:
    """Whether it is a result, or names one that was saved."""
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        return os.path.isfile(path if path.name == SUMMARY else path / SUMMARY)
    return isinstance(given, Result)


def refuse_for_results(options: Sequence[str]) -> None:
    """Options of a solve would be ignored, since two results are solved already."""
    if options:
        raise InputError(
            f"Two results are compared as they are, so leave out {listed(options)}. "
            "To run a scenario, give a network instead."
        )


def compare_runs(before: Any, after: Any, study: Settings) -> Result:
    """Compare two results, each of which may be a folder."""
    return compare_results(_as_result(before), _as_result(after), study)


def _as_result(given: Any) -> Result:
    if isinstance(given, Result):
        return given
    if not isinstance(given, str | os.PathLike):
        found = "only one was given" if given is None else f"one is a {type(given).__name__}"
        raise InputError(f"A comparison needs two results or their folders, but {found}.")
    result, path = load_result(given), Path(given).expanduser().absolute()
    result._inputs.append(path if path.name == SUMMARY else path / SUMMARY)
    return result


def all_scenarios(study: Settings) -> list[str]:
    """Those of the study, which must have one."""
    if not study.scenarios:
        raise InputError(
            "There is nothing to compare the network with. Give a study file with [scenarios], "
            "or two folders of results."
        )
    return list(study.scenarios)


def _only_scenario(study: Settings) -> str:
    names = all_scenarios(study)
    if len(names) > 1:
        raise InputError(f"The study has several scenarios. Choose one of: {listed(names)}.")
    return names[0]


def try_scenarios(
    roads: Network,
    demand: Any,
    zones: File | pd.DataFrame | None,
    study: Settings,
    scenarios: Sequence[Any],
    progress: Progress,
) -> list[Trial]:
    """Assign each scenario, and the base once. The warnings are left in the results."""

    def run(scenario: Any) -> Result:
        return assign(
            roads, demand, zones=zones, config=study, scenario=scenario, progress=progress
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeotrafficWarning)
        # The scenarios come first, so that a mistake in one shows soon.
        afters = [run(scenario) for scenario in scenarios]
        before = run([])  # None would let [assignment] choose a scenario.
    progress(Step("comparing", "Comparing"))
    return [Trial(before, after, compare_results(before, after, study)) for after in afters]
