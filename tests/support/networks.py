"""Small synthetic networks."""

from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

UTM = "EPSG:32633"
CORNER = np.array([500_000.0, 5_000_000.0])


def table(*rows, **columns):
    """Directed links from (from_node, to_node, minutes), uncongested unless columns say so."""
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "free_flow_time"])
    return links.assign(**{"capacity": 1000.0, "alpha": 0.0} | columns)


def trips(*rows, classes=("car",)):
    return pd.DataFrame(rows, columns=["origin", "destination", *classes])


def line(*points):
    """A line through points given in metres from the corner."""
    return shapely.LineString(CORNER + np.array(points, float))


def grid(size=5, metres=500.0, **columns):
    """Two-way streets on a square grid. The node in column x and row y is 100·y + x + 1000."""
    rows = [
        {
            "from_node": 1000 + 100 * y + x,
            "to_node": 1000 + 100 * (y + north) + x + 1 - north,
            "geometry": line(
                (x * metres, y * metres), ((x + 1 - north) * metres, (y + north) * metres)
            ),
        }
        for x, y, north in product(range(size), range(size), (0, 1))
        if (y if north else x) < size - 1
    ]
    usual = {"two_way": True, "speed": 40.0, "capacity": 800.0}
    return gpd.GeoDataFrame(rows, crs=UTM).assign(**usual | columns)


def random_case(seed, classes=("car", "truck")):
    """A tangled network with loops, parallel and free links, odd powers, bans and tolls."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(3, 14))
    count = int(random.integers(2 * nodes, 5 * nodes))
    links = pd.DataFrame(
        {
            "from_node": random.integers(nodes, size=count),
            "to_node": random.integers(nodes, size=count),
            "two_way": random.random(count) < 0.4,
            "free_flow_time": random.uniform(1, 10, count) * (random.random(count) > 0.1),
            "capacity": random.uniform(200, 1500, count),
            "alpha": random.choice([0.0, 0.15, 0.15, 1.0], count),
            "beta": random.choice([0.0, 0.5, 1.0, 2.5, 4.0, 4.0], count),
            "toll": random.uniform(0, 2, count) * (random.random(count) < 0.2),
            "truck_allowed": random.random(count) > 0.15,
        }
    )
    used = np.unique(links[["from_node", "to_node"]])
    demand = pd.DataFrame(list(product(used, used)), columns=["origin", "destination"])
    for name in classes:
        demand[name] = random.uniform(1, 300, len(demand))
    return links, demand
