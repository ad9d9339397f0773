from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.network.turns import graph as turn_reversals
from tests.support.networks import grid, table, trips
from tests.support.turns import routes_in_use, turn, with_turns

# A crossroads at 2, and a block that leads from its east arm round to its north arm.
CROSS = [(1, 2, 1.0), (2, 3, 1.0), (2, 4, 1.0), (4, 5, 4.0), (5, 3, 4.0)]


def costs(network, *pairs, config=None):
    demand = trips(*((*pair, 1) for pair in pairs))
    return gt.assign(network, demand, config=config).od["cost"].tolist()


def random_roads(random):
    """Links by (tail, head) with minutes and whether tolled, and rules on random walks."""
    roads = {}
    for a, b in random.integers(9, size=(16, 2)).tolist():
        for pair in [(a, b), (b, a)][: (a != b) * random.choice([1, 2, 2])]:
            roads[pair] = random.uniform(1, 4), random.random() < 0.4
    rules = []
    for _ in range(8):
        walk = list(list(roads)[random.integers(len(roads))])
        for _ in range(random.choice([1, 1, 2, 3])):
            onward = [b for a, b in roads if a == walk[-1] and b != walk[-2]]
            walk += [int(random.choice(onward))] if onward else []
        if len(walk) > 2:
            kind = str(random.choice(["ban", "ban", "only", "penalty"]))
            rules.append((tuple(walk), kind, random.uniform(0, 3)))
    return roads, rules


def searched(roads, rules, pairs, at_junctions):
    """Least costs by a search over the last four nodes passed."""
    onward, neighbours = defaultdict(list), nx.Graph(list(roads))
    for a, b in roads:
        onward[a].append(b)

    def price(walk):
        minutes = sum(m for own, kind, m in rules if kind == "penalty" and walk[-len(own) :] == own)
        if any(kind == "ban" and walk[-len(own) :] == own for own, kind, _ in rules):
            return None
        for start in range(len(walk) - 2):
            done = walk[start:]
            begun = [own for own, kind, _ in rules if kind == "only" and own[:2] == done[:2]]
            was_on = any(own[: len(done) - 1] == done[:-1] for own in begun)
            if was_on and not any(own[: len(done)] == done[: len(own)] for own in begun):
                return None
        if len(walk) < 3 or walk[-1] != walk[-3]:
            return minutes
        if len(onward[walk[-2]]) == 1:
            return 5
        return at_junctions if neighbours.degree[walk[-2]] > 2 else None

    graph, queue = nx.DiGraph(), [(node,) for node in neighbours]
    for state in queue:
        graph.add_edge(state, state[-1], weight=0)
        for node in onward[state[-1]]:
            walk = (*state, node)
            if (minutes := price(walk)) is not None:
                queue += [] if walk[-4:] in graph else [walk[-4:]]
                graph.add_edge(state, walk[-4:], weight=minutes + roads[walk[-2:]][0])
    least = {a: nx.single_source_dijkstra_path_length(graph, (a,)) for a in neighbours}
    return np.array([least[a].get(b, np.inf) for a, b in pairs])


def as_network(roads, rules, **columns):
    ids = {pair: number for number, pair in enumerate(roads)}
    links = table(*((*pair, own[0]) for pair, own in roads.items()))
    rows = [
        turn(*walk[:2], walk[-1], kind, minutes=minutes)
        | {"via_links": ";".join(str(ids[pair]) for pair in pairwise(walk[1:-1]))}
        for walk, kind, minutes in rules
    ]
    return with_turns(links.assign(link_id=list(ids.values()), **columns), *rows)


@pytest.mark.expects("unreachable_trips")
@pytest.mark.parametrize("seed", range(40))
def test_costs_agree_with_a_search_over_walks(seed):
    roads, rules = random_roads(np.random.default_rng(seed))
    nodes = sorted({node for pair in roads for node in pair})
    pairs = [(a, b) for a, b in product(nodes, nodes) if a != b]
    found = np.nan_to_num(costs(as_network(roads, rules), *pairs), nan=np.inf)
    lenient, strict = (searched(roads, rules, pairs, minutes) for minutes in (5, None))
    assert (lenient - 1e-9 <= found).all()
    assert (found <= strict + 1e-9).all()
    assert np.array_equal(np.isfinite(found), np.isfinite(lenient))


