"""The settings of a study, as they stand in the study file."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Theta = Annotated[float, Field(ge=0)]  # for each minute; may be infinite
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Label = int | str

LengthUnit = Literal["km", "m", "mi", "ft"]
SpeedUnit = Literal["km/h", "mph", "m/s", "ft/min"]
TimeUnit = Literal["min", "s", "h"]
Routing = Literal["cheapest", "marginal"]
Method = Literal["routes", "diagonalization", "incremental", "all-or-nothing"]

BASE = "base"  # the scenario with no edits
# These seek no equilibrium, so they are done whatever their gap.
LOADING_METHODS = ("incremental", "all-or-nothing")
KILOMETRES: dict[LengthUnit, float] = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
KILOMETRES_AN_HOUR = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/min": 0.018288}
MINUTES = {"min": 1.0, "s": 1 / 60, "h": 60.0}


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, ser_json_inf_nan="strings")


class Units(Section):
    """The units of the network file. Left out, they are the file's own, or km, km/h and min."""

    length: LengthUnit | None = None
    speed: SpeedUnit | None = None
    time: TimeUnit | None = None


class NetworkSettings(Section):
    """How to read the network file."""

    first_thru_node: int | None = None
    centroids: list[Label] | None = None
    crs: str | int | None = None
    layer: str | None = None
    encoding: str | None = None
    nodes: str | None = None  # files; a study file gives them from its own folder
    connectors: str | None = None
    turns: str | bool = True  # a table of further turn rules; false leaves out all
    snap_metres: Positive = 0.5  # line ends this close are one node
    join_crossings: bool = False
    when: str | None = None  # such as "Mo 08:00", for conditional OSM tags


class RoadType(Section):
    """Values for the links of one road type that have none of their own."""

    speed: Positive | None = None  # in [units] speed
    lanes: Positive | None = None
    capacity_per_lane: Positive | None = None
    capacity: Positive | None = None
    alpha: NotNegative | None = None
    beta: NotNegative | None = None


class ClassSettings(Section):
    """What differs from a vehicle class's defaults."""

    like: str | None = None  # the class whose defaults and columns it falls back on
    time_factor: Positive | None = None
    capacity_factor: Positive | None = None
    alpha_factor: NotNegative | None = None
    load: dict[str, NotNegative] = {}
    pce: Positive | None = None  # cars that it counts as in the shared-time preset
    value_of_time: Positive | None = None  # money an hour
    distance_cost: NotNegative | None = None  # minutes for each unit of [units] length
    toll_per_km: NotNegative | None = None  # on links that are flagged `tolled`
    toll_on_entry: NotNegative | None = None
    occupancy: Positive | None = None
    routing: Routing | None = None
    weight: Positive | None = None  # tonnes, against OSM limits
    height: Positive | None = None  # metres, against OSM limits


class ZoneSettings(Section):
    """How zones are read or made, and joined to the roads."""

    id_field: str | None = None
    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    connectors: Count = 3  # for each zone and class
    count: Annotated[int, Field(ge=2)] | None = None  # of synthetic zones


class DemandSettings(Section):
    """How the demand table is read and used."""

    columns: dict[str, str | list[str]] = {}  # each class's columns, matrices or sheets
    origin: str | None = None
    destination: str | None = None
    sheet: str | None = None
    lookup: str | None = None  # of an OMX file
    encoding: str | None = None
    scale: Positive = 1.0
    class_scale: dict[str, Positive] = {}  # on top of scale
    period_hours: Positive = 1.0  # the hours of capacity that the trips share
    truck_share: Share | None = None

    def scale_of(self, name: str) -> float:
        """What one class's trips are multiplied by."""
        return self.scale * self.class_scale.get(name, 1.0)


class AssignmentSettings(Section):
    """How the equilibrium is found."""

    method: Method = "routes"
    gap: Annotated[float, Field(gt=0, lt=1)] = 1e-6
    max_iterations: Count | None = None
    preset: Literal["asymmetric", "shared-time"] = "asymmetric"
    routing: Routing | None = None  # of the classes that state none
    theta: Theta | None = None  # for logit route choice
    slices: Count = 5  # of incremental loading
    starts: Count = 1  # more than one checks uniqueness directly
    seed: Annotated[int, Field(ge=0)] = 0
    threads: Count | None = None
    scenario: str | list[str] | None = None
    skims: bool = False


