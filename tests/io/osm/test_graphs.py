import copy

import networkx as nx
import osmnx
import pandas as pd
import pytest

from geotraffic.core.messages import InputError
from geotraffic.core.settings import Settings
from geotraffic.io.osm.graphs import from_osmnx_graph

EXTRA_TAGS = ["hgv", "toll", "maxweight", "bus", "lanes:forward", "maxspeed:backward"]


@pytest.fixture
def graph_of(sketch, monkeypatch):
    settings = osmnx.settings
    monkeypatch.setattr(settings, "useful_tags_way", [*settings.useful_tags_way, *EXTRA_TAGS])
    monkeypatch.setattr(settings, "useful_tags_node", ["barrier", "bus"])

    def build(ways, simplify=False, **options):
        path = sketch.file(ways, **options)
        return osmnx.graph_from_xml(path, simplify=simplify, retain_all=True)

    return build


def read(graph):
    return from_osmnx_graph(graph, Settings())


def through_osmnx_graphml(graph, path):
    osmnx.save_graphml(graph, path)
    return osmnx.load_graphml(path)


def through_plain_graphml(graph, path):
    osmnx.save_graphml(graph, path)
    return nx.read_graphml(path, force_multigraph=True)


@pytest.mark.parametrize(
    "reload", [lambda graph, _: graph, through_osmnx_graphml, through_plain_graphml]
)
@pytest.mark.parametrize("simplify", [False, True])
def test_a_graph_gives_what_its_file_does(sketch, town, graph_of, tmp_path, simplify, reload):
    town["ways"][3] = ([22, 23, 13, 3], "highway=residential, oneway=-1")
    graph = graph_of(**town)
    if simplify:
        graph = osmnx.simplify_graph(
            graph, edge_attrs_differ=["osmid"], node_attrs_include=["barrier"]
        )
    source = read(reload(graph, tmp_path / "town.graphml"))
    pd.testing.assert_frame_equal(sketch.arcs(source), sketch.arcs(sketch.read(**town)))
    assert source.links.from_node.dtype == "int64"


def test_a_projected_graph_keeps_its_crs_and_is_not_changed(town, graph_of):
    graph = osmnx.project_graph(graph_of(**town, simplify=True), to_crs="EPSG:25832")
    before = copy.deepcopy(graph)
    source = read(graph)
    assert source.links.crs == source.nodes.crs == "EPSG:25832"
    assert source.links.total_bounds[1] > 5_000_000
    assert nx.utils.graphs_equal(graph, before)


@pytest.mark.parametrize("reload", [lambda graph, _: graph, through_plain_graphml])
def test_an_edge_of_several_ways_takes_their_strictest_tags(graph_of, tmp_path, reload):
    ways = [
        ([1, 2], "hgv=yes, maxspeed=50, lanes=4, toll=no, name=North"),
        ([3, 2], "hgv=no, maxspeed:backward=30, lanes=6, toll=yes, name=South, highway=tertiary"),
    ]
    source = read(reload(graph_of(ways, simplify=True), tmp_path / "mixed.graphml"))
    (link,) = source.links.itertuples()
    assert (link.truck_allowed, link.speed, link.lanes, link.tolled) == (False, 30, 2, True)
    assert (link.road_type, link.name, link.osm_way_ids) == ("tertiary", "North;South", "1;2")
    assert link.two_way
    assert "strictest tags on 2 simplified edges" in source.warnings[-1]


def test_a_direction_that_the_user_removed_stays_removed(graph_of):
    graph = graph_of([([1, 2], "lanes=5, lanes:forward=3")])
    graph.remove_edge(1, 2)
    (link,) = read(graph).links.itertuples()
    assert (link.from_node, link.to_node, link.two_way, link.lanes) == (2, 1, False, 2)


def test_a_change_to_one_direction_is_kept(sketch, graph_of):
    graph = graph_of([([1, 2], "maxspeed=50")])
    graph.edges[2, 1, 0]["maxspeed"] = 20
    assert sketch.arcs(read(graph)).speed.tolist() == [50, 20]


def test_lacking_tags_draw_a_warning(town, graph_of):
    assert "no toll or maxweight tags" in read(graph_of([([1, 2], "hgv=no")])).warnings[0]
    assert not any("useful_tags_way" in text for text in read(graph_of(**town)).warnings)


def test_nodes_may_have_names(graph_of):
    graph = nx.relabel_nodes(graph_of([([1, 2], "oneway=yes")]), {1: "1-0", 2: "2-0"})
    assert read(graph).links.from_node.tolist() == ["1-0"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda graph: graph.graph.pop("crs"), "no CRS"),
        (lambda graph: graph.nodes[1].pop("x"), "no x and y for node 1"),
        (lambda graph: graph.clear_edges(), "no edge"),
        (lambda graph: graph.edges[1, 2, 0].update(geometry="LINE"), "edge from 1 to 2"),
    ],
)
def test_a_useless_graph_is_refused(graph_of, spoil, cause):
    graph = graph_of([([1, 2], "")])
    spoil(graph)
    with pytest.raises(InputError, match=cause):
        read(graph)


def test_an_undirected_graph_is_refused(graph_of):
    with pytest.raises(InputError, match="undirected"):
        read(graph_of([([1, 2], "")]).to_undirected())
