import networkx as nx
import pytest
import shapely

import nx_evac


@pytest.fixture
def street():
    """Four nodes, west to east, whose queues towards "a" can be worked out by hand.

    b's 10 people arrive over [2, 4], c's 30 over [4, 10], and d's 20 half over [10, 12] and half
    over [12, 17]. Leaving d they wait 20² / (2 × 2) = 100 in all, and leaving c 30² / (2 × 8) =
    56.25. The total of 495, less 250 of walking, leaves 88.75 of waiting at b.
    """
    G = nx.Graph(crs="EPSG:4326")
    for step, (node, people) in enumerate(zip("abcd", [0, 10, 30, 20], strict=True)):
        G.add_node(node, weight=people, x=25 + step / 1000, y=60.0)
    bend = shapely.LineString([(25.001, 60), (25.0012, 60.001), (25.002, 60)])
    G.add_edge("a", "b", length=2, capacity=5, name="Töölö")
    G.add_edge("b", "c", length=1, capacity=8, geometry=bend)
    G.add_edge("c", "d", length=4, capacity=2, name=["Quay", "Mill Lane"])
    return G


@pytest.fixture
def plan(street):
    return nx_evac.evaluate(street, ["a"], prefix=None)


@pytest.fixture
def town():
    """A multigraph with a long and a short road to sink 1, a loop, and an empty island."""
    G = nx.MultiGraph(crs="EPSG:3067")
    for node, people in {1: 5, 2: 8, 3: 0}.items():
        G.add_node(node, weight=people, x=385000.0 + 10 * node, y=6672000.0)
    G.add_edge(1, 2, length=30, capacity=4)
    G.add_edge(1, 2, length=10, capacity=2)
    G.add_edge(2, 2, length=7, capacity=float("inf"))
    return G
