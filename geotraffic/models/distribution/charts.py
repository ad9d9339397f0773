"""Charts of trip distribution: the model against counts, and the lengths of trips."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from geotraffic.render.static.charts import add_notes, tidy
from geotraffic.render.static.picture import DOTS_PER_INCH, FAINT_INK, INK
from geotraffic.run.presentation import Chart
from geotraffic.run.result import Result

MODEL_COLOUR, BAR_COLOUR = "#2f62a5", "#8fb4d9"
MEASURES = (
    ("n", "n = {:,.0f}"),
    ("theil_u", "Theil's U = {:.3f}"),
    ("rmse_percent", "%RMSE = {:.1f}"),
    ("correlation", "r = {:.3f}"),
)
MOST_ACROSS = 3


def counts_chart(
    counts: pd.DataFrame, fit: Mapping[str, Mapping[str, Any]], notes: Sequence[str]
) -> Figure:
    """The model against counts: as it is, or before and after adjustment and on unseen counts."""
    titles = {
        "before": "Before adjustment",
        "model": "Fitted to these counts" if "before" in counts else "Model against count",
        "held_out": "Each count left out of the fit",
    }
    columns = [column for column in titles if column in counts]
    values = counts[["count", *columns]].to_numpy(float, na_value=np.nan)
    top = 1.05 * np.nanmax(values, initial=0) or 1.0
    side = 5.5 if len(columns) == 1 else 3.9
    size = (side * len(columns), side + 0.1 + 0.2 * len(notes))
    figure = Figure(figsize=size, dpi=DOTS_PER_INCH, layout="compressed")
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for position, (column, axes) in enumerate(zip(columns, panels, strict=True), start=1):
        tidy(axes, titles[column])
        _scatter(axes, values[:, 0], values[:, position], top)
        text = _measures(fit.get(column) or {})
        axes.text(0.04, 0.97, text, transform=axes.transAxes, va="top", size=9, linespacing=1.4)
    panels[0].set_ylabel("Model (vehicles)")
    return add_notes(figure, notes)


def _scatter(axes: Axes, counted: np.ndarray, modelled: np.ndarray, top: float) -> None:
    area, opacity = (26, 0.8) if len(counted) < 100 else (11, 0.5)
    axes.plot([0, top], [0, top], color=FAINT_INK, linewidth=0.8)
    axes.text(0.93 * top, 0.96 * top, "1:1", color=FAINT_INK, size=8, ha="right")
    axes.scatter(counted, modelled, area, MODEL_COLOUR, alpha=opacity, linewidths=0, clip_on=False)
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal", xlabel="Count (vehicles)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def _measures(fit: Mapping[str, Any]) -> str:
    return "\n".join(text.format(fit[key]) for key, text in MEASURES if pd.notna(fit.get(key)))


def trip_length_chart(lengths: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """For each class, the share of trips in each band of cost, beside any that were observed."""
    classes = lengths["class"].unique()
    down = max(ceil(len(classes) / MOST_ACROSS), 1)
    across = max(ceil(len(classes) / down), 1)
    size = (max(4.4 * across, 7), 3.8 * down + 0.15 * len(notes))
    figure = Figure(figsize=size, dpi=DOTS_PER_INCH, layout="constrained")
    for position, name in enumerate(classes, start=1):
        axes = figure.add_subplot(down, across, position)
        _histogram(axes, lengths[lengths["class"] == name].sort_values("from_cost"))
        tidy(axes, f"Trip lengths, {name}")
    return add_notes(figure, notes)


def _histogram(axes: Axes, bins: pd.DataFrame) -> None:
    edges = np.append(bins["from_cost"], bins["to_cost"].iloc[-1])
    bars: dict[str, Any] = {"color": BAR_COLOUR, "edgecolor": "white", "linewidth": 0.5}
    axes.bar(
        edges[:-1], _shares(bins["trips"]), np.diff(edges), align="edge", label="Model", **bars
    )
    if "observed_trips" in bins and bins["observed_trips"].sum() > 0:
        shares = _shares(bins["observed_trips"])
        axes.stairs(shares, edges, color=INK, linewidth=1.4, label="Observed")
        axes.legend(frameon=False)
    axes.set(xlabel="Cost of the trip (minutes)", ylabel="Share of trips (%)", xlim=edges[[0, -1]])
    axes.set_ylim(bottom=0)


def _shares(trips: pd.Series) -> np.ndarray:
    return np.asarray(100 * trips.fillna(0).to_numpy(float) / (trips.sum() or 1.0))


def charts(result: Result) -> Iterator[Chart]:
    """The lengths of trips, and the model against any counts."""
    tables, notes = result.tables, result._caveats
    yield "trip_lengths", partial(trip_length_chart, tables["trip_lengths"], notes)
    if "count_errors" in tables:
        fit = result.summary["distribution"]["counts"]
        yield "counts", partial(counts_chart, tables["count_errors"], fit, notes)
