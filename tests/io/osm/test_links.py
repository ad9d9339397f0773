import random
from itertools import pairwise

import pandas as pd
import pytest

TAG_CHOICES = [
    ["highway=primary", "highway=residential"],
    ["", "", "name=High Street"],
    ["", "", "oneway=yes", "oneway=-1", "oneway=yes, oneway:bus=no"],
    ["", "", "hgv=no", "hgv:forward=destination", "maxweight:backward=3.5"],
    ["", "", "lanes=3, lanes:forward=2", "lanes:backward=2", "maxspeed:forward=30"],
    ["", "", "", "toll:backward=yes", "maxspeed:hgv:forward=40"],
]
MIRROR = {"forward": "backward", "backward": "forward", "oneway=yes": "oneway=-1"}
MIRROR["oneway=-1"] = "oneway=yes"


def ends(source):
    return source.links[["from_node", "to_node"]].to_numpy().tolist()


def random_ways(chance):
    """Pieces of the streets of a grid, drawn with two sets of tags so that some can merge."""
    styles = [", ".join(chance.choice(options) for options in TAG_CHOICES) for _ in range(2)]
    streets = [[10 * row + column for column in range(9)] for row in (1, 4, 7)]
    streets += [[10 * row + column for row in range(9)] for column in (1, 4, 7)]
    return [(piece, chance.choice(styles)) for nodes in streets for piece in cut(nodes, chance)]


def cut(nodes, chance):
    inner = [place for place in range(1, len(nodes) - 1) if chance.random() < 0.3]
    return [nodes[start : end + 1] for start, end in pairwise([0, *inner, len(nodes) - 1])]


def mirrored(nodes, tags):
    def swap(tag):
        if tag in MIRROR:
            return MIRROR[tag]
        key, sign, value = tag.partition("=")
        return ":".join(MIRROR.get(part, part) for part in key.split(":")) + sign + value

    return nodes[::-1], ", ".join(swap(tag) for tag in tags.split(", "))


@pytest.mark.parametrize("seed", range(15))
def test_cutting_mirroring_and_renumbering_ways_changes_nothing(sketch, seed):
    chance = random.Random(seed)
    ways = random_ways(chance)
    barriers = dict.fromkeys((12, 44), "barrier=bollard, bus=yes")
    redrawn = [(piece, tags) for nodes, tags in ways for piece in cut(nodes, chance)]
    redrawn = [mirrored(*way) if chance.random() < 0.5 else way for way in redrawn]
    chance.shuffle(redrawn)
    pd.testing.assert_frame_equal(
        sketch.arcs(sketch.read(redrawn, node_tags=barriers)),
        sketch.arcs(sketch.read(ways, node_tags=barriers)),
    )


@pytest.mark.parametrize("seed", range(5))
def test_links_cover_every_segment_once_and_end_on_their_nodes(sketch, seed):
    ways = random_ways(random.Random(seed))
    source = sketch.read(ways)
    drawn = [sorted(pair) for nodes, _ in ways for pair in pairwise(map(sketch.point, nodes))]
    read = [sorted(pair) for line in source.links.geometry for pair in pairwise(line.coords)]
    assert sorted(read) == sorted(drawn)
    points = source.nodes.set_index("node_id").geometry
    for link in source.links.itertuples():
        assert link.geometry.coords[0] == points[link.from_node].coords[0]
        assert link.geometry.coords[-1] == points[link.to_node].coords[0]


def test_pieces_of_one_tolled_road_are_one_link(sketch):
    ways = [([2, 3], "toll=yes"), ([1, 2], "toll=yes, surface=sett"), ([4, 3], "toll=yes")]
    source = sketch.read(ways)
    assert ends(source) == [[1, 4]]
    assert (source.links.osm_way_id[0], source.links.osm_way_ids[0]) == (2, "2;1;3")


@pytest.mark.parametrize(
    "change",
    ["name=Other", "ref=B 2", "lanes=4", "hgv=no", "toll=yes", "bridge=yes", "highway=trunk"],
)
def test_ways_that_differ_stay_apart(sketch, change):
    assert ends(sketch.read([([1, 2], ""), ([2, 3], change)])) == [[1, 2], [2, 3]]


def test_one_way_streets_that_meet_head_on_stay_apart(sketch):
    assert ends(sketch.read([([1, 2], "oneway=yes"), ([3, 2], "oneway=yes")])) == [[1, 2], [3, 2]]


def test_ways_split_at_a_shared_node(sketch):
    source = sketch.read([([10, 11, 12], ""), ([1, 11, 21], "")])
    assert ends(source) == [[10, 11], [11, 12], [1, 11], [11, 21]]


def test_an_overpass_does_not_join_and_both_parts_are_kept(sketch):
    source = sketch.read([([10, 11, 12], ""), ([1, 1011, 21], "bridge=yes")])
    assert sketch.point(11) == sketch.point(1011)
    assert ends(source) == [[10, 12], [1, 21]]


def test_a_footway_makes_no_junction(sketch):
    assert ends(sketch.read([([1, 2, 3], ""), ([2, 12], "highway=footway")])) == [[1, 3]]


def test_rings_loops_and_repeated_nodes(sketch):
    ways = [([1, 2, 12, 1], ""), ([5, 6, 6, 7, 17, 6], ""), ([30], ""), ([], "")]
    assert ends(sketch.read(ways)) == [[1, 1], [5, 6], [6, 6]]


def test_a_way_is_cut_at_a_missing_node(sketch):
    source = sketch.read([([1, 2, 3, 4, 5, 6], "")], missing=[3, 6])
    assert ends(source) == [[1, 2], [4, 5]]
    assert source.warnings == ["Cut 1 way at nodes that the data lacks."]


def test_the_source_is_standard_and_has_only_the_reverse_columns_it_needs(sketch):
    source = sketch.read([([1, 2**40], "hgv:backward=no"), ([11, 12], "")])
    links = source.links
    assert (source.standard, source.credit) == (True, "© OpenStreetMap contributors")
    assert links.crs == source.nodes.crs == "EPSG:4326"
    assert (links.link_id.tolist(), links.to_node.tolist()) == ([1, 2], [2**40, 12])
    assert links.filter(like="reverse_").to_dict("list") == {"reverse_truck_allowed": [False, None]}