@pytest.mark.expects("default_value_of_time", "unreachable_trips")
@pytest.mark.parametrize("watch_all", [0, 5000])
@pytest.mark.parametrize("seed", range(12))
def test_rules_hold_among_entry_tolls_and_local_streets(monkeypatch, seed, watch_all):
    monkeypatch.setattr(turn_reversals, "WATCH_ALL_UP_TO", watch_all)
    monkeypatch.setattr(turn_reversals, "JUNCTIONS_WATCHED", 0)
    random = np.random.default_rng(seed)
    roads, rules = random_roads(random)
    columns = {"tolled": [own[1] for own in roads.values()]}
    network = as_network(roads, rules, **columns, local_only=random.random(len(roads)) < 0.15)
    nodes = network.nodes["node_id"]
    demand = trips(*((a, b, 1) for a, b in product(nodes, nodes) if a != b))
    result = gt.assign(network, demand, config={"classes": {"car": {"toll_on_entry": 1}}})
    ends, neighbours = list(roads), nx.Graph(list(roads))
    for rows in routes_in_use(result):
        walk = (ends[rows[0]][0], *(ends[row][1] for row in rows))
        for before, node, after in zip(walk, walk[1:], walk[2:], strict=False):
            is_dead_end = sum(tail == node for tail, _ in ends) == 1
            assert before != after or is_dead_end or neighbours.degree[node] > 2
        for own, kind, _ in rules:
            assert kind != "ban" or all(walk[n : n + len(own)] != own for n in range(len(walk)))
    totals = result.summary["totals"]["car"]
    spent = 60 * totals["vehicle_hours"] + 3 * totals["toll_revenue"]
    assert spent == pytest.approx(result.od["cost"].sum())


def test_an_entry_toll_and_a_penalty_on_one_turn_are_both_paid():
    links = table((1, 2, 1.0), (2, 3, 1.0), (4, 2, 1.0), (2, 5, 1.0), tolled=[0, 1, 1, 0])
    network = with_turns(links, turn(1, 2, 3, "penalty", minutes=0.5))
    config = {"classes": {"car": {"toll_on_entry": 2, "value_of_time": 60}}}
    assert costs(network, (1, 3), (1, 5), (4, 3), config=config) == [4.5, 2, 4]


@pytest.mark.parametrize("watch_all", [0, 5000])
def test_no_u_turn_along_a_long_road(monkeypatch, watch_all):
    monkeypatch.setattr(turn_reversals, "WATCH_ALL_UP_TO", watch_all)
    chain = [(a, b, 1.0) for a, b in pairwise([2, *range(10, 60), 3])]
    network = with_turns(table(*CROSS[:2], *chain, two_way=True), turn(1, 2, 3))
    assert costs(network, (1, 3), (3, 1), (1, 2)) == [52, 2, 1]


def test_the_block_is_preferred_to_a_stub_and_a_stub_to_being_stranded():
    stub = [(2, 6, 0.1), (4, 7, 0.1)]
    network = with_turns(table(*CROSS[:3], (4, 3, 3.0), *stub, two_way=True), turn(1, 2, 3))
    assert costs(network, (1, 3)) == [5]
    network = with_turns(table(*CROSS[:2], stub[0], two_way=True), turn(1, 2, 3))
    assert costs(network, (1, 3)) == pytest.approx([7.2])


def test_a_large_network_keeps_routes_from_turning_back_at_three_junctions(monkeypatch):
    monkeypatch.setattr(turn_reversals, "WATCH_ALL_UP_TO", 0)
    road = [(a, b, 1.0) for a, b in pairwise([2, *range(10, 20)])]
    sides = [(node, node + 100, 50.0) for node in range(10, 20)]
    network = with_turns(table(*CROSS[:2], *road, *sides, two_way=True), turn(1, 2, 3))
    assert costs(network, (1, 3)) == [2 + 2 * 4]


def test_a_rule_may_provide_for_a_u_turn():
    links = table(*CROSS, two_way=True)
    for rule, cost in (("penalty", 4.25), ("only", 4)):
        network = with_turns(links, turn(1, 2, 3), turn(2, 4, 2, rule, minutes=0.25))
        assert costs(network, (1, 3)) == [cost]


