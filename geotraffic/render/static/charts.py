"""The look that all charts share, and the chart of convergence."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geotraffic.render.convergence import COLOURS, MOST_DOTS, Convergence
from geotraffic.render.static.picture import DOTS_PER_INCH, FAINT_INK, NOTE_INK
from geotraffic.render.static.text import text_options, wrapped


def convergence_chart(plot: Convergence) -> Figure:
    """The gap at each iteration, with the goal dashed."""
    # Fixed margins and plain labels, since a layout pass and a log axis triple the time to draw.
    figure = Figure(figsize=(6, 3), dpi=DOTS_PER_INCH)
    axes = figure.add_axes((0.12, 0.16, 0.85, 0.73))
    tidy(axes, plot.measure.capitalize())
    for (name, run), colour in zip(plot.powers.items(), COLOURS, strict=False):
        style = "o-" if len(run) <= MOST_DOTS else "-"
        axes.plot(*np.reshape(run, (-1, 2)).T, style, color=colour, label=name, markersize=4)
    axes.axhline(plot.goal_power, color=FAINT_INK, linestyle="--", linewidth=1, label="goal")
    axes.set_yticks(plot.decades, [f"1e{power}" for power in plot.decades])
    axes.set(xticks=plot.iterations, xlabel="Iteration")
    axes.legend(frameon=False, loc="upper right")
    return figure


def tidy(axes: Axes, title: str) -> None:
    """Give a panel its title and the look that all charts share."""
    [line] = wrapped(title, 11, 1000)
    axes.set_title(line, loc="left", **text_options(line, bold=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)


def add_notes(figure: Figure, notes: Sequence[str]) -> Figure:
    """Write what a reader must know beneath the chart."""
    lines = [line for note in notes for line in wrapped(note, 9, 25.4 * figure.get_figwidth())]
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", color=NOTE_INK, size=9)
    return figure
