import copy
import math

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
import shapely

from nx_evac import InputError, osm
from tests.osm.maps import EAST, assert_runs_along, block, graph, row

UTM_SCALE = 1e-3  # UTM's metres differ from the ground's by 4 in 10,000.


@pytest.fixture
def triangle():
    """A one-way street of 500 m from 1 to 3, and a way round by 2 of 700 m."""
    return graph(
        {1: (0, 0), 2: (300, 0), 3: (300, 400)}, ([1, 2, 3], {}), ([1, 3], {"oneway": True})
    )


@pytest.fixture
def elbow():
    """One edge that goes 70 m east and then 50 m north."""
    G = graph({1: (0, 0), 2: (70, 50)})
    line = shapely.LineString([(EAST, 0), (EAST + 70, 0), (EAST + 70, 50)])
    G.add_edge(1, 2, length=120, geometry=line, name="Elbow", highway="service")
    G.add_edge(2, 1, length=120, geometry=line.reverse(), name="Elbow", highway="service")
    return G


def test_a_route_keeps_its_order_and_drops_chords(triangle):
    P = osm.corridor(triangle, iter([3, 2, 1]))
    assert type(P) is nx.Graph
    assert list(P.edges(data="length")) == [(3, 2, 400), (2, 1, 300)]
    assert (P.graph["crs"], P.graph["mode"]) == (triangle.graph["crs"], "walk")
    assert_runs_along(P)


def test_walkers_ignore_one_way_rules_and_cars_obey_them(triangle):
    assert list(osm.corridor(triangle, between=(3, 1))) == [3, 1]
    P = osm.corridor(triangle, between=(3, 1), mode="drive")
    assert type(P) is nx.DiGraph
    assert (list(P), sorted(P.edges)) == ([3, 2, 1], [(1, 2), (2, 1), (2, 3), (3, 2)])
    assert list(osm.corridor(triangle, between=(1, 3), mode="drive").edges) == [(1, 3)]
    assert list(osm.corridor(triangle, [3, 1], mode="drive").edges) == [(1, 3)]


def test_cars_come_back_along_the_other_carriageway(elbow):
    elbow.edges[2, 1, 0].update(length=90, geometry=None)
    P = osm.corridor(elbow, [1, 2], mode="drive")
    assert list(P.edges(data="length")) == [(1, 2, 120), (2, 1, 90)]


def test_the_shortest_route_avoids_a_closed_street():
    ways = ([1, 2, 3], {}), ([1, 3], {})
    G = graph({1: (0, 0), 2: (300, 0), 3: (300, 400)}, *ways)
    G.edges[3, 1, 0]["capacity"] = 0
    assert list(osm.corridor(G, between=(1, 3))) == [1, 2, 3]


def test_the_shortest_open_parallel_edge_is_used():
    G = graph(row(0, 100), *(([1, 2], {"length": n, "name": f"{n} m"}) for n in (150, 100, 120)))
    assert osm.corridor(G, [1, 2]).edges[1, 2]["name"] == "100 m"
    G.edges[1, 2, 1]["capacity"] = 0
    assert osm.corridor(G, between=(1, 2)).edges[1, 2]["name"] == "120 m"


def test_the_streets_are_unchanged_and_share_nothing(elbow):
    elbow.nodes[1].update(people=np.int64(7), empty=math.nan, merged=[5, 6])
    before = copy.deepcopy(elbow)
    P = osm.corridor(elbow, street="Elbow", spacing=50)
    assert P.nodes[1] == {"x": EAST, "y": 0, "people": 7}
    P.nodes[1]["x"] = P.graph["crs"] = None
    assert repr([elbow.graph, elbow.nodes.data(), elbow.edges.data()]) == repr(
        [before.graph, before.nodes.data(), before.edges.data()]
    )


@pytest.mark.parametrize("route", [[1, 2], [2, 1]])
def test_spacing_follows_the_geometry(elbow, route):
    P = osm.corridor(elbow, route, spacing=50)
    places = [(data["x"] - EAST, data["y"]) for _, data in P.nodes(data=True)]
    expected = [(0, 0), (40, 0), (70, 10), (70, 50)][:: route[1] - route[0]]
    assert np.array(places) == pytest.approx(np.array(expected), abs=1e-6)
    for *_, data in P.edges(data=True):
        assert (data["length"], data["name"], data["highway"]) == (40, "Elbow", "service")
        assert data["geometry"].length == pytest.approx(40)
    assert_runs_along(P)


