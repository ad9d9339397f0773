"""Changing tolls. Links have prices of their own, and flagged toll roads have their class's."""

from dataclasses import replace

import numpy as np

from geotraffic.core.messages import InputError, Notice
from geotraffic.network.classes.links import CORDON, class_links
from geotraffic.network.classes.vehicles import VehicleClass
from geotraffic.network.edits.editor import Editor


def toll(editor: Editor) -> str:
    """Price each chosen link, or each entry to a polygon."""
    price, charge = editor.edit.toll or 0.0, _add_cordon_toll if editor.is_cordon else _set_toll
    for vehicle in editor.meant:
        charge(editor, vehicle, price)
    on = "entry, at" if editor.is_cordon else "each of"
    return f"a toll of {price:g} for {editor.whom} on {on} {editor.where}"


def toll_factor(editor: Editor) -> str:
    """Multiply the tolls of the chosen links."""
    factor, selects = editor.edit.toll_factor or 0.0, editor.edit.selects
    if not any(_pays(editor, vehicle) for vehicle in editor.meant):
        text = "toll_factor changes nothing, since there is no toll to scale."
        editor.tell(Notice("idle_edit", text), None if selects else "Tolls")
    editor.vehicles = [
        _scale_tolls(editor, own, factor) if own in editor.meant else own for own in editor.vehicles
    ]
    done, where = f"tolls times {factor:g} for {editor.whom}", editor.where
    return f"{done} on {where}" if selects else done


def _add_cordon_toll(editor: Editor, vehicle: VehicleClass, price: float) -> None:
    """It has a column of its own, since a link's price would outrank its flag as a toll road."""
    old = _cordon(editor, vehicle)
    editor.put(f"{vehicle.name}_{CORDON}", old, old + price)


def _set_toll(editor: Editor, vehicle: VehicleClass, price: float) -> None:
    """Give the chosen links a price, in place of any other."""
    values, (tail, head, _) = class_links(editor.directed, vehicle), editor.topology
    flagged = values.tolled & values.allowed
    taken, left = flagged & editor.chosen, flagged & ~editor.chosen
    is_reverse = np.isin(tail * (head.max() + 1) + head, (head * (head.max() + 1) + tail)[taken])
    left &= ~is_reverse
    goes_on = np.isin(head[taken], tail[left]).any() or np.isin(tail[taken], head[left]).any()
    if vehicle.toll_on_entry and goes_on:
        raise InputError(
            f"{editor.named}: these links are part of a road with a toll_on_entry, which would "
            "then be charged on each side of them. Select the whole road, or toll a polygon."
        )
    editor.put(f"{vehicle.name}_toll", values.toll - _cordon(editor, vehicle), price)
    if values.tolled.any():
        editor.put(f"{vehicle.name}_tolled", values.tolled, False)


def _scale_tolls(editor: Editor, vehicle: VehicleClass, factor: float) -> VehicleClass:
    """Scale the chosen links' prices, and return the class with its own scaled likewise."""
    values, cordon = class_links(editor.directed, vehicle), _cordon(editor, vehicle)
    for column, price in (("toll", values.toll - cordon), (CORDON, cordon)):
        if price.any():
            editor.put(f"{vehicle.name}_{column}", price, factor * price)
    flagged = values.tolled & values.allowed & bool(vehicle.toll_per_km or vehicle.toll_on_entry)
    if not (flagged & editor.chosen).any():
        return vehicle
    if (flagged & ~editor.chosen).any():
        raise InputError(
            f"{editor.named}: toll_per_km and toll_on_entry hold for all of a class's toll roads, "
            "so they cannot be scaled on some. Select all of those roads, or give no selection."
        )
    per_km, on_entry = (
        own and factor * own for own in (vehicle.toll_per_km, vehicle.toll_on_entry)
    )
    return replace(vehicle, toll_per_km=per_km, toll_on_entry=on_entry)


def _pays(editor: Editor, vehicle: VehicleClass) -> bool:
    """Whether the class has a toll on any of the chosen links."""
    values = class_links(editor.directed, vehicle)
    is_priced = bool(vehicle.toll_per_km or vehicle.toll_on_entry)
    return bool(((values.toll > 0) | (values.tolled & is_priced))[editor.chosen].any())


def _cordon(editor: Editor, vehicle: VehicleClass) -> np.ndarray:
    for name in vehicle.lineage:
        if f"{name}_{CORDON}" in editor.directed:
            return np.nan_to_num(editor.now(f"{name}_{CORDON}"))
    return np.zeros(len(editor.directed))