class Variation(Section):
    """How a link's daily demand varies: `alpha · exp(-beta · (vc_ratio + delta)) + gamma`.

    The defaults are placeholders.
    """

    alpha: NotNegative = 0.5
    beta: Annotated[float, Field(ge=0, le=50)] = 2.0
    gamma: NotNegative = 0.1
    delta: Annotated[float, Field(ge=-1, le=10)] = 0.0


class ReliabilitySettings(Section):
    """How reliability is found."""

    cv: Variation = Variation()
    method: Literal["auto", "exact", "monte-carlo"] = "auto"
    exact_budget: Count = 3_000_000  # steps
    samples: Annotated[int, Field(ge=1, le=10_000_000)] | None = None
    detour_limit: Annotated[float, Field(ge=1, allow_inf_nan=False)] | None = None
    tie_directions: bool = False
    threshold: Positive = 1.25  # times a pair's usual time
    threshold_minutes: Positive | None = None  # the same for all pairs, instead
    day_correlation: Share = 0.0
    compare_theta: Theta | None = None
    curves: bool = True
    thetas: list[Theta] | None = None
    demand_levels: list[Positive] | None = None


Spacing = Annotated[float, Field(ge=0.05, le=100)]  # km


class CorridorSettings(Section):
    """An expressway and its street, in one direction. What is left out is measured if it can be."""

    mean_trip_km: Annotated[float, Field(ge=0.01, le=10_000)] | None = None
    trip_lengths_km: list[NotNegative] | None = None  # observed, instead of the mean
    trip_weights: list[NotNegative] | None = None
    demand_level: Positive | None = None
    expressway_speed: Positive | None = None  # km/h
    street_speed: Positive | None = None
    expressway_capacity: Positive | None = None
    street_capacity: Positive | None = None
    ramp_capacity: Positive | None = None
    spacings_km: list[Spacing] | None = None  # of the frontier
    spacing_km: Spacing | None = None  # to check on the network, instead of the recommended one
    toll_minutes: NotNegative | None = None  # to find the spacing for


Gamma = Annotated[float, Field(gt=0, le=100)]  # for each minute


class Purpose(Section):
    """Trips of one kind, made from the zones' attributes: so many for each unit of a column."""

    origins: dict[str, NotNegative]
    destinations: dict[str, NotNegative]  # scaled to the total of the origins
    vehicle: str | None = None  # by default the purpose's name if that is a class, else car
    both_ways: bool = False  # half of the trips are returns, as over a day
    gamma: Gamma | None = None
    mean_cost: Positive | None = None  # minutes, to calibrate gamma to


class Gateway(Section):
    """The traffic from outside at one zone. A single number is cars."""

    entering: NotNegative | dict[str, NotNegative]
    leaving: NotNegative | dict[str, NotNegative] | None = None  # by default, as many as enter
    through: Share = 0.0  # that uses another gateway too


class DistributionSettings(Section):
    """How an OD table is made from trip ends, and adjusted to counts."""

    gamma: Gamma | dict[str, Gamma] | None = None  # for all classes, or for each
    mean_cost: Positive | dict[str, Positive] | None = None
    calibration: Literal["mean-cost", "regression"] = "mean-cost"
    method: Literal["routes", "evans"] = "routes"
    intrazonal_cost: NotNegative | Literal["nearest"] | None = None
    purposes: dict[str, Purpose] = {}
    gateways: dict[str, Gateway] = {}
    table: Literal["modelled", "observed"] = "modelled"
    adjust: Literal["none", "screenlines", "counts"] = "none"
    count_error: Annotated[float, Field(ge=0.001, le=10)] | None = None  # by default, estimated
    table_error: Annotated[float, Field(ge=0.001, le=10)] = 0.3
    folds: Annotated[int, Field(ge=0, le=100)] = 5


class CountSettings(Section):
    """How traffic counts are read and placed."""

    field: str | None = None
    id_field: str | None = None  # of the link
    class_field: str | None = None
    direction_field: str | None = None
    screenline_field: str | None = None
    two_way: bool | None = None  # for counts that do not say
    zero_is_missing: bool | None = None
    snap_metres: Positive = 50.0
    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None


class BusSettings(Section):
    """How persons are split between car and bus. A table of shares may override these by pair."""

    min_share: Share = 0.0  # captive riders
    max_share: Share = 1.0  # 1 less the captive drivers
    present_share: Share | None = None
    wait_minutes: NotNegative = 0.0
    access_minutes: NotNegative = 0.0
    evaluate: bool = False  # the present split, without optimising
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None
    curves: bool = True
    demand_levels: list[Positive] = [0.25, 0.5, 1.5, 2.0]


