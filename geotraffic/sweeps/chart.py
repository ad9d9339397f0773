"""The chart of a sweep: lines against what varies most, or bars if only the scenario does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from geotraffic.core.messages import counted
from geotraffic.render.pictures import DOTS_PER_INCH, add_notes, text_options, tidy, wrapped
from geotraffic.run.registry import Measure

AXES = {
    "demand_level": "Demand, times the given",
    "toll_factor": "Tolls, times the given",
    "theta": "θ, per minute",
}
SHORT = {"demand_level": "Demand × ", "toll_factor": "Tolls × ", "theta": "θ = ", "scenario": ""}
# Okabe and Ito's, which the colour-blind can tell apart.
COLOURS = ("#444444", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "osD^vP"
MOST_ROWS, MOST_TICKS = 6, 7


def sweep_chart(table: pd.DataFrame, measures: Sequence[Measure], notes: Sequence[str]) -> Figure:
    """`table` is the rows of a sweep's table for one class, with those of failed runs."""
    counts = table[list(AXES)].nunique()
    varying = sorted((key for key in AXES if counts[key] > 1), key=lambda key: -counts[key])
    notes = [*_run_notes(table, varying), *notes]
    if not measures:
        figure = Figure(figsize=(7, 1.5), dpi=DOTS_PER_INCH, layout="constrained")
        figure.text(0.5, 0.6, "No run gave a result.", ha="center")
        return add_notes(figure, notes)
    if not varying:
        return add_notes(_bars(table, measures), notes)
    x, *others = varying
    by = others.pop(0) if others and table["scenario"].nunique() == 1 else "scenario"
    groups = [own for _, own in table.groupby(others)] if others else [table]
    if len(groups) > MOST_ROWS:
        notes.insert(0, f"{MOST_ROWS} of {len(groups)} rows are shown. The table has them all.")
        groups = [groups[n] for n in np.linspace(0, len(groups) - 1, MOST_ROWS).round().astype(int)]
    figure, rows = _panels(len(measures), len(groups), 2.7)
    for group, row in zip(groups, rows, strict=True):
        for measure, axes in zip(measures, row, strict=True):
            _lines(axes, group, measure, x, by)
        row[0].set_ylabel(", ".join(_label(key, group[key].iloc[0]) for key in others), size=11)
    _legend(figure, table, by)
    return add_notes(figure, notes)


def _run_notes(table: pd.DataFrame, varying: list[str]) -> list[str]:
    states = table.drop_duplicates(list(SHORT))["status"].value_counts()
    usual = {"demand_level": 1, "toll_factor": 1, "theta": np.inf, "scenario": "base"}
    fixed = [
        f"Scenario {value}." if key == "scenario" else f"{_label(key, value)}."
        for key in SHORT
        if varying or key != "scenario"
        if table[key].nunique() == 1 and (value := table[key].iloc[0]) != usual[key]
    ]
    if "failed" in states:
        fixed.append(f"Left out: {counted(states['failed'], 'run')} that failed.")
    if "not converged" in states:
        fixed.append(f"Hollow: {counted(states['not converged'], 'run')} that did not converge.")
    if table.loc[table["measure"] == "unreachable_trips", "value"].max() > 0:
        fixed.append("Unreachable trips add nothing to the totals, which flatters runs with more.")
    return [" ".join(fixed)]


def _panels(count: int, groups: int, height: float) -> tuple[Figure, list[list[Axes]]]:
    """For each group, a panel for each measure. A single group wraps over several rows."""
    columns = count if groups > 1 or count <= 3 else 2 if count == 4 else 3
    rows = groups if groups > 1 else -(-count // columns)
    size = (max(3.4 * columns, 6.5) + (1 if columns == 2 else 0), 0.9 + height * rows)
    layout = ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1)
    figure = Figure(figsize=size, dpi=DOTS_PER_INCH, layout=layout)
    grid = figure.subplots(rows, columns, squeeze=False, sharey="col" if groups > 1 else False)
    for spare in grid.flat[count * groups :]:
        spare.remove()
    return figure, grid.flat[: count * groups].reshape(groups, count).tolist()


