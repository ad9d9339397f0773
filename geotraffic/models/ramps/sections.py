"""A corridor's cross-sections, in which roadways that run side by side count together."""

import numpy as np
import pandas as pd
import shapely

from geotraffic.engine.arrays import Flags, Floats
from geotraffic.models.ramps.survey import Survey
from geotraffic.network.measuring import flattened
from geotraffic.network.shapes import line_ends
from geotraffic.run.supply import Supply


class Sections:
    """One section through the middle of each of the corridor's links, in that link's direction."""

    def __init__(self, survey: Survey, supply: Supply, is_corridor: Flags) -> None:
        self._links = np.flatnonzero(is_corridor)
        lines = flattened(supply.directed.geometry[is_corridor], survey.layout.crs).to_numpy()
        self._start, self._end = (
            shapely.line_locate_point(survey.axis, shapely.points(points)) / 1000
            for points in line_ends(lines)
        )
        self._side = np.where(self._end < self._start, -1, 1)
        self._middle = (self._start + self._end) / 2
        passes = (self._start - self._middle[:, None]) * (self._end - self._middle[:, None]) < 0
        beside = (passes & (self._side == self._side[:, None])) | np.eye(len(lines), dtype=bool)
        self._capacity = beside * np.nan_to_num(supply.capacity[self._links])

    def fullest(self, vc_ratio: Floats) -> float:
        """The greatest load over capacity of any section, from that of each directed link."""
        return float(self.ratios(vc_ratio).max())

    def fullest_km(self, vc_ratio: Floats) -> float:
        """Where that section is."""
        return float(self._middle[np.argmax(self.ratios(vc_ratio))])

    def table(self, links: pd.DataFrame) -> pd.DataFrame:
        """The corridor's links in order along it, with their flows before and after."""
        shown = ["link_id", "direction", "flow_before", "flow", "vc_ratio_before", "vc_ratio"]
        table = links[shown].iloc[self._links]
        table = table.assign(side=self._side, from_km=self._start, to_km=self._end)
        return table.sort_values(["side", "from_km"], ignore_index=True)

    def ratios(self, vc_ratio: Floats) -> Floats:
        """Each section's load over its capacity."""
        load = (self._capacity * np.nan_to_num(vc_ratio[self._links])).sum(axis=1)
        return load / np.maximum(self._capacity.sum(axis=1), 1e-300)
