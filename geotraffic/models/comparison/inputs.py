"""Finding the two runs to compare: results, their folders, or a scenario and its base."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from geotraffic.core.errors import GeotrafficWarning, InputError
from geotraffic.core.notices import READING, Progress, Step
from geotraffic.core.settings import Settings
from geotraffic.core.wording import listed
from geotraffic.io.file_names import SUMMARY
from geotraffic.models.assignment import assign
from geotraffic.models.comparison.run import compare_results
from geotraffic.network.network import Network
from geotraffic.run.request import network_and_study, pass_on, telling
from geotraffic.run.result import Result
from geotraffic.run.study import File, as_overrides, read_study


class Trial(NamedTuple):
    """A scenario's run, the base's, and how they differ."""

    before: Result
    after: Result
    change: Result


def compare_given(arguments: Mapping[str, Any]) -> Result:
    """Compare the two results, or run the scenario, that the call names."""
    given = dict(arguments)
    config, progress = given.pop("config"), telling(given.pop("progress"))
    placed, named = (
        [given.pop(name) for name in pair] for pair in (("network", "demand"), ("before", "after"))
    )
    if any(a is not None and b is not None for a, b in zip(placed, named, strict=True)):
        raise InputError("Give before and after, or a network and a demand, but not both.")
    first, second = (a if b is None else b for a, b in zip(placed, named, strict=True))
    if first is None or any(own is not None for own in named) or any(map(is_result, placed)):
        refuse_for_results([name for name, value in given.items() if value is not None])
        result = compare_runs(first, second, read_study(config))
    else:
        scenario, zones = given.pop("scenario"), given.pop("zones")
        progress(READING)
        roads, study = network_and_study(first, read_study(config, as_overrides(given)))
        chosen = _only_scenario(study) if scenario is None else scenario
        result = try_scenarios(roads, second, zones, study, [chosen], progress)[0].change
    # Whoever holds a result has had its notices, which may now begin with their side.
    told = tuple(
        text for run in (first, second) if isinstance(run, Result) for text in run.warnings
    )
    pass_on((own for own in result.notices if not own.endswith(told)), first, second)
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
    result, path = Result._load(given), Path(given).expanduser().absolute()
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
