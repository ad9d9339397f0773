"""Applying the chosen scenario, once the zones and any synthetic demand are those of the base."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import BASE, Edit, Settings
from geotraffic.core.wording import listed, suggestion
from geotraffic.network.classes.vehicles import PERSONS, STANDARD_CLASSES, VehicleClass
from geotraffic.network.edits.actions import action_of
from geotraffic.network.edits.editor import Editor, reaches
from geotraffic.network.network import Network


class Scenario(NamedTuple):
    """What a scenario made of the network and the classes."""

    network: Network
    vehicles: list[VehicleClass]
    changes: list[str]


def scenario_names(study: Settings) -> list[str]:
    """Those that the study chooses, in order."""
    chosen = study.assignment.scenario or []
    names = [name for name in ([chosen] if isinstance(chosen, str) else chosen) if name != BASE]
    if BASE in study.scenarios:
        raise InputError(f"[scenarios] '{BASE}' is the name of the network unedited. Use another.")
    for name in names:
        if name not in study.scenarios:
            cure = "The study has no [scenarios]."
            cure = suggestion(name, study.scenarios) if study.scenarios else cure
            raise InputError(f"There is no scenario '{name}'. {cure}")
    return names


def chosen_edits(study: Settings) -> list[tuple[str, Edit]]:
    """The edits to make, each with what messages call it."""
    edits = []
    for name in scenario_names(study):
        for number, edit in enumerate(study.scenarios[name], 1):
            named = f"Scenario '{name}'" + (f", edit {number}" * (len(study.scenarios[name]) > 1))
            action_of(edit, named)
            edits.append((named, edit))
    return edits


def with_scaled_demand(study: Settings, classes: Iterable[str]) -> Settings:
    """The study with the scenario's changes to the demand, which has trips of these classes."""
    demand, known = study.demand, {*study.classes, *classes} - {PERSONS}
    for _, edit in chosen_edits(study):
        if edit.scale_demand is None:
            continue
        meant = {
            *edit.meant,
            *(name for name in known if edit.meant and reaches(edit, name, study)),
        }
        own = {
            name: demand.class_scale.get(name, 1.0) * edit.scale_demand for name in sorted(meant)
        }
        whole = demand.scale * (1.0 if own else edit.scale_demand)
        demand = demand.model_copy(update={"scale": whole, "class_scale": demand.class_scale | own})
    return study if demand is study.demand else study.model_copy(update={"demand": demand})


def apply_scenario(network: Network, study: Settings, vehicles: list[VehicleClass]) -> Scenario:
    """Make each edit in turn, for the classes that have trips."""
    changes, in_use = [], {name for vehicle in vehicles for name in vehicle.lineage}
    for named, edit in chosen_edits(study):
        for name in edit.meant:
            if name not in (known := [*in_use, *STANDARD_CLASSES, *study.classes]):
                raise InputError(f"{named}: '{name}' is no class. {suggestion(name, known)}")
        if edit.meant and not in_use & set(edit.meant):
            text = f"{named} changes nothing: there are no {listed(edit.meant)} trips."
            idle = Notice("idle_edit", text)
            network = replace(network, warnings=[*network.warnings, idle])
        editor = Editor(network, vehicles, edit, study, named)
        changes.append(action_of(edit, named).apply(editor))
        network, vehicles = editor.network, editor.vehicles
    return Scenario(network, vehicles, changes)