def _lines(axes: Axes, table: pd.DataFrame, measure: Measure, x: str, by: str) -> None:
    values, own = np.sort(table[x].unique()), table[table["measure"] == measure.name]
    # θ runs over powers of ten to infinity, so its values are set evenly apart.
    places = np.arange(len(values)) if x == "theta" else values
    for name, style in _styles(table, by).items():
        line = own[own[by] == name].set_index(x).reindex(values)
        axes.plot(places, line["value"], **style)
        short = (line["status"] == "not converged").to_numpy()
        axes.plot(places[short], line["value"][short], **style, linestyle="", mfc="white")
    _title(axes, measure)
    if x == "theta" or len(values) <= MOST_TICKS:
        axes.set_xticks(places, [_number(value) for value in values])
    axes.set_xlabel(AXES[x])
    if measure.name == "links_over_capacity":
        whole_numbers = MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        axes.yaxis.set_major_locator(whole_numbers)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _shown(value, measure, 6)))


def _styles(table: pd.DataFrame, by: str) -> dict[Any, dict[str, Any]]:
    names = table[by].unique()
    colours: Any = [COLOURS[number % len(COLOURS)] for number in range(len(names))]
    if by != "scenario":
        colours = colormaps["viridis"](np.linspace(0.85, 0, len(names)))
    return {
        name: {"color": colours[number], "marker": MARKERS[number % len(MARKERS)], "ms": 4.5}
        for number, name in enumerate(names)
    }


def _legend(figure: Figure, table: pd.DataFrame, by: str) -> None:
    styles = _styles(table, by)
    if len(styles) == 1:
        return
    labels = [_label(by, name) for name in styles]
    columns = max(int(figure.get_figwidth() / (0.8 + 0.085 * max(map(len, labels)))), 1)
    handles = [Line2D([], [], **style) for style in styles.values()]
    blank = [" "] * len(labels)  # matplotlib would read $ and a leading _ in a name
    legend = figure.legend(handles, blank, loc="outside upper left", ncols=columns, frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **text_options(label, bold=False))


def _bars(table: pd.DataFrame, measures: Sequence[Measure]) -> Figure:
    names = table["scenario"].unique()
    figure, [panels] = _panels(len(measures), 1, 0.7 + 0.36 * len(names))
    colours = [style["color"] for style in _styles(table, "scenario").values()]
    for measure, axes in zip(measures, panels, strict=True):
        own = table[table["measure"] == measure.name].set_index("scenario").reindex(names)
        values = own["value"].to_numpy()
        fills = np.where(own["status"] == "not converged", "white", colours).tolist()
        bars = axes.barh(range(len(names)), np.nan_to_num(values), 0.65, color=fills, ec=colours)
        axes.bar_label(bars, _bar_labels(values, measure), padding=4, size=9)
        _title(axes, measure)
        axes.set(xticks=[], xlim=(0, 2 * np.nan_to_num(values).max() or 1))
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.set_yticks(range(len(names)), [""] * len(names))
        if (place := axes.get_subplotspec()) and place.is_first_col():
            labels = [_label("scenario", name) for name in names]
            for tick, label in zip(axes.set_yticklabels(labels), labels, strict=True):
                tick.set(**text_options(label, bold=False))
        axes.tick_params(length=0)
        axes.grid(False)
        axes.spines["bottom"].set_visible(False)
    return figure


def _bar_labels(values: np.ndarray[Any, Any], measure: Measure) -> list[str]:
    """Each value, with its change from the first."""
    labels = ["no result" if np.isnan(value) else _shown(value, measure, 3) for value in values]
    for number, value in enumerate(values[1:], 1):
        if values[0] > 0 and not np.isnan(value) and not measure.is_share:
            labels[number] += f" ({value / values[0] - 1:+z.1%})".replace("-", "−")
    return labels


def _title(axes: Axes, measure: Measure) -> None:
    axes.yaxis.set_major_formatter(ScalarFormatter())  # Panels that share an axis come here again.
    tidy(axes, measure.title)


def _shown(value: float, measure: Measure, digits: int) -> str:
    if measure.is_share:
        return f"{100 * value:.{digits}g}%"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:z,.{digits}g}"


def _number(value: float) -> str:
    return "∞" if np.isinf(value) else f"{value:.4g}"


def _label(key: str, value: Any) -> str:
    if key != "scenario":
        return SHORT[key] + _number(value)
    first, *rest = wrapped(value, 10, 65) or [""]
    return first + ("…" if rest else "")
