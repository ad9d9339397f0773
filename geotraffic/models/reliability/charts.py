"""The chart of reliability against demand and θ."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from geotraffic.render.static.charts import add_notes, tidy
from geotraffic.render.static.picture import DOTS_PER_INCH
from geotraffic.run.presentation import Chart
from geotraffic.run.result import Result


def reliability_chart(curves: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """For each class: reliability against demand for each θ, and against θ at the given demand."""
    classes, thetas = curves["class"].unique(), np.sort(curves["theta"].unique())
    labels = ["∞" if np.isinf(theta) else f"{theta:.3g}" for theta in thetas]
    places = np.arange(len(thetas))
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(thetas)))
    levels = curves["demand_level"].unique()
    level = levels[np.argmin(np.abs(levels - 1))]
    at_level = "At the given demand" if level == 1 else f"At {level:g} times the demand"
    figure = Figure(figsize=(10, 0.6 + 3.4 * len(classes)), dpi=DOTS_PER_INCH, layout="constrained")
    rows = figure.subplots(len(classes), 2, squeeze=False, width_ratios=(3, 2))
    for name, (by_demand, by_theta) in zip(classes, rows, strict=True):
        own = curves[curves["class"] == name].pivot(
            index="demand_level", columns="theta", values="reliability"
        )
        for theta, label, colour in zip(thetas, labels, colours, strict=True):
            by_demand.plot(
                own.index, 100 * own[theta], "o-", color=colour, label=label, markersize=3
            )
        by_demand.legend(title="θ, per minute", frameon=False)
        by_demand.set(xlabel="Demand, times the given", ylabel="Trips with a working route (%)")
        by_theta.set_xticks(places, labels)
        by_theta.plot(places, 100 * own.loc[level], color="#999999", zorder=1)
        margins = curves[(curves["class"] == name) & (curves["demand_level"] == level)]["margin"]
        if margins.any():
            bars = {"fmt": "none", "ecolor": "#999999", "capsize": 3, "zorder": 1}
            by_theta.errorbar(places, 100 * own.loc[level], 100 * margins, **bars)
        by_theta.scatter(places, 100 * own.loc[level], color=colours, zorder=2)
        sampled = "\nBars: 95% sampling error against the highest θ" if margins.any() else ""
        by_theta.set_xlabel(f"θ: better informed to the right{sampled}")
        for axes, title in (
            (by_demand, f"Reliability, {name}"),
            (by_theta, at_level),
        ):
            tidy(axes, title)
    return add_notes(figure, notes)


def charts(result: Result) -> Iterator[Chart]:
    """The curves, if they were solved."""
    if "curves" in result.tables:
        yield "curves", partial(reliability_chart, result.tables["curves"], result._caveats)
