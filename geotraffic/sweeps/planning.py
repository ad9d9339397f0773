"""Listing a sweep's runs, and refusing what would spoil them all before any begins."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Progress, Step
from geotraffic.core.settings import BASE, Settings, SweepSettings
from geotraffic.core.wording import suggestion
from geotraffic.io.network import network_for
from geotraffic.io.study.polygons import with_polygons_read
from geotraffic.network.classes.links import class_links
from geotraffic.network.classes.vehicles import STANDARD_CLASSES
from geotraffic.network.directions import directed_links
from geotraffic.network.network import Network
from geotraffic.run.registry import runnable_models
from geotraffic.run.request import file_arguments
from geotraffic.sweeps.file_transfer import packed
from geotraffic.sweeps.job import Job
from geotraffic.sweeps.runs import Run

_NOT_PASSED_ON = ("network", "config", "scenario", "theta", "start", "threads", "progress")
_BEFORE_SOLVING = ("reading", "synthetic_demand", "compiling")  # the codes of those steps


def make_job(roads: Network, study: Settings, arguments: Mapping[str, Any]) -> Job:
    """Gather all that the runs need from the disk."""
    spec = runnable_models()[study.sweep.model]
    _check_arguments(spec.name, arguments)
    roads = network_for(roads, study, [])
    study = with_polygons_read(study, [name for name in _scenarios(study) if name != BASE])
    reading = replace(roads._reading, source=None, study=study)
    own = {**spec.in_a_sweep, **arguments, **packed(file_arguments(spec, arguments))}
    return Job(replace(roads, _reading=reading), study, own)


def _check_arguments(model: str, arguments: Mapping[str, Any]) -> None:
    takes = {
        name: [key for key in spec.parameters if key not in _NOT_PASSED_ON]
        for name, spec in runnable_models().items()
    }
    for key in arguments:
        if key not in takes[model]:
            others = " or ".join(name for name in takes if key in takes[name])
            cure = f"It is for the model {others}." if others else None
            cure = cure or suggestion(key, [*takes[model], *SweepSettings.model_fields])
            raise InputError(f"A sweep of {model} does not take '{key}'. {cure}")


def plan_runs(job: Job) -> list[Run]:
    """Every combination, each once."""
    settings, scenarios = job.study.sweep, _scenarios(job.study)
    for name, values in settings:
        if values == []:
            raise InputError(f"{name} is empty. Give at least one, or leave it out.")
    if settings.thetas and "theta" not in job.model.parameters:
        others = " or ".join(n for n, own in runnable_models().items() if "theta" in own.parameters)
        raise InputError(
            f"The model {settings.model} has no θ. Leave out thetas, or sweep {others}."
        )
    if set(settings.toll_factors or ()) - {1} and not _has_tolls(job, scenarios):
        raise InputError(
            "Toll factors would change nothing, since no link has a price. Give links a toll, "
            "set toll_per_km or toll_on_entry under [classes.<name>], or add a toll in a scenario."
        )
    axes = [settings.thetas or [job.theta], settings.toll_factors, settings.demand_levels]
    numbers = [sorted(set(values or [1.0])) for values in axes]
    return [Run(name, *values) for name in scenarios for values in product(*numbers)]


def _scenarios(study: Settings) -> list[str]:
    known = [BASE, *study.scenarios]
    for name in study.sweep.scenarios or ():
        if name not in known:
            raise InputError(f"The study has no scenario '{name}'. {suggestion(name, known)}")
    return list(dict.fromkeys(study.sweep.scenarios or known))


def _has_tolls(job: Job, scenarios: list[str]) -> bool:
    """False only if it is sure that nobody pays."""
    edits = [edit for name in scenarios for edit in job.study.scenarios.get(name, ())]
    if any(edit.toll or (edit.add_link and edit.add_link.toll) for edit in edits):
        return True
    directed, names = directed_links(job.network.links), [*STANDARD_CLASSES, *job.study.classes]
    if any(
        (directed[name] > 0).any() for name in directed.select_dtypes("number") if _is_toll(name)
    ):
        return True
    return any(
        (vehicle.toll_per_km or vehicle.toll_on_entry)
        and class_links(directed, vehicle).tolled.any()
        for vehicle in job.network._reading.vehicle_classes(list(dict.fromkeys(names)), job.study)
    )


def _is_toll(column: object) -> bool:
    return str(column).rpartition("_")[2] == "toll"


class _SolvingError(Exception):
    """The model has accepted its inputs and begun to solve."""


def dry_run(job: Job, runs: list[Run], progress: Progress) -> None:
    """Take a run as far as its first step, so that the model itself judges the inputs.

    A scenario that cannot be applied spoils only its own runs, so the next one is tried.
    """

    def stop_at_solving(step: Step) -> None:
        if step.code not in _BEFORE_SOLVING:
            raise _SolvingError
        progress(step)

    errors = []
    for run in {run.scenario: run for run in runs}.values():
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                job.solve(run, None, stop_at_solving, Path(folder))
            return
        except _SolvingError:
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]