@pytest.mark.parametrize(("spacing", "nodes"), [(1000, 2), (100, 2), (99, 3), (50, 3), (1, 101)])
def test_spacing_adds_no_more_nodes_than_it_must(spacing, nodes):
    assert len(osm.corridor(block(), [1, 2], spacing=spacing)) == nodes


def test_both_directions_share_the_new_nodes(elbow):
    P = osm.corridor(elbow, [1, 2], mode="drive", spacing=50)
    assert (len(P), P.number_of_edges()) == (4, 6)
    for u, _, line in P.edges(data="geometry"):
        assert line.coords[0] == (P.nodes[u]["x"], P.nodes[u]["y"])


@pytest.mark.parametrize("taken", [-1, "-1"])
def test_new_ids_avoid_those_in_use(taken):
    P = osm.corridor(nx.relabel_nodes(block(), {1: taken}), [taken, 2], spacing=25)
    assert len(set(map(str, P))) == 5


def test_new_ids_survive_graphml(tmp_path, elbow):
    P = osm.corridor(elbow, [1, 2], spacing=50)
    ox.save_graphml(nx.MultiGraph(P), tmp_path / "P.graphml")
    assert list(ox.load_graphml(tmp_path / "P.graphml")) == list(P)
    assert list(nx.read_graphml(tmp_path / "P.graphml", node_type=int)) == list(P)


@pytest.mark.parametrize("spacing", [1e-4, 1e-320])
def test_too_many_nodes_are_refused(spacing):
    with pytest.raises(InputError, match="limit of 1,000,000 nodes"):
        osm.corridor(block(), [1, 2], spacing=spacing)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=31 +units=ft"])
def test_a_missing_length_is_measured_in_metres_in_any_crs(crs):
    G = graph({1: (0, 6_650_000), 2: (300, 6_650_400)}, ([1, 2], {"length": None}))
    P = osm.corridor(ox.project_graph(G, to_crs=crs), [1, 2])
    assert P.size("length") == pytest.approx(500, rel=UTM_SCALE)


def test_numpy_ids_become_the_graphs_own(triangle):
    assert {type(node) for node in osm.corridor(triangle, np.array([1, 2, 3]))} == {int}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of"),
        ({"route": [1, 2], "street": "Quay"}, "exactly one of"),
        ({"route": [1]}, "at least two nodes"),
        ({"route": [1, 2, 1]}, "node 1 more than once"),
        ({"route": [1, 3]}, "No street joins 1 to 3"),
        ({"route": {1, 2}}, "in order"),
        ({"route": "Quay"}, "street='Quay'"),
        ({"between": (1, 1)}, "more than once"),
        ({"between": (1, 2, 3)}, "exactly two"),
        ({"between": (1, 5)}, "separate parts of the map"),
        ({"between": (2, 1), "mode": "drive"}, r"only between=\(1, 2\)"),
        ({"between": (1, 3), "mode": "drive"}, "closed to them"),
    ],
)
def test_bad_routes(arguments, message):
    ways = ([1, 2], {"oneway": True}), ([2, 3], {"highway": "steps"}), ([4, 5], {})
    with pytest.raises(InputError, match=message):
        osm.corridor(graph(row(0, 1, 2, 3, 4), *ways), **arguments)


def test_unknown_nodes():
    with pytest.raises(nx.NodeNotFound, match="Node 9 in route"):
        osm.corridor(block(), [1, 9])
    with pytest.raises(nx.NodeNotFound, match="Write it as 2"):
        osm.corridor(block(), between=(1, "2"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda G: G.graph.clear(), "has no CRS"),
        (lambda G: G.graph.update(crs="flat"), "not one that PROJ knows"),
        (lambda G: G.graph.update(crs="EPSG:4326"), "cannot be in WGS 84"),
        (lambda G: G.nodes[2].pop("y"), "Node 2 has no 'x' and 'y'"),
        (lambda G: G.edges[1, 2, 0].update(geometry="curvy"), "neither a Shapely LineString"),
        (lambda G: G.clear_edges(), "no edges"),
    ],
)
def test_bad_graphs(spoil, message):
    G = block()
    spoil(G)
    with pytest.raises(InputError, match=message):
        osm.corridor(G, [1, 2])


def test_a_file_in_place_of_a_graph():
    with pytest.raises(InputError, match="read_streets"):
        osm.corridor("town.osm", street="Quay")
