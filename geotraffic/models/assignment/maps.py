"""The map of the traffic that uses some selected links."""

from dataclasses import replace

from geotraffic.render.roads import WHICH_LINK, band_of, laid_over, link_layer, pale_roads, stacked
from geotraffic.render.theme import Classes, Field, Sheet, Theme, View
from geotraffic.run.result import Result

PART_OF_ROAD = Classes(
    "selected_share",
    (0.1, 0.25, 0.5, 0.9),
    ("#c3a3e6", "#9c72cf", "#7541ab", "#4c177d", "#1c0033"),
    ".0%",
)
SELECTED_COLOUR = "#f28e1c"


def sheet(result: Result) -> Sheet:
    """That traffic over pale roads. The assignment's own map becomes a second picture."""
    assigned, classes, period = result._traffic_sheet(), result._classes, result._period
    if not result.summary.get("select_link"):
        return assigned
    flows = assigned.main
    links = stacked(flows.data, "selected_flow")
    used = links[links["selected_flow"] > 0]
    used = used.assign(selected_share=used["selected_flow"] / used["flow"])
    width = band_of(flows, "selected_flow", "Selected traffic", f"vehicles {period}")
    by_class = classes if len(classes) > 1 else []
    told = (
        *WHICH_LINK,
        Field("selected_flow", "Selected traffic", f"vehicles {period}", 0),
        *(Field(f"{name}_selected_flow", f"Selected, {name}", period, 0) for name in by_class),
        Field("flow", "All traffic", f"vehicles {period}", 0),
    )
    title = "Its share of the road's traffic"
    traffic = replace(flows.theme, title=title, colour=PART_OF_ROAD, size=width, tooltip=told)
    marks = Theme(
        "Selected links",
        "line",
        SELECTED_COLOUR,
        1.0,
        side_by_side=True,
        outside=width,
        tooltip=told,
    )
    shown = [layer.name for layer in assigned.layers if layer.visible]
    view = View("all_traffic", assigned.title, (shown[0], *shown))
    layers = [
        link_layer("select_link", used, traffic),
        link_layer("selected_links", links[links["is_selected"]], marks),
    ]
    title = "Traffic on the selected links"
    return laid_over(assigned, title, [pale_roads(links)], layers, view, main="select_link")
