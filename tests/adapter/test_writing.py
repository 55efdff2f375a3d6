"""The attributes that a call leaves on the graph."""

import io
import json

import networkx as nx
import numpy as np
import pytest

import nx_evac
from tests import families


def street():
    return families.graph([0, 10, 30, 20], [2, 1, 4], [5, 8, 2])


def results(items):
    return [{key[5:]: data[key] for key in data if key.startswith("evac_")} for data in items]


def test_every_attribute():
    G = street()
    nx_evac.evaluate(G, [0, 3])
    # Node 1's ten people arrive during [2, 4], and node 2's thirty during [4, 10], both at rate 5.
    assert results(G.nodes.values()) == [
        {"sink": 0, "is_sink": True, "zone": 0, "cost": 0, "time": 0},
        {"sink": 0, "is_sink": False, "zone": 0, "cost": 30, "time": 4},
        {"sink": 0, "is_sink": False, "zone": 0, "cost": 210, "time": 10},
        {"sink": 3, "is_sink": True, "zone": 1, "cost": 0, "time": 0},
    ]
    first_wait, all_waits = 30 * (30 / 8) / 2, 240 - (10 * 2 + 30 * 3)
    assert results(G.edges.values()) == [
        {"flow": 40, "delay": pytest.approx(all_waits - first_wait)},
        {"flow": 30, "delay": first_wait},
        {"flow": 0, "delay": 0},
    ]


def test_only_the_arc_that_people_take_has_their_flow():
    G = nx.DiGraph(street())
    nx_evac.evaluate(G, [1])
    used = {edge: flow for edge, flow in nx.get_edge_attributes(G, "evac_flow").items() if flow}
    assert used == {(2, 1): 50, (3, 2): 20}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_a_second_call_overwrites_all_of_the_first(kind):
    G, fresh = kind(street()), kind(street())
    nx_evac.evaluate(G, [0])
    nx_evac.sink_costs(G)
    for graph in (G, fresh):
        nx_evac.minsum_k_sink(graph, 3)
        nx_evac.sink_costs(graph, capacity=lambda u, v, _: int(u > v))
    assert nx.utils.graphs_equal(G, fresh)
    assert list(nx.get_node_attributes(G, "evac_sink_cost")) == [0, 1]


def test_prefix():
    G = street()
    nx_evac.minsum_k_sink(G, 2, prefix=None)
    assert nx.utils.graphs_equal(G, street())
    nx_evac.minsum_k_sink(G, 2, prefix="my_")
    assert set(G.edges[0, 1]) == {"length", "capacity", "my_flow", "my_delay"}


def test_values_are_plain_enough_for_every_writer():
    G = nx.relabel_nodes(street(), np.int64)
    nx_evac.minsum_k_sink(G, 2, capacity=None)
    nx_evac.sink_costs(G)
    rows = results([*G.nodes.values(), *G.edges.values()])
    assert {(name, type(value)) for row in rows for name, value in row.items()} == {
        ("sink", int),
        ("zone", int),
        ("is_sink", bool),
        *((name, float) for name in ("cost", "time", "sink_cost", "flow", "delay")),
    }
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    for write, read in (nx.write_graphml, nx.read_graphml), (nx.write_gexf, nx.read_gexf):
        file = io.BytesIO()
        write(G, file)
        file.seek(0)
        assert results(read(file).nodes.values()) == rows[:4]


def test_writes_clear_the_cache_of_a_graph_and_of_what_it_views():
    G = street()
    for graph in (G, G.subgraph(G)):
        for call in (nx_evac.sink_costs, nx_evac.tree_minsum_sink):
            G.__networkx_cache__["backends"] = "stale"
            call(graph)
            assert not G.__networkx_cache__
    G.__networkx_cache__["backends"] = "stale"
    nx_evac.minsum_k_sink(G, 2)
    assert not G.__networkx_cache__
