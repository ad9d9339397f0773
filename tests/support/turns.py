"""Turn tables, and the routes that a result has in use."""

from dataclasses import replace

import numpy as np
import pandas as pd

import geotraffic as gt
from geotraffic.engine.paths.shortest_paths import LANES


def turn(from_node, via_node, to_node, rule="ban", **more):
    return {"from_node": from_node, "via_node": via_node, "to_node": to_node, "rule": rule} | more


def with_turns(links, *rows, config=None):
    return replace(gt.read_network(links, config=config), turns=pd.DataFrame(list(rows)))


def routes_in_use(result, name="car"):
    """Each route that carries trips, as rows of `result.links`."""
    kept = result._routes[name]
    for routes in kept.routes:
        previous, link = routes.previous.tolist(), kept.graph.link[routes.arc].tolist()
        for step in routes.last_step[np.flatnonzero(routes.flow > 0)].tolist():
            rows = []
            while step >= LANES:
                rows.append(link[step])
                step = previous[step]
            yield [row for row in reversed(rows) if 0 <= row < len(result.links)]
