"""What the model adds to a summary, and the headlines and sweep figures drawn from that."""

from collections.abc import Iterator
from typing import Any, NotRequired, TypedDict

import pandas as pd

from geotraffic.render.report.content import (
    Block,
    Headlines,
    KeyNumber,
    Placeholder,
    Section,
    Table,
)
from geotraffic.run.headlines import with_traffic
from geotraffic.run.result import Result
from geotraffic.run.summary import ALL, Figure, Record

TITLE = "Ramps and toll"


class Input(TypedDict):
    """An input of the formula: "given", "measured" or "example"."""

    value: float
    source: str


class Design(TypedDict):
    """A spacing with its flat toll."""

    spacing_km: float
    toll_minutes: float


class Change(TypedDict):
    """A figure without the design and with it."""

    before: float
    after: float


class Tolls(TypedDict):
    """The toll on the network, beside the formula's. The least is None if no toll suffices."""

    formula_toll_minutes: float
    least_toll_minutes: float | None
    toll_minutes: float
    toll_less_formula_minutes: float | None
    toll: dict[str, float]  # in money, by class


class Effects(TypedDict):
    """What a design does to the ramps and the other roads."""

    ramps: dict[str, int]  # by status
    overloaded_ramps: int
    other_roads_vehicle_km: Change
    other_roads_overloaded: Change


class Check(Tolls, Effects):
    """A design at the network's equilibrium."""

    spacing_km: float
    corridor_vc_ratio: Change
    fullest_km: float
    trips_cut_off: float
    works: bool


class Findings(TypedDict):
    """What the formula recommends, and how that fares if there is a network."""

    inputs: dict[str, Input]
    rule: str
    recommended: Design | None
    spacing_km_for_toll: NotRequired[float | None]
    found: NotRequired[dict[str, float]]  # the corridor as it stands
    check: NotRequired[Check]
    designs_tried: NotRequired[list[dict[str, Any]]]


def headlines(result: Result) -> Headlines:
    """What the formula recommends, and how that fares on the network if there is one."""
    design: Findings = result.summary["ramps"]
    tables = [_inputs(design["inputs"]), _frontier(result.tables["frontier"])]
    sections = [Section("The formula", [*tables, *_recommendation(design)])]
    numbers = _numbers(design)
    if "check" not in design:
        outcome = "By the formula alone, not checked on a network."
        return Headlines(TITLE, outcome, bool(design["recommended"]), numbers, sections)
    sections.append(Section("On the network", list(_check(design["found"], design["check"]))))
    return with_traffic(result, TITLE, numbers, sections)


def _numbers(design: Findings) -> list[KeyNumber]:
    check = design.get("check")
    if not (chosen := check or design["recommended"]):
        return []
    numbers = [
        KeyNumber(f"{chosen['spacing_km']:g} km", "between ramps"),
        KeyNumber(f"{chosen['toll_minutes']:.2f}", "minutes of toll"),
    ]
    if check:
        before, after = check["corridor_vc_ratio"]["before"], check["corridor_vc_ratio"]["after"]
        numbers.append(KeyNumber(f"{after:.0%}", f"of capacity at most, from {before:.0%}"))
    return numbers


def _inputs(inputs: dict[str, Input]) -> Table:
    rows = [["Input", "value", "source"]]
    for name, own in inputs.items():
        kind = Placeholder if own["source"] == "example" else str
        rows.append([name, kind(f"{own['value']:,.4g}"), own["source"]])
    return Table(rows)


def _frontier(frontier: pd.DataFrame) -> Table:
    rows = [["Spacing km", "toll min", "expressway", "street", "its peak", "each ramp"]]
    rows[0].append("overloaded")
    for row in frontier.itertuples():
        flows = (row.expressway_flow, row.street_flow, row.street_peak_flow, row.ramp_flow)
        design = [f"{row.spacing_km:g}", f"{row.toll_minutes:.2f}"]
        over = row.over_capacity if isinstance(row.over_capacity, str) else ""
        rows.append([*design, *(f"{flow:,.0f}" for flow in flows), over])
    return Table(rows)


def _recommendation(design: Findings) -> Iterator[str]:
    if best := design["recommended"]:
        yield (
            f"The formula recommends ramps every {best['spacing_km']:g} km and a toll of "
            f"{best['toll_minutes']:.2f} minutes: {design['rule']}."
        )
    else:
        yield "By the formula, no design works."
    if "spacing_km_for_toll" in design:
        spacing = design["spacing_km_for_toll"]
        needed = "more than any spacing" if spacing is None else f"a spacing of {spacing:.2f} km"
        yield f"The given toll needs {needed}."


def _check(found: dict[str, Any], check: Check) -> Iterator[Block]:
    counts = ", ".join(f"{count} {status}" for status, count in check["ramps"].items())
    yield (
        f"The corridor is {found['length_km']:.1f} km long, with {found['on_ramps']} on-ramps and "
        f"{found['off_ramps']} off-ramps. Ways on and off at {check['spacing_km']:g} km: {counts}."
    )
    if check["least_toll_minutes"] is None:
        yield f"No toll holds every section. {check['toll_minutes']:.2f} minutes holds all it can."
    else:
        prices = ", ".join(f"{name} {money:.2f}" for name, money in check["toll"].items())
        yield (
            f"The least toll on the network is {check['toll_minutes']:.2f} minutes ({prices}); "
            f"the formula's is {check['formula_toll_minutes']:.2f}."
        )
    measures = (
        ("Corridor's fullest section", check["corridor_vc_ratio"], ".2f"),
        ("Vehicle-km on other roads", check["other_roads_vehicle_km"], ",.0f"),
        ("Other links over capacity", check["other_roads_overloaded"], ",.0f"),
    )
    rows = [[label, *(format(n, form) for n in own.values())] for label, own, form in measures]
    yield Table([["", "before", "after"], *rows])
    verdict = "works" if check["works"] else "does not work"
    yield f"Ramps over capacity: {check['overloaded_ramps']}. The design {verdict}."


def figures(summary: Record) -> Iterator[Figure]:
    """The design that was checked, and whether it works."""
    check = summary["ramps"]["check"]
    yield from ((ALL, key, check[key]) for key in ("spacing_km", "toll_minutes"))
    yield ALL, "design_works", check["works"]
