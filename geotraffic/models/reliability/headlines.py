"""The headlines of a reliability run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from geotraffic.core.wording import listed
from geotraffic.render.report.content import Block, Headlines, KeyNumber, Section, Table, shown
from geotraffic.run.headlines import with_traffic

if TYPE_CHECKING:
    from geotraffic.run.result import Result


def headlines(result: "Result") -> Headlines:
    """Each class's reliability, the links that matter most, and what information does."""
    found, risky = result.summary["reliability"], (result.links["reliability"] < 0.9).sum()
    numbers = [
        KeyNumber(shown(own["reliability"], ".1%"), f"of {name} trips connected")
        for name, own in found["classes"].items()
    ]
    numbers.append(KeyNumber(f"{risky:,}", "links fail on over 10% of days"))
    sections = [
        Section("Reliability", list(_connectivity(result, risky))),
        Section("Better information", _information(found["information"])),
    ]
    return with_traffic(result, "Route choice and reliability", numbers, sections)


def _connectivity(result: "Result", risky: int) -> Iterator[Block]:
    found, links = result.summary["reliability"], result.links
    how = "exact" if found["samples"] is None else f"from {found['samples']:,} Monte Carlo samples"
    yield f"Connectivity is {how}. Links that fail on over 10% of days: {risky:,}."
    rows = [["Trips", "connected", "on time", "usual min", "95th percentile"]]
    for name, means in found["classes"].items():
        shares = [shown(means[key], ".2%") for key in ("reliability", "on_time")]
        rows.append([name, *shares, *(shown(means[key], ".1f") for key in ("time", "time_95"))])
    yield Table(rows)
    critical = links[links["criticality"] > 0].nlargest(3, "criticality").to_dict("records")
    if critical:
        yield f"Most critical, with the gain if each never failed: {listed(map(_named, critical))}."


def _information(found: dict[str, Any]) -> list[Block]:
    lower, higher = (shown(found[key], "g") or "infinity" for key in ("from_theta", "to_theta"))
    rows = [["Trips", "gain", "lose", "mean min saved"]]
    for name, own in found["classes"].items():
        shares = [shown(own[key], ".0%") for key in ("gain", "lose")]
        rows.append([name, *shares, shown(own["mean_minutes_saved"], ".2f")])
    return [f"As information improves from theta = {lower} to {higher}:", Table(rows)]


def _named(link: dict[str, Any]) -> str:
    name = f" {link['name']}" if isinstance(link.get("name"), str) else ""
    way = " in reverse" if link["direction"] < 0 else ""
    return f"{link['link_id']}{way}{name} ({100 * link['criticality']:.2g} points)"