def test_only_allows_each_named_way_the_end_of_a_trip_and_a_connector():
    links = table(*CROSS, (2, 6, 1.0), (2, 9, 1.0), (9, 3, 0.1), two_way=True)
    rows, config = (turn(1, 2, 4, "only"), turn(1, 2, 6, "only")), {"network": {"centroids": [9]}}
    network = with_turns(links, *rows, config=config)
    pairs = (1, 4), (1, 6), (1, 2), (1, 9), (1, 3), (2, 9), (2, 3)
    assert costs(network, *pairs) == [2, 2, 1, 2, 9, 1, 1]


def test_a_zone_of_several_nodes():
    network = with_turns(table(*CROSS, two_way=True), turn(1, 2, 3))
    zones = network.nodes["node_id"].map({1: "a", 3: "b", 5: "b"})
    assert costs(replace(network, nodes=network.nodes.assign(zone_id=zones)), ("a", "b")) == [6]


@pytest.mark.expects("repeated_link_ids")
def test_links_that_were_cut_into_pieces_keep_their_rules():
    rows = [(1, 7, 1.0), (7, 2, 1.0), (2, 8, 1.0), (8, 3, 1.0), (3, 9, 1.0), (9, 4, 1.0)]
    rule = turn(1, 2, 4, "penalty", minutes=10, from_link="a", via_links="b", to_link="c")
    network = with_turns(table(*rows), rule)
    network = replace(network, links=network.links.assign(link_id=list("aabbcc")))
    assert costs(network, (1, 4), (2, 4), (1, 3)) == [16, 4, 4]


@pytest.mark.expects("class_flows_not_unique")
@pytest.mark.parametrize(
    ("classes", "bound"),
    [
        (None, {"car", "truck", "tanker"}),
        ("HGV", {"truck", "tanker"}),
        ("car; tanker", {"car", "tanker"}),
        ("except bus;truck", {"car"}),
    ],
)
def test_the_classes_that_a_rule_binds(classes, bound):
    network = with_turns(table(*CROSS), turn(1, 2, 3, classes=classes))
    demand = trips((1, 3, 1, 1, 1), classes=("car", "truck", "tanker"))
    od = gt.assign(network, demand, config={"classes": {"tanker": {"like": "truck"}}}).od
    assert set(od.query("cost > 5")["class"]) == bound


@pytest.mark.expects("turn_rules_not_applied")
def test_rules_that_cannot_be_applied_are_counted_and_named():
    links = table(*CROSS, truck_allowed=[True, True, False, True, True])
    network = with_turns(
        links,
        turn(1, 99, 3, turn_id="lost"),
        turn(1, 2, 5, turn_id="apart"),
        turn(1, 2, 3, turn_id="unlinked", via_links="77"),
        turn(1, 2, 3, "forbid", turn_id="word"),
        turn(1, 2, 3, "penalty", turn_id="gain", minutes=-1),
        turn(1, 2, 3, turn_id="typo", classes="truk"),
        turn(1, 2, 4, "only", turn_id="shut"),
        turn(2, 4, 5, "penalty", turn_id="moot", minutes=1, classes="truck"),
    )
    result = gt.assign(network, trips((1, 3, 1, 1), classes=("car", "truck")))
    assert result.od["cost"].tolist() == pytest.approx([10, 2.4])
    [warning] = [text for text in result.warnings if "turn rules" in text]
    assert warning.startswith("7 of 8 turn rules")
    assert all(name in warning for name in network.turns["turn_id"][:-1])
    found = gt.check(network)
    assert found.summary["turns"] == {"rules": 8, "applied": 1, "not_applied": 7}
    assert warning in found.warnings


def test_a_malformed_table_is_refused():
    network = replace(gt.read_network(table(*CROSS)), turns=pd.DataFrame({"rule": ["ban"]}))
    with pytest.raises(gt.InputError, match="via_node"):
        costs(network, (1, 3))


def test_a_class_that_no_rule_binds_keeps_the_plain_graph():
    network = with_turns(grid(3), turn(1000, 1001, 1101, classes="truck"))
    graph = gt.assign(network, trips((1000, 1202, 1)))._routes["car"].graph
    assert (graph.node_count, len(graph.link)) == (9, 24)
