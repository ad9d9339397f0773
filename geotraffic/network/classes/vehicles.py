"""Vehicle classes: their defaults, and what a study changes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from geotraffic.core.messages import InputError, suggestion
from geotraffic.core.settings import ClassSettings


@dataclass(frozen=True)
class VehicleClass:
    """A class's parameters. Factors apply only where it has no cell of its own on a link."""

    name: str
    like: tuple[str, ...] = ()  # the classes whose columns it falls back on, nearest first
    time_factor: float = 1.0
    capacity_factor: float = 1.0
    alpha_factor: float = 1.0
    load: Mapping[str, float] = field(default_factory=dict)  # from one vehicle of each class
    pce: float | None = None  # in the shared-time preset; None is the load that it puts on cars
    value_of_time: float = 20.0
    distance_cost: float = 0.0
    toll_per_km: float | None = None
    toll_on_entry: float | None = None
    occupancy: float = 1.2
    routing: str | None = None  # None leaves it to the model
    weight: float = 1.5
    height: float = 1.6
    given: frozenset[str] = frozenset()  # the parameters that are not defaults

    @property
    def lineage(self) -> tuple[str, ...]:
        """Its own name, then those that it falls back on."""
        return (self.name, *self.like)

    @property
    def kind(self) -> str:
        """The standard class that it descends from: car, truck or bus."""
        return next((name for name in self.lineage if name in STANDARD_CLASSES), "car")

    def load_from(self, other: "VehicleClass") -> float:
        """The load that one vehicle of the other class puts on this class's road."""
        named = (self.load[name] for name in other.lineage if name in self.load)
        return next(named, self.load["car"])


STANDARD_CLASSES = {
    "car": VehicleClass("car", load={"car": 1.0, "truck": 1.5, "bus": 1.75}),
    "truck": VehicleClass(
        "truck",
        time_factor=1.2,
        capacity_factor=1 / 1.8,
        alpha_factor=0.4,
        load={"car": 0.45, "truck": 1.0, "bus": 1.0},
        value_of_time=40.0,
        occupancy=1.0,
        weight=20.0,
        height=4.0,
    ),
    "bus": VehicleClass(
        "bus",
        time_factor=2.0,
        alpha_factor=1 / 3,
        load={"car": 1.0, "truck": 1.5, "bus": 1.75},
        occupancy=50.0,
        weight=15.0,
        height=3.2,
    ),
}

PERSONS = "persons"  # the column of a demand that holds people, not vehicles
ALL_CLASSES = "all"  # the class of a count that is of every vehicle
_OTHER_NAMES = {
    "car": "cars auto autos automobile automobiles motorcar passenger_car passenger_cars pkw",
    "truck": "trucks hgv hgvs lorry lorries trk heavy_truck heavy_trucks lkw",
    "bus": "buses busses psv",
}
CLASS_ALIASES = {alias: name for name, text in _OTHER_NAMES.items() for alias in text.split()}


def class_name(name: object) -> str:
    """The name that a class goes by in columns: `Trucks` and `HGV` are both `truck`."""
    plain = re.sub(r"\W+", "_", str(name).strip().lower()).strip("_")
    return CLASS_ALIASES.get(plain, plain)


def vehicle_classes(
    names: Iterable[str], settings: Mapping[str, ClassSettings]
) -> list[VehicleClass]:
    """The named classes, with the study's settings laid over their defaults."""
    return [_resolve(name, settings, ()) for name in names]


def _resolve(
    name: str, settings: Mapping[str, ClassSettings], seen: tuple[str, ...]
) -> VehicleClass:
    if name in seen:
        raise InputError(f"[classes] 'like' goes round in a circle: {' → '.join((*seen, name))}.")
    own = settings.get(name, ClassSettings())
    if own.like is not None and own.like != name:
        known = [*STANDARD_CLASSES, *settings]
        if own.like not in known:
            raise InputError(
                f"[classes.{name}] like = '{own.like}' is no class. {suggestion(own.like, known)}"
            )
        parent = _resolve(own.like, settings, (*seen, name))
        base = replace(parent, name=name, like=parent.lineage)
    elif name in STANDARD_CLASSES:
        base = STANDARD_CLASSES[name]
    elif name in settings:
        base = replace(STANDARD_CLASSES["car"], name=name)
    else:
        car = _resolve("car", settings, (*seen, name))
        base = replace(car, name=name, like=car.lineage)
    changes = own.model_dump(exclude={"like", "load"}, exclude_none=True)
    return replace(base, **changes, load={**base.load, **own.load}, given=base.given | set(changes))
