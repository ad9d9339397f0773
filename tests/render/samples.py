"""Small frames in the form that an assignment hands to the maps."""

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.core.settings import MapSettings
from geotraffic.render.roads import TRUCK_SHARE, assignment_sheet

HOSTILE = (
    "</script><script>window.hacked=1</script><img src=x onerror='window.hacked=1'><!-- "
    '{{ 1+1 }} {# ${x} $\\x$ "q" &amp; 渋谷'
)
EASTBOUND_COLOUR, WESTBOUND_COLOUR = TRUCK_SHARE.colours[5], TRUCK_SHARE.colours[2]


def town_links(**columns):
    """A two-way street along 50°N, a banned and a tolled link north of it, and a connector."""
    flow = np.array([2000.0, 1500.0, 300.0, 0.0, 50.0])
    trucks = np.array([600.0, 75.0, 0.0, 0.0, 5.0])
    lines = [
        [(10.00, 50.00), (10.02, 50.00), (10.04, 50.00)],
        [(10.04, 50.00), (10.02, 50.00), (10.00, 50.00)],
        [(10.00, 50.01), (10.00, 50.02)],
        [(10.04, 50.01), (10.04, 50.02)],
        [(10.02, 50.015), (10.00, 50.01)],
    ]
    allowed = [True, True, False, True, True]
    table = {
        "link_id": [1, 1, 2, 3, np.nan],
        "direction": [1, -1, 1, 1, 1],
        "from_node": [1, 2, 3, 5, 7],
        "to_node": [2, 1, 4, 6, 3],
        "name": ["High Street", "High Street", "Park Lane", None, None],
        "car_flow": flow - trucks,
        "car_time": 2.5,
        "car_toll": 0.0,
        "truck_allowed": allowed,
        "truck_flow": trucks,
        "truck_time": np.where(allowed, 3.0, np.nan),
        "truck_toll": [0, 0, 0, 4.5, 0],
        "flow": flow,
        "truck_share": [0.3, 0.05, 0.0, np.nan, 0.1],
        "vc_ratio": [1.1, 0.75, np.nan, 0.0, np.nan],
        "is_connector": [False, False, False, False, True],
        "geometry": [shapely.LineString(line) for line in lines],
    }
    return gpd.GeoDataFrame({**table, **columns}, crs=4326)


def town_zones():
    """A zone with a hole in its middle, and a gateway."""
    ring = shapely.box(10.01, 50.005, 10.03, 50.02) - shapely.box(10.018, 50.01, 10.022, 50.014)
    table = {
        "zone_id": ["centre", "east"],
        "kind": ["zone", "gateway"],
        "trips_from": [50.0, 1200.0],
        "trips_to": [70.0, 900.0],
    }
    return gpd.GeoDataFrame(table, geometry=[ring, shapely.Point(10.035, 50.005)], crs=4326)


def town_sheet(links=None, zones=None, *, settings=None, **options):
    defaults = {"classes": ["car", "truck"], "notes": [], "credit": "", "period_hours": 1}
    return assignment_sheet(
        town_links() if links is None else links,
        zones,
        settings=MapSettings(**settings or {}),
        **{**defaults, **options},
    )


def awkward_links():
    """Networks that every writer must cope with, by name."""
    town = town_links()
    pacific = town.translate(169.99).transform(lambda xy: (xy + 180) % 360 - 180)
    return {
        "one link": town.iloc[:1],
        "no flow": town_links(flow=0.0, truck_share=np.nan, vc_ratio=0.0),
        "no crs": town.set_crs(None, allow_override=True),
        "projected": town.to_crs(32632),
        "metres called degrees": town.to_crs(32632).set_crs(4326, allow_override=True),
        "antimeridian": town.set_geometry(pacific),
        "some geometry": town_links(geometry=[None, shapely.LineString(), *town.geometry[2:]]),
        "no geometry": town_links(geometry=[None] * 5),
        "no length": town_links(geometry=[shapely.LineString([(10, 50), (10, 50)])] * 5),
        "heights": town.set_geometry(town.force_3d(12)),
        "several parts": town_links(
            geometry=[shapely.MultiLineString(list(town.geometry[2:4])), *town.geometry[1:]]
        ),
    }


def where(image, colour):
    """The rows and columns of the pixels that have a "#rrggbb" colour."""
    return np.nonzero((np.asarray(image)[..., :3] == list(bytes.fromhex(colour[1:]))).all(axis=-1))


def eastbound_lies_south(image):
    """Whether High Street's eastbound band is below its westbound one, in a map's left half."""
    left_half = np.asarray(image)[:, : np.shape(image)[1] // 2]
    east, west = (where(left_half, colour)[0] for colour in (EASTBOUND_COLOUR, WESTBOUND_COLOUR))
    assert np.ptp(east) > np.ptp(west), "the busier direction is wider"
    assert east.min() > west.max() or east.max() < west.min(), "the bands do not overlap"
    return east.min() > west.max()
