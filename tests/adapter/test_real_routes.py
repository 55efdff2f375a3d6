"""Routes through a graph that OSMnx saved, in which every value is text."""

import random
from itertools import pairwise

import networkx as nx
import osmnx as ox
import pytest

import nx_evac
from tests.referees.brute_force import close_to, every_plan

OPTIONS = {"weight": 40, "capacity": 0.5, "prefix": None}


@pytest.fixture(scope="module")
def graphs(streets):
    return ox.load_graphml(streets / "taxicab.graphml"), nx.read_graphml(
        streets / "taxicab.graphml"
    )


def test_clough_pike(graphs):
    G, plain = graphs
    route = nx.shortest_path(G, 196895765, 197589961, "length")
    plan = nx_evac.evaluate(G, route[-1:], path=route, weight={route[0]: 1}, capacity=None)
    assert plan.cost == pytest.approx(2294, abs=0.5)
    assert len(nx.get_node_attributes(G, "evac_sink")) == len(route)
    as_text = nx_evac.minsum_k_sink(plain, 3, path=map(str, route), **OPTIONS)
    assert as_text.sinks == tuple(
        map(str, nx_evac.minsum_k_sink(G, 3, path=route, **OPTIONS).sinks)
    )


@pytest.mark.parametrize("seed", range(12))
def test_short_routes_against_brute_force(graphs, seed):
    G, plain = graphs
    rng = random.Random(seed)
    routes = nx.single_source_dijkstra_path(G, rng.choice(sorted(G)), weight="length")
    route = max(routes.values(), key=len)[-7:]
    numbered = nx.DiGraph()
    numbered.add_nodes_from(range(len(route)), weight=40)
    for step in pairwise(range(len(route))):
        for u, v in (step, step[::-1]):
            if parallel := G.get_edge_data(route[u], route[v]):
                length = min(data["length"] for data in parallel.values())
                numbered.add_edge(u, v, length=length, capacity=0.5)
    least = min(plan.cost for plan in every_plan(numbered) if len(plan.sinks) == 2)
    assert nx_evac.minsum_k_sink(G, 2, path=route, **OPTIONS).cost == close_to(least)
    assert nx_evac.minsum_k_sink(plain, 2, path=map(str, route), **OPTIONS).cost == close_to(least)
