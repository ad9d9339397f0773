"""What the model adds to a summary, and the headlines and sweep figures drawn from that."""

from collections.abc import Iterator
from typing import Any, TypedDict

from geotraffic.render.report.content import Block, Headlines, KeyNumber, Section, Table, shown
from geotraffic.run.assumptions import Setting
from geotraffic.run.headlines import with_traffic
from geotraffic.run.result import Result
from geotraffic.run.summary import ALL, Figure, Record


class Outcome(TypedDict):
    """What a split comes to for all persons."""

    mean_minutes: float
    bus_share: float


class Compared(Outcome):
    """A split that the best is set beside."""

    within_bounds: bool
    converged: bool


class Findings(TypedDict):
    """The search, and what its split asks of those who ride."""

    optimised: bool
    persons: float
    present: Compared | None
    all_car: Compared
    all_bus: Compared
    start_minutes: list[float]  # where each start ended
    bus_extra_minutes: float | None  # over the car's time, for the mean rider
    riders_slower_than_car: float | None
    pairs_without_car: int
    pairs_without_bus: int


class BusSplitSummary(Outcome):
    """The split that the result shows."""

    bus_split: Findings


def headlines(result: Result) -> Headlines:
    """The split beside the plain ones, and what it asks of those who ride."""
    summary = result.summary
    numbers = [
        KeyNumber(shown(summary["bus_share"], ".1%"), "of persons by bus"),
        KeyNumber(shown(summary["mean_minutes"], ".1f"), "minutes a person"),
    ]
    if by_car := summary["bus_split"]["all_car"]:
        numbers.append(KeyNumber(shown(by_car["mean_minutes"], ".1f"), "minutes if all go by car"))
    sections = [Section("The split", list(_splits(summary)))]
    return with_traffic(result, "Split between car and bus", numbers, sections)


def _splits(summary: dict[str, Any]) -> Iterator[Block]:
    found: Findings = summary["bus_split"]
    others = {"At present": found["present"], "All by car": found["all_car"]}
    splits: dict[str, Record] = {"Best found": summary} if found["optimised"] else {}
    splits |= {title: own for title, own in others.items() if own}
    splits["All by bus"] = found["all_bus"]
    rows = [[f"{found['persons']:,.0f} persons", "bus share", "minutes a person", ""]]
    for title, own in splits.items():
        note = "" if own.get("within_bounds", True) else "outside the bounds"
        rows.append([title, shown(own["bus_share"], ".1%"), shown(own["mean_minutes"], ".3f")])
        rows[-1].append(note)
    yield Table(rows)
    if (extra := found["bus_extra_minutes"]) is not None:
        yield (
            f"{found['riders_slower_than_car']:.0%} of riders would be quicker by car. On average "
            f"the bus takes them {abs(extra):.1f} minutes {'more' if extra >= 0 else 'less'}."
        )


def assumptions(summary: Record) -> Iterator[Setting]:
    """The bounds on the shares, and the time that a bus trip takes off the bus."""
    bus = summary["settings"]["bus"]
    yield "Bus share, unless given by pair", "{min_share:.0%} to {max_share:.0%}".format(**bus)
    yield "Waiting and walking", "{wait_minutes:g} and {access_minutes:g} min".format(**bus)


def figures(summary: Record) -> list[Figure]:
    """The share and the time of the split."""
    return [(ALL, key, summary[key]) for key in ("bus_share", "mean_minutes")]
