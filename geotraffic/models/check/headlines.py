"""The headlines of a check of a network."""

from collections.abc import Iterator
from typing import Any

from geotraffic.core.wording import listed
from geotraffic.render.report.content import Block, Headlines, Section, Table


def check_headlines(summary: dict[str, Any]) -> Headlines:
    """What was read, assumed and found wrong."""
    outcome = (
        f"{summary['network']}: {summary['links']:,} links "
        f"({summary['directed_links']:,} directed), "
        f"{summary['nodes']:,} nodes, {summary['centroids']:,} centroids; "
        f"{summary['crs'] or 'no coordinate system'}."
    )
    sections = [
        Section("What was read", list(_reading(summary))),
        Section("What was found", list(_findings(summary))),
    ]
    return Headlines("Network check", outcome, summary["can_be_assigned"], [], sections)


def _reading(summary: dict[str, Any]) -> Iterator[Block]:
    if fields := summary["fields"]:
        pairs = (f"{ours} = {listed([theirs])}" for ours, theirs in fields.items())
        yield Table([["Fields: ours = the layer's"], *([pair] for pair in pairs)], is_prose=True)
    if summary["other_columns"]:
        yield f"Passed through: {listed(summary['other_columns'], 40)}."
    yield f"Units: {', '.join(f'{name} in {unit}' for name, unit in summary['units'].items())}."
    assumed = [f"{name} on {count:,}" for name, count in summary["assumed"].items() if count]
    yield f"Assumed: {', '.join(assumed)} links." if assumed else "Nothing was assumed."


def _findings(summary: dict[str, Any]) -> Iterator[Block]:
    rows = [["Directed links", "open", "closed", "separate parts", "cut off", "one-way traps"]]
    for name, parts in summary["classes"].items():
        rows.append([name, *(f"{count:,}" for count in parts.values())])
    yield Table(rows)
    if (turns := summary["turns"])["rules"]:
        yield f"Turn rules: {turns['applied']:,} applied, {turns['not_applied']:,} not applied."
    problems = [f"{kind.lower()} {count:,}" for kind, count in summary["problems"].items()]
    yield (
        f"Problems, each link once: {', '.join(problems)}."
        if problems
        else "No problems were found."
    )
    if not summary["can_be_assigned"]:
        yield "The missing values must be given before the network can be assigned."