class Selection(Section):
    """The directed links that meet all of these conditions."""

    links: Label | list[Label] | None = None
    where: dict[str, Any] = {}  # by column, a value or a list of them
    polygon: str | None = None  # a file, or WKT in the network's coordinates
    layer: str | None = None  # of that file
    direction: Literal[1, -1] | None = None

    @property
    def selects(self) -> bool:
        """Whether it says which links."""
        return self.links is not None or bool(self.where) or self.polygon is not None


class NewLink(Section):
    """A straight link between two nodes, in the study's units."""

    from_node: Label
    to_node: Label
    link_id: Label | None = None
    two_way: bool = True
    name: str | None = None
    road_type: str | None = None
    length: NotNegative | None = None
    speed: Positive | None = None
    free_flow_time: NotNegative | None = None
    lanes: Positive | None = None
    capacity: Positive | None = None
    capacity_per_lane: Positive | None = None
    alpha: NotNegative | None = None
    beta: NotNegative | None = None
    toll: NotNegative | None = None


class Edit(Selection):
    """One change of a scenario."""

    ban: str | list[str] | None = None
    close: bool | None = None
    except_access: bool | None = None  # by default, true for a ban in a polygon
    toll: NotNegative | None = None  # on each link, or on entering a polygon
    toll_factor: NotNegative | None = None
    capacity: Positive | None = None
    capacity_factor: Positive | None = None
    bus_lane: bool | None = None
    add_link: NewLink | None = None
    scale_demand: Positive | None = None
    classes: str | list[str] | None = None  # of a toll or of the demand

    @property
    def meant(self) -> list[str]:
        """The classes that it names; none means all."""
        names = self.ban or self.classes or []
        return [names] if isinstance(names, str) else names

    def names_any(self, lineage: tuple[str, ...]) -> bool:
        """Whether it names this class, or one that the class is like."""
        return bool(set(lineage) & set(self.meant))


class NoiseSettings(Section):
    """How flows turn into a change in roadside noise."""

    cars_for_one: dict[str, NotNegative] = {}  # the cars that are as loud as one of each class
    least_flow: Positive = 10.0  # cars an hour; quieter roads count as this


class CompareSettings(Section):
    """How two results are compared."""

    noise: NoiseSettings = NoiseSettings()
    least_minutes: NotNegative = 0.05  # a smaller change in a pair's cost is no gain or loss


class SweepSettings(Section):
    """The runs of a sweep: every combination of these."""

    model: Literal["assign", "reliability", "distribute", "ramps", "bus-split"] = "assign"
    scenarios: list[str] | None = None  # by default the base, and all of the study's
    thetas: list[Theta] | None = None
    toll_factors: list[NotNegative] | None = None
    demand_levels: list[Positive] | None = None
    processes: Count | None = None


class MapSettings(Section):
    """How maps look."""

    title: str | None = None
    period: str | None = None  # such as "a day"; by default, from period_hours
    basemap: str = "none"
    driving_side: Literal["right", "left"] | None = None


class Settings(Section):
    """Every setting."""

    fields: dict[str, str] = {}
    values: dict[str, dict[str, Any]] = {}
    units: Units = Units()
    network: NetworkSettings = NetworkSettings()
    road_types: dict[str, RoadType] = {}
    classes: dict[str, ClassSettings] = {}
    zones: ZoneSettings = ZoneSettings()
    demand: DemandSettings = DemandSettings()
    assignment: AssignmentSettings = AssignmentSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    distribution: DistributionSettings = DistributionSettings()
    counts: CountSettings = CountSettings()
    corridor: CorridorSettings = CorridorSettings()
    bus: BusSettings = BusSettings()
    scenarios: dict[str, list[Edit]] = {}
    select_link: Selection = Selection()
    compare: CompareSettings = CompareSettings()
    sweep: SweepSettings = SweepSettings()
    map: MapSettings = MapSettings()

    def as_json(self, *, exclude_unset: bool = False) -> dict[str, Any]:
        """The settings in JSON's types. An infinite θ is the text "Infinity"."""
        return json.loads(self.model_dump_json(exclude_unset=exclude_unset))

    def overlaid(self, other: "Settings") -> "Settings":
        """These settings, changed by those that the other study states."""
        if not other.model_fields_set:
            return self
        own, changes = (study.model_dump(exclude_unset=True) for study in (self, other))
        return Settings.model_validate(merged(own, changes))


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, with the changes laid over them key by key."""
    result = dict(settings)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result
