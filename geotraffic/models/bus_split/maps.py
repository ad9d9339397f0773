"""The maps and chart of a split between car and bus."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from geotraffic.render.pictures import new_chart, tidy
from geotraffic.render.roads import WHICH_LINK, band_of, laid_over, link_layer, pale_roads, stacked
from geotraffic.render.theme import Classes, Field, Sheet, Swatch, View
from geotraffic.run.presentation import Chart
from geotraffic.run.result import Result

# It darkens steadily, so it keeps its order in grey and to colour-blind readers.
RAMP = ("#e3c567", "#9fcf8f", "#41b6c4", "#2c7fb8", "#253494", "#0b1540")
BUS_SHARE = Classes("bus_share", (0.01, 0.1, 0.25, 0.5, 0.75), RAMP, ".0%")
# A bus every half hour, quarter of an hour, five minutes and minute.
FREQUENCY = Classes("buses_an_hour", (2, 4, 12, 60), RAMP[1:])


def sheet(result: Result) -> Sheet:
    """The share of persons by bus and the buses on each road, over the assignment's layers."""
    assigned, period = result._traffic_sheet(), result._period
    flows = assigned.main
    links = stacked(flows.data, "persons")
    told = (
        *WHICH_LINK,
        Field("persons", "Persons", period, 0),
        Field("bus_share", "By bus", "%", 1, factor=100),
        Field("buses_an_hour", "Buses", "an hour", 1),
        Field("car_flow", "Cars", period, 0),
        Field("all_car_flow", "Cars if all drove", period, 0),
        Field("car_time", "Time, car", "min", 2),
        Field("bus_time", "Time, bus", "min", 2),
    )
    share = replace(
        flows.theme,
        title="Persons by bus",
        colour=BUS_SHARE,
        size=band_of(flows, "persons", "Persons", period),
        missing=Swatch("No persons", "#cfcfcf"),
        tooltip=told,
    )
    width = band_of(flows, "buses_an_hour", "Buses", "an hour, each way")
    buses = replace(share, title="Buses an hour", colour=FREQUENCY, size=width)
    layers = [
        link_layer("buses", links[links["buses_an_hour"] > 0], buses, visible=False),
        link_layer("bus_share", links, share),
    ]
    title = result._map_settings.title or "Bus share and persons"
    roads, view = pale_roads(links, visible=False), View("buses", buses.title, ("roads", "buses"))
    return laid_over(assigned, title, [roads], layers, view, main="bus_share")


def share_chart(curve: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """The best bus share against demand, and its minutes beside those of the plain splits."""
    figure = new_chart((10, 4.2), notes)
    shares, minutes = figure.subplots(1, 2)
    persons, given = curve["persons"], curve[curve["demand_level"] == 1]
    shares.plot(persons, 100 * curve["bus_share"], "o-", color=RAMP[4], clip_on=False)
    shares.set(ylabel="Persons by bus (%)", ylim=(0, 100))
    for column, label, style in (
        ("all_car_minutes", "All by car", {"color": "#c1272d", "linestyle": "--"}),
        ("all_bus_minutes", "All by bus", {"color": RAMP[2], "linestyle": ":"}),
        ("mean_minutes", "Best found", {"color": RAMP[4], "marker": "o"}),
    ):
        minutes.plot(persons, curve[column], label=label, **style)  # type: ignore[arg-type]
    # A jammed network can take hours, which would flatten the rest.
    highest = 1.05 * curve.filter(like="minutes").to_numpy().max()
    ceiling = 2.5 * curve[["mean_minutes", "all_bus_minutes"]].to_numpy().max()
    minutes.set(ylabel="Minutes a person", ylim=(0, min(highest, ceiling) or 1))
    for axes, title in ((shares, "Best bus share"), (minutes, "Mean time")):
        axes.axvline(given["persons"].iloc[0], color="#999999", linewidth=1, label="Given demand")
        axes.set_xlabel("Persons")
        tidy(axes, title)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
        axes.locator_params(axis="x", nbins=5)
    minutes.legend(frameon=False)
    return figure


def charts(result: Result) -> Iterator[Chart]:
    """The best share against demand, if that was searched."""
    if "share_curve" in result.tables:
        yield "share_curve", partial(share_chart, result.tables["share_curve"], result._caveats)
