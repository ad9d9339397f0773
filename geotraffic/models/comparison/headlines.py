"""The headlines of a comparison."""

from collections.abc import Iterator
from typing import Any

from geotraffic.core.wording import counted
from geotraffic.render.report.content import (
    Block,
    Headlines,
    KeyNumber,
    Placeholder,
    Section,
    Table,
    shown,
)
from geotraffic.run.assumptions import Setting
from geotraffic.run.headlines import scenario_text
from geotraffic.run.result import Result
from geotraffic.run.summary import Record

TOTALS = {"vehicle_km": "vehicle-km", "vehicle_hours": "vehicle-hours", "toll_revenue": "tolls"}
MOST_ROAD_TYPES = 4


def headlines(result: Result) -> Headlines:
    """The changes in totals, who gains and loses, where trucks go, and noise."""
    found = result.summary["comparison"]
    moved = max(found["links_changed"].values())
    outcome = (
        f"{'Both converged' if result.converged else 'Not converged'}: "
        f"relative gap {result.relative_gap:.1e}. "
        + (f"Flows change on {counted(moved, 'directed link')}." if moved else "No flow changes.")
    )
    numbers = [
        KeyNumber(shown(own["vehicle_hours"]["change"], "+z,.1f"), f"{name} hours")
        for name, own in found["classes"].items()
    ]
    numbers += [
        KeyNumber(shown(found["noise"][f"km_{way}_1_db"], ",.1f"), f"km of road {way}")
        for way in ("quieter", "louder")
    ]
    sections = [Section("What changes", list(_changes(result, moved)))]
    scenario = scenario_text(result.summary)
    return Headlines("Before and after", outcome, result.converged, numbers, sections, scenario)


def _changes(result: Result, moved: int) -> Iterator[Block]:
    found = result.summary["comparison"]
    rows = [["Change", *TOTALS.values(), "trips gaining", "losing", "minutes a trip"]]
    for name, own in found["classes"].items():
        gains = own["gains"] or {}
        rows.append([name, *(_change(own[key]["before"], own[key]["change"]) for key in TOTALS)])
        rows[-1] += [shown(gains.get(key), ".1%") for key in ("gain_share", "loss_share")]
        rows[-1].append(shown(gains.get("mean_minutes_change"), "+z.2f"))
    yield Table(rows)
    if moved and (types := result.tables.get("truck_km_by_road_type")) is not None:
        largest = types.loc[types["truck_km_change"].abs().nlargest(MOST_ROAD_TYPES).index]
        rows_of = largest[largest["truck_km_change"].abs() >= 0.5].to_numpy()
        if told := [f"{kind} {_change(km, change)}" for kind, km, _, change in rows_of]:
            yield f"Truck-km: {', '.join(told)}."
    if found["noise"]["km_louder_1_db"] is not None:
        yield _noise(found["noise"])


def _change(before: float | None, change: float | None) -> str:
    share = f" ({change / before:+z.1%})" if before and change else ""
    return "0" if change is not None and abs(change) < 0.5 else shown(change, "+z,.0f") + share


def _noise(noise: dict[str, Any]) -> str:
    factors = ", ".join(f"{name} {cars:g}" for name, cars in noise["cars_for_one"].items())
    louder, quieter = (
        f"{noise[f'km_{way}_1_db']:,.1f} km {way} ({noise[f'km_{way}_3_db']:,.1f} by 3 dB)"
        for way in ("louder", "quieter")
    )
    return f"Roadside noise, by 1 dB or more: {louder}, {quieter}. Weights: {factors}."


def assumptions(summary: Record) -> Iterator[Setting]:
    """What counts as a gain, and as noise."""
    noise, settings = summary["comparison"]["noise"], summary["settings"]["compare"]
    yield "Classes and settings", "those of the run afterwards"
    yield "Least gain or loss", f"{settings['least_minutes']:g} min"
    for name, cars in noise["cars_for_one"].items():
        if name != "car":
            kind = str if name in settings["noise"]["cars_for_one"] else Placeholder
            yield f"Noise of one {name}", kind(f"{cars:g} cars")
