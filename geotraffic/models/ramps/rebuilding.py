"""A copy of the network with a design's ramps and toll."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotraffic.core.columns import TOTALS
from geotraffic.models.ramps.interchanges import Site
from geotraffic.models.ramps.survey import Survey
from geotraffic.network.lines import with_lines
from geotraffic.network.network import Network
from geotraffic.network.nodes import appended, new_ids

SOURCE = "source_link"  # the position of the link that a row was before; -1 for a new ramp
RAMP_SPEED = 45.0
NOSE_METRES = 150  # along the road, from a new interchange's middle to where its ramps leave it


def rebuilt(
    network: Network,
    survey: Survey,
    existing: pd.DataFrame,
    sites: list[Site],
    ramp_capacity: float,
) -> tuple[Network, pd.DataFrame]:
    """The network with the closed `existing` ramps shut, and four ramps at each new site.

    Also gives those ramps, which are its last links. The corridor and its ramps lose their tolls.
    """
    layout = survey.layout
    closed = existing["link"][existing["status"] == "closed"]
    untolled = np.append(layout.link[survey.is_corridor], layout.link[existing["link"]])
    links = network.links.reset_index(drop=True).assign(**{SOURCE: np.arange(len(network.links))})
    links["allowed"] = links.get("allowed", True)
    for name in links:
        if name.endswith("allowed"):
            links[name] = links[name].mask(links.index.isin(layout.link[closed]), False)
        elif name.endswith(("toll", "tolled")) and links[name].dtype.kind in "bf":
            free = False if links[name].dtype.kind == "b" else 0.0
            links[name] = links[name].mask(links.index.isin(untolled), free)

    ramps = _new_ramps(survey, sites)
    if ramps.empty:
        return replace(network, links=links), ramps
    node_ids = network.nodes["node_id"]
    noses = new_ids(node_ids, len(ramps), "ramp node").array
    streets, is_on = node_ids.array[ramps["street_node"]], (ramps["kind"] == "on").to_numpy()
    ends = np.stack(
        [layout.points[ramps["street_node"]], shapely.get_coordinates(ramps["nose"])], 1
    )
    ends[~is_on] = ends[~is_on, ::-1]
    lines = shapely.linestrings(ends)
    km = shapely.length(lines) / 1000
    added = gpd.GeoDataFrame(
        {
            "link_id": new_ids(links["link_id"], len(ramps), "ramp"),
            "from_node": pd.Series(streets).where(is_on, noses),
            "to_node": pd.Series(noses).where(is_on, streets),
            "two_way": False,
            "road_type": "motorway_link",
            "length": km,
            "speed": RAMP_SPEED,
            "free_flow_time": 60 * km / RAMP_SPEED,
            "capacity": ramp_capacity,
            SOURCE: -1,
            **dict.fromkeys({"is_connector", "reverse_only"} & set(links), False),
        },
        geometry=layout.restored(lines),
    )
    points = layout.restored(ramps["nose"].to_numpy())
    nodes = gpd.GeoDataFrame({"node_id": noses, "is_centroid": False}, geometry=points)
    links = _split(links, layout.link[ramps["carriageway"]], points, noses)
    links = appended(links.astype({"road_type": "str"}), added)
    return replace(network, links=links, nodes=appended(network.nodes, nodes)), ramps


def _new_ramps(survey: Survey, sites: list[Site]) -> pd.DataFrame:
    """For each way along the road, an exit before the street and an entry after it."""
    rows: list[dict[str, Any]] = []
    for site in (site for site in sites if site.street_node is not None):
        for side in (1, -1):
            own = np.flatnonzero(survey.is_corridor & (side * survey.progress > 0))
            for kind, shift in (("off", -NOSE_METRES), ("on", NOSE_METRES)) if len(own) else ():
                spot = survey.axis.interpolate(1000 * site.km + side * shift)
                link = own[np.argmin(shapely.distance(survey.lines[own], spot))]
                share = np.clip(survey.lines[link].project(spot, normalized=True), 0.02, 0.98)
                nose = survey.lines[link].interpolate(share, normalized=True)
                place = {"km": survey.axis.project(nose) / 1000, "site_km": site.km, "side": side}
                rows.append(
                    {
                        "kind": kind,
                        **place,
                        "street_node": site.street_node,
                        "carriageway": link,
                        "nose": nose,
                    }
                )
    return pd.DataFrame(rows)


def _split(
    links: gpd.GeoDataFrame, rows: np.ndarray, points: gpd.GeoSeries, node_ids: Any
) -> gpd.GeoDataFrame:
    """The links, with each of `rows` cut at its point, where it gets a new node."""
    cuts = defaultdict(list)
    for row, point, node in zip(rows, points, node_ids, strict=True):
        cuts[row].append((links.geometry[row].project(point, normalized=True), node))
    pieces = links.take(np.sort(np.append(np.arange(len(links)), rows))).reset_index(drop=True)
    lines, share = pieces.geometry.to_numpy().copy(), np.ones(len(pieces))
    for row, own in cuts.items():
        stops = [(0.0, links["from_node"][row]), *sorted(own), (1.0, links["to_node"][row])]
        places = np.flatnonzero(pieces[SOURCE] == row)
        for place, ((start, tail), (end, head)) in zip(places, pairwise(stops), strict=True):
            lines[place] = substring(
                links.geometry[row], start, max(end, start + 1e-9), normalized=True
            )
            pieces.loc[place, ["from_node", "to_node"]] = tail, head
            share[place] = end - start
    for name in pieces:
        if name.endswith(TOTALS) and pieces[name].dtype.kind == "f":
            pieces[name] = pieces[name] * share
    return with_lines(pieces, lines)
