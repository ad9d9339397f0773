"""The headlines of a sweep."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geotraffic.core.wording import counted
from geotraffic.render.report.content import Block, Headlines, Section, Table
from geotraffic.sweeps.runs import Run

MOST_ROWS = 40


def sweep_headlines(
    runs: pd.DataFrame, summary: dict[str, Any], measures: Sequence[str]
) -> Headlines:
    """How the runs ended, and their main measures."""
    model, reused = summary["swept_model"], summary["runs_reused"]
    states = ", ".join(f"{n:,} {status}" for status, n in runs["status"].value_counts().items())
    earlier = f" {reused:,} came from an earlier sweep." if reused else ""
    outcome = f"{counted(len(runs), 'run')} of {model}: {states}.{earlier}"
    columns = ["scenario", *(key for key in Run._fields[1:] if runs[key].nunique() > 1)]
    columns += [*measures, *([] if summary["converged"] else ["status"])]
    rows = [list(map(_cell, row)) for row in runs[columns].head(MOST_ROWS).to_numpy().tolist()]
    blocks: list[Block] = [Table([[name.replace("_", " ") for name in columns], *rows])]
    if len(runs) > MOST_ROWS:
        blocks.append(f"And {len(runs) - MOST_ROWS:,} more.")
    sections = [Section("Runs", blocks)]
    return Headlines(f"Sweep of {model}", outcome, summary["converged"], [], sections)


def _cell(value: str | float) -> str:
    """Of a number, four digits or all whole ones, or nothing if it is missing."""
    if isinstance(value, str):
        return value
    return "" if value != value else format(value, ",.0f" if abs(value) >= 1000 else ".4g")
