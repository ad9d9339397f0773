"""Finding an expressway in a network, by its name or a line along it, and measuring along it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geotraffic.core.ids import as_labels
from geotraffic.core.messages import InputError, Notice, listed
from geotraffic.engine.arrays import Flags, Floats, Ints
from geotraffic.io.gis.crs import with_settled_crs
from geotraffic.io.gis.reading import GIS_SUFFIXES, read_layer, spatial
from geotraffic.network.measuring import flattened
from geotraffic.network.zones.flat_network import FlatNetwork

EXPRESSWAYS = ("motorway", "trunk")
OWN_METRES = 150  # from the axis, or from a drawn line, to a carriageway
BAND_METRES = 1500  # from the axis to the streets that serve the same trips
SHORTEST_KM = 0.5


@dataclass(frozen=True, eq=False)
class Survey:
    """The nodes and directed links of a network, measured along one expressway."""

    layout: FlatNetwork
    axis: shapely.LineString  # flat, in metres
    node_km: Floats  # along the axis; NaN outside the band
    node_offset: Floats  # metres from the axis
    is_corridor: Flags  # [directed link]
    lines: np.ndarray  # [directed link] flat
    warnings: list[Notice]

    @property
    def length_km(self) -> float:
        return self.axis.length / 1000

    @property
    def progress(self) -> Floats:
        """By directed link, the km that it gains along the axis; 0 outside the band."""
        tail, head, _ = self.layout.topology
        return np.nan_to_num(self.node_km[head] - self.node_km[tail])

    @property
    def is_other(self) -> Flags:
        """The directed links that are neither the corridor nor touch a centroid."""
        tail, head, is_centroid = self.layout.topology
        return ~self.is_corridor & ~is_centroid[tail] & ~is_centroid[head]

    def across(self, stations: Floats, values: Floats, among: Flags) -> Floats:
        """By [forward or back, station], the sum of the values of the links that pass it."""
        tail, head, _ = self.layout.topology
        sums = np.zeros((2, len(stations) + 1))
        links = np.flatnonzero(among & (self.progress != 0))
        side = (self.progress[links] < 0).astype(int)
        ends = np.sort([self.node_km[tail[links]], self.node_km[head[links]]], axis=0)
        for end, sign in zip(np.searchsorted(stations, ends), (1, -1), strict=True):
            np.add.at(sums, (side, end), sign * np.nan_to_num(values[links]))
        return sums.cumsum(axis=1)[:, :-1].round(9)


def survey_corridor(directed: gpd.GeoDataFrame, layout: FlatNetwork, corridor: Any) -> Survey:
    """Find the carriageways of a `ref`, a name or a drawn line, and chain them into an axis."""
    if layout.crs is None:
        raise InputError("Placing ramps needs a network with geometry and a coordinate system.")
    tail, head, _ = layout.topology
    is_expressway = layout.road_types.isin(EXPRESSWAYS).to_numpy() & layout.is_open
    lines = flattened(directed.geometry, layout.crs).to_numpy()
    labels = _labels(directed, is_expressway)
    if isinstance(corridor, str):
        chosen = np.isin(np.arange(len(directed)), _named(labels, corridor))
    else:
        drawn = shapely.union_all(flattened(corridor, layout.crs).to_numpy()).buffer(OWN_METRES)
        shapely.prepare(drawn)
        chosen, own = is_expressway.copy(), lines[is_expressway]
        within = shapely.length(shapely.intersection(own, drawn))
        chosen[is_expressway] = within > 0.8 * shapely.length(own)
        if not chosen.any():
            raise _unknown(f"No expressway runs within {OWN_METRES} m of the drawn line.", labels)
    chosen &= ~shapely.is_missing(lines)
    chain = _longest_chain(tail, head, shapely.length(lines), np.flatnonzero(chosen))
    axis = shapely.LineString(shapely.get_coordinates(lines[chain])).simplify(10)
    if axis.length < 1000 * SHORTEST_KM:
        raise InputError(
            f"The corridor is only {axis.length:.0f} m long, which is too short for ramps."
        )

    points = shapely.points(layout.points)
    shapely.prepare(axis)
    near = layout.placed & shapely.dwithin(axis, points, BAND_METRES)
    node_km, offset = np.full((2, len(points)), np.nan)
    node_km[near] = shapely.line_locate_point(axis, points[near]) / 1000
    offset[near] = shapely.distance(axis, points[near])
    is_corridor = chosen & (np.fmin(offset[tail], offset[head]) <= OWN_METRES)
    apart = shapely.length(lines[chosen & ~is_corridor]).sum() / 1000
    warning = Notice(
        "corridor_cut_short",
        f"Only {axis.length / 1000:.1f} km of the road is designed and checked: {apart:.1f} km of "
        "carriageway lie elsewhere, as past a gap or round a ring.",
        km_left_out=apart,
    )
    warnings = [warning] if apart > SHORTEST_KM else []
    return Survey(layout, axis, node_km, offset, is_corridor, lines, warnings)


def _named(labels: list[pd.Series], name: str) -> pd.Index:
    for own in labels:
        if len(found := own.index[own.map(_plain) == (_plain(name) or None)]):
            return found
    what = f"The network has no expressway '{name}'." if name else "Name a corridor of the network."
    raise _unknown(what, labels)


def _labels(directed: pd.DataFrame, is_expressway: Flags) -> list[pd.Series]:
    """The expressways' refs, then their names, by position. A link may have several."""
    columns = [own for wanted in ("ref", "name") for own in directed if own.lower() == wanted]
    roads = directed[columns].reset_index(drop=True)[is_expressway]
    return [
        as_labels(roads[column]).dropna().astype("str").str.split(";").explode().str.strip()
        for column in columns
    ]


