"""Applying the chosen scenario, once the zones and any synthetic demand are those of the base."""

from dataclasses import replace
from typing import NamedTuple

from geotraffic.core.errors import InputError
from geotraffic.core.notices import Notice
from geotraffic.core.settings import BASE, Edit, Settings
from geotraffic.core.wording import listed, suggestion
from geotraffic.network.classes import STANDARD_CLASSES, VehicleClass, vehicle_classes
from geotraffic.network.edits import edited
from geotraffic.network.network import Network

ACTIONS = ("ban", "close", "toll", "toll_factor", "capacity", "capacity_factor", "bus_lane")
UNSELECTED_ACTIONS = ("add_link", "scale_demand")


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
            _check(edit, named)
            edits.append((named, edit))
    return edits


def with_scaled_demand(study: Settings) -> Settings:
    """The study with the scenario's changes to the demand, which is read before the rest."""
    demand = study.demand
    for _, edit in chosen_edits(study):
        if edit.scale_demand is None:
            continue
        described = vehicle_classes(study.classes, study.classes)
        meant = {
            *edit.meant,
            *(own.name for own in described if edit.names_any(own.lineage)),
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
            idle = Notice(
                "idle_edit", f"{named} changes nothing: there are no {listed(edit.meant)} trips."
            )
            network = replace(network, warnings=[*network.warnings, idle])
        if edit.scale_demand is None:
            network, vehicles, done = edited(network, edit, vehicles, study, named)
        else:
            done = f"{listed(edit.meant) or 'all'} trips times {edit.scale_demand:g}"
        changes.append(done)
    return Scenario(network, vehicles, changes)


def _check(edit: Edit, named: str) -> None:
    """Each edit does one thing, and has no key that it would not use."""
    given = [key for key in (*ACTIONS, *UNSELECTED_ACTIONS) if getattr(edit, key) is not None]
    if len(given) != 1 or edit.close is False or edit.ban == []:
        has = f"It has {listed(given)}; give each its own edit." if len(given) > 1 else ""
        raise InputError(
            f"{named} must have just one of {listed((*ACTIONS, *UNSELECTED_ACTIONS), 20)}. {has}"
        )
    [action] = given
    if action in UNSELECTED_ACTIONS and (edit.selects or edit.direction):
        raise InputError(f"{named}: {action} takes no links, where, polygon or direction.")
    if action not in (*UNSELECTED_ACTIONS, "toll_factor") and not edit.selects:
        raise InputError(f"{named}: say where to apply {action}, with links, where or polygon.")
    if edit.classes is not None and action not in ("toll", "toll_factor", "scale_demand"):
        raise InputError(f"{named}: classes is for toll, toll_factor and scale_demand only.")
    if edit.except_access is not None and action not in ("ban", "close"):
        raise InputError(f"{named}: except_access is for ban and close only.")
