"""Small graphs on nodes 0..n-1, full of zeros, ties, closed edges and one-way arcs."""

import math

import networkx as nx
from hypothesis import note
from hypothesis import strategies as st

WEIGHTS = st.sampled_from([1, 0, 2, 3, 0, 4, 6, 0.5, 10, 25])
LENGTHS = st.sampled_from([1, 0, 2, 3, 0.25, 5, 12])
OPEN = [1, 2, 3, 0.5, 4, 6]
CAPACITIES = st.sampled_from([OPEN, OPEN[:1], [*OPEN, math.inf], [*OPEN, *OPEN, 0, math.inf]])


@st.composite
def graphs(draw, n, edges):
    capacities = draw(CAPACITIES)
    arcs = st.fixed_dictionaries({"length": LENGTHS, "capacity": st.sampled_from(capacities)})
    G = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    G.add_nodes_from((node, {"weight": draw(WEIGHTS)}) for node in range(n))
    for edge in edges:
        ways = [edge]
        if G.is_directed():
            both = [edge, edge[::-1]]
            ways = draw(st.sampled_from([both] * 4 + [both[:1], both[1:]] * (0 in capacities)))
        G.add_edges_from((*way, draw(arcs)) for way in ways)
    note(f"{type(G).__name__}: {G.nodes(data='weight')} {G.edges(data=True)}")
    return G


def paths(most=7):
    return st.integers(1, most).flatmap(lambda n: graphs(n, nx.path_graph(n).edges))


def rings(most=7):
    return st.integers(3, most).flatmap(lambda n: graphs(n, nx.cycle_graph(n).edges))


@st.composite
def trees(draw, most=9):
    n = draw(st.integers(1, most))
    return draw(graphs(n, [(draw(st.integers(0, node - 1)), node) for node in range(1, n)]))


@st.composite
def networks(draw, most=8):
    n = draw(st.integers(2, most))
    pairs = st.sampled_from(list(nx.complete_graph(n).edges))
    return draw(graphs(n, draw(st.lists(pairs, min_size=n - 1, max_size=2 * n, unique=True))))


@st.composite
def constraints(draw, G, plans, names):
    """Draw some of the named options. Deadlines and rooms are often exactly what a plan needs."""
    nodes = st.sampled_from(list(G))
    times = sorted({1, *(plan.completion_time for plan in plans)})
    loads = sorted({1, *(load for plan in plans for load in plan.loads)})
    options = {
        "candidates": st.sets(nodes).map(lambda barred: [v for v in G if v not in barred]),
        "required": st.lists(nodes, max_size=2),
        "deadline": st.sampled_from(times[::-1]),
        "sink_capacity": st.sampled_from(loads[::-1]).map(lambda room: dict.fromkeys(G, room))
        | st.dictionaries(nodes, st.sampled_from(loads), min_size=1),
    }
    return draw(st.fixed_dictionaries({}, optional={name: options[name] for name in names}))