def _plain(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.lower())


def _unknown(what: str, labels: list[pd.Series]) -> InputError:
    if known := [label for own in labels for label in own.value_counts().index]:
        return InputError(f"{what} It has: {listed(known, 40)}.")
    return InputError(f"{what} No link has both a ref or name and the road_type motorway or trunk.")


def _longest_chain(tail: Ints, head: Ints, metres: Floats, links: Ints) -> Ints:
    """The links of the longest among the shortest routes on these links."""
    nodes, ends = np.unique([tail[links], head[links]], return_inverse=True)
    arcs = pd.DataFrame({"tail": ends[0], "head": ends[1], "link": links, "metres": metres[links]})
    arcs = arcs.sort_values("metres").drop_duplicates(["tail", "head"])
    graph = csr_array((arcs["metres"], (arcs["tail"], arcs["head"])), (len(nodes), len(nodes)))
    distance, previous = dijkstra(graph, return_predecessors=True)
    start, node = np.unravel_index(np.argmax(np.nan_to_num(distance, posinf=0)), distance.shape)
    link_between, chain = arcs.set_index(["tail", "head"])["link"], []
    while node != start:
        chain.append(link_between[previous[start, node], node])
        node = previous[start, node]
    return np.array(chain[::-1], np.int64)


def read_corridor(given: Any, network_crs: CRS | None) -> str | gpd.GeoSeries:
    """The text, or the lines of a file, a GeoDataFrame or a shape in the network's system."""
    name = "The corridor"
    if isinstance(given, str) and not given.lower().endswith(GIS_SUFFIXES):
        return given
    if isinstance(given, str | os.PathLike):
        layer = read_layer(Path(given), "links")
        name, given = layer.name, spatial(layer.rows)
    elif isinstance(given, shapely.Geometry):
        given = gpd.GeoSeries([given], crs=network_crs)
    is_drawn = isinstance(given, gpd.GeoSeries | gpd.GeoDataFrame)
    if not is_drawn or not (shapely.get_dimensions(given.geometry.to_numpy()) == 1).any():
        raise InputError(f"{name} must be a ref, a name, or a line along the expressway.")
    lines = gpd.GeoDataFrame(geometry=given.geometry)
    return with_settled_crs(lines, None, name, "a .prj file", network_crs)[0].geometry
