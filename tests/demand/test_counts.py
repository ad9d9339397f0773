from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.core.messages import InputError
from geotraffic.core.settings import CountSettings
from geotraffic.demand.counts import place_counts
from geotraffic.io.counts import read_counts
from geotraffic.network.directions import directed_links, topology_of

EAST, NORTH = 500_000, 6_650_000  # in UTM, at 60° north
# Roads that run east from x = 0 to 1000, or back: id, nodes, two-way, name, type, y, eastbound.
ROADS = [
    ("main", 1, 2, True, "Main St", "primary", 0, True),
    ("zone", 3, 4, True, None, "centroid connector", 20, True),
    ("east", 5, 6, False, "I-5 EB", "motorway", 1000, True),
    ("west", 7, 8, False, "I-5 WB", "motorway", 1040, False),
    ("ramp", 9, 10, False, None, "ramp", 985, False),
    ("oak", 11, 12, False, "Oak St", "residential", 2000, True),
    ("elm", 13, 14, False, "Elm St", "residential", 2040, False),
    ("out", 15, 16, False, None, "primary", 3000, True),
    ("back", 16, 15, False, None, "primary", 3000, False),
    ("twin", 17, 18, False, None, "primary", 4000, True),
    ("twin", 18, 19, False, None, "primary", 5000, True),
]


def place(crs=32631, drawn=True, settings=None, **columns):
    """The counts, and the links of each: `main` forwards, `-main` backwards."""
    names = ["link_id", "from_node", "to_node", "two_way", "name", "road_type"]
    lines = [
        shapely.LineString([(EAST, NORTH + y), (EAST + 1000, NORTH + y)][:: 1 if east else -1])
        for *_, y, east in ROADS
    ]
    links = gpd.GeoDataFrame([road[:6] for road in ROADS], columns=names, geometry=lines, crs=32631)
    links = links.to_crs(crs) if drawn else gpd.GeoDataFrame(links[names], geometry=[None] * 11)
    directed = directed_links(links)
    nodes = pd.DataFrame({"node_id": range(1, 20), "is_centroid": False})
    table = pd.DataFrame(columns).assign(count=100)
    if "y" in table:
        table = table.assign(x=EAST + 300, y=NORTH + table["y"])
    settings = CountSettings(crs=32631, **settings or {})
    table, _ = read_counts(table, settings, links.crs)
    counts = place_counts(table, directed, topology_of(directed, nodes), ["car", "truck"], settings)
    labels = np.where(directed["direction"] < 0, "-", "") + directed["link_id"].to_numpy(object)
    return counts, [" ".join(labels[row > 0]) for row in counts.links.toarray()]


@pytest.mark.parametrize("drawn", [True, False])
def test_by_link_id(drawn):
    counts, links = place(drawn=drawn, link_id=["main"] * 3 + ["out"], dir=[0, "AB", -1, None])
    assert links == ["main -main", "main", "-main", "out"]
    assert counts.sites["direction"].tolist() == [0, 1, -1, 1]
    assert counts.road.tolist() == [0, 0, 0, 1]
    if drawn:
        assert (counts.sites.geometry.x - EAST).tolist() == pytest.approx([500, 400, 600, 400])
    else:
        assert counts.sites.geometry.isna().all()


def test_nodes_tell_repeated_ids_apart():
    counts, links = place(link_id=["main", "twin"], from_node=[2, 18], to_node=[1, 19])
    assert links == ["-main", "twin"]
    assert counts.sites.geometry.y[1] == NORTH + 5000


def test_one_count_on_adjoining_links_is_one_road():
    assert place(from_node=[17, 18, 11], to_node=[18, 19, 12])[0].road.tolist() == [0, 0, 1]


def test_two_way_counts_on_one_way_rows():
    counts, links = place(link_id=["out", "east", "oak"], settings={"two_way": True})
    assert links == ["out back", "east west", "oak"]
    assert "row 3: no opposite direction" in counts.warnings[0]


@pytest.mark.parametrize("crs", [32631, 4326, 3857])
def test_points_snap_in_true_metres(crs):
    counts, links = place(crs, y=[19, 1005, 2005, -45, -55])
    assert links == ["main -main", "east west", "oak", "main -main"]
    assert "no road within 50 m: row 5" in counts.warnings[0]
    assert "rows 1, 4: the same place" in counts.warnings[1]
    assert counts.sites.crs == crs


def test_bearings_choose_the_direction():
    counts, links = place(y=[0, 0, 1015, 1015], bearing=["EB", 265, "E", "westbound"])
    assert links == ["main", "-main", "east", "west"]
    assert counts.road.tolist() == [0, 0, 1, 1]
    assert place(link_id=["main"], direction=["WB"])[1] == ["-main"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"link_id": ["main", "lost"]}, r"row 2 \(link_id lost\): the network has no link"),
        ({"link_id": ["twin"]}, "several links have this link_id"),
        ({"link_id": ["oak"], "direction": [-1]}, "does not run in this direction"),
        ({"link_id": ["main"], "two_way": ["no"]}, "Give its direction"),
        ({"link_id": ["main"], "class": ["van"]}, "no class van, only car, truck"),
        ({"from_node": [12], "to_node": [11]}, "12 → 11.*no link runs"),
        ({"y": [500]}, "no count is within 50 m"),
        ({"y": [0], "drawn": False}, "no coordinate system"),
    ],
)
def test_errors(columns, message):
    with pytest.raises(InputError, match=message):
        place(**columns)


@pytest.mark.expects(
    "centroids_inferred",
    "column_chosen",
    "crs_assumed",
    "read_as_one_way",
    "repeated_link_ids",
    "values_assumed",
    "zero_length",
)
@pytest.mark.parametrize("file", ["gmns/links_vol.csv", "links_shape.shp"])
def test_roanoke(data, file):
    shapes = data / "roanoke" / "links_shape.shp"
    network = gt.read_network(shapes, config=Path(__file__).parents[2] / "examples/roanoke.toml")
    directed = directed_links(network.links)
    table, _ = read_counts(data / "roanoke" / file, CountSettings(), directed.crs)
    topology = topology_of(directed, network.nodes)
    counts = place_counts(table, directed, topology, ["car"], CountSettings())
    assert len(counts.sites) == counts.links.nnz == 504
    np.testing.assert_array_equal(counts.links @ directed["AAWDT"], counts.sites["count"])


@pytest.mark.expects("direction_assumed", "nodes_made", "road_type_assumed", "values_assumed")
@pytest.mark.parametrize(("lon", "utm"), [(3.0, 32631), (141.0, 32654)])
@pytest.mark.parametrize("is_projected", [False, True])
def test_swapped_longitude_and_latitude_are_named(lon, utm, is_projected):
    line = shapely.LineString([(lon - 0.01, 40), (lon + 0.01, 40)])
    links = gpd.GeoDataFrame(geometry=[line], crs=4326).to_crs(utm if is_projected else 4326)
    network, settings = gt.read_network(links), CountSettings()
    directed = directed_links(network.links)

    def placed(x, y):
        given = pd.DataFrame({"lon": [x], "lat": [y], "count": 100})
        table, _ = read_counts(given, settings, links.crs)
        return place_counts(table, directed, topology_of(directed, network.nodes), [], settings)

    assert len(placed(lon, 40).sites) == 1
    with pytest.raises(InputError, match="look swapped"):
        placed(40, lon)
    with pytest.raises(InputError, match="Check the coordinates"):
        placed(lon, 41)
