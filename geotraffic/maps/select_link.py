"""The map of the traffic that uses some selected links."""

from dataclasses import replace

from geotraffic.maps.assignment import WHICH_LINK, link_layer
from geotraffic.maps.theme import Classes, Field, Proportional, Sheet, Theme, View

PART_OF_ROAD = Classes(
    "selected_share",
    (0.1, 0.25, 0.5, 0.9),
    ("#b9a6d6", "#9579bd", "#7248a0", "#501f80", "#2d004b"),
    ".0%",
)
SELECTED_COLOUR = "#f28e1c"


def select_link_sheet(assigned: Sheet, classes: list[str], period: str) -> Sheet:
    """That traffic over pale roads. The assignment's own map becomes a second picture."""
    flows = assigned.main
    links, volume = flows.data, flows.theme.size
    assert isinstance(volume, Proportional)
    used = links[links["selected_flow"] > 0]
    used = used.assign(selected_share=used["selected_flow"] / used["flow"])
    width = replace(
        volume, column="selected_flow", label="Selected traffic", full=used["selected_flow"].max()
    )
    by_class = classes if len(classes) > 1 else []
    told = (
        *WHICH_LINK,
        Field("selected_flow", "Selected traffic", f"vehicles {period}", 0),
        *(Field(f"{name}_selected_flow", f"Selected, {name}", period, 0) for name in by_class),
        Field("flow", "All traffic", f"vehicles {period}", 0),
    )
    traffic = replace(
        flows.theme,
        title="Its share of the road's traffic",
        colour=PART_OF_ROAD,
        size=width,
        order_by="selected_flow",
        tooltip=told,
    )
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
    return replace(
        assigned,
        title="Traffic on the selected links",
        layers=(
            link_layer("roads", links, Theme("Roads", "line", "#c4c4c4", 0.15)),
            *(replace(layer, visible=False) for layer in assigned.layers),
            link_layer("select_link", used, traffic),
            link_layer("selected_links", links[links["is_selected"]], marks),
        ),
        main_layer="select_link",
        views=(View("all_traffic", assigned.title, (shown[0], *shown)),),
    )
