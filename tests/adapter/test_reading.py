"""What is accepted, and what it is taken to mean. Each cost is worked out beside its test."""

import math
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_evac
from tests.referees.brute_force import close_to

CLASSES = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def pair(people=6, length=10, capacity=2):
    """Six people at b walk 10 to a, and wait 1.5 on average: 69 in all."""
    G = nx.Graph()
    G.add_nodes_from(["a", ("b", {"weight": people})])
    G.add_edge("a", "b", length=length, capacity=capacity)
    return G


def cost(G, **options):
    return nx_evac.evaluate(G, ["a"], **options).cost


@pytest.mark.parametrize("kind", CLASSES)
def test_every_class_and_its_views(kind):
    G = kind(pair())
    G.add_edge("b", "b", length="a self-loop is not read")
    assert cost(G) == cost(nx.freeze(G.copy())) == cost(G.subgraph("ab")) == 69


def test_the_order_starts_at_the_end_that_comes_first():
    G = nx.Graph()
    G.add_nodes_from([(1, 2), "z", 0, frozenset(), ""])
    nx.add_path(G, ["", 0, (1, 2), frozenset(), "z"])
    assert nx_evac.minsum_k_sink(G, 1).path == ("z", frozenset(), (1, 2), 0, "")


@pytest.mark.parametrize(
    "as_number", [float, str, np.float32, np.uint8, np.int64, Fraction, Decimal, "{}.0".format]
)
def test_every_type_of_number(as_number):
    assert cost(pair(*map(as_number, (6, 10, 2)))) == 69


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"weight": 2}, 2 * 10.5),
        ({"weight": {"b": 4}}, 4 * 11),
        ({"weight": pd.Series({"b": 4})}, 4 * 11),
        ({"weight": lambda node, data: 2 * data.get("weight", 0)}, 12 * 13),
        ({"length": 0}, 9),
        ({"length": "capacity"}, 6 * 3.5),
        ({"length": lambda u, v, data: 1 if (u, v) == ("b", "a") else 99}, 15),
        ({"capacity": None}, 60),
        ({"capacity": math.inf}, 60),
        ({"capacity": lambda u, v, data: data["capacity"] * 1.5}, 66),
        ({"speed": 5}, 12 + 9),
    ],
)
def test_every_form_of_option(options, expected):
    assert cost(pair(), **options) == close_to(expected)


def test_bare_nodes_and_edges_count_one_even_after_a_call():
    G = nx.path_graph(3)
    for prefix in ("evac_", "evac_", "other_", None):
        assert nx_evac.minsum_k_sink(G, 1, prefix=prefix).cost == 2 * 1.5
        assert nx_evac.sink_costs(G, prefix=prefix)[1] == 2 * 1.5


def test_of_parallel_edges_the_shortest_open_one_is_used_and_the_roomier_on_a_tie():
    G = nx.MultiGraph(pair(capacity=1))
    for length, capacity in [(1, 0), (10, 2), (11, 100), (10, 1.5)]:
        G.add_edge("a", "b", length=length, capacity=capacity)
    plan = nx_evac.evaluate(G, ["a"])
    assert (plan.cost, plan.edge_flow) == (69, {("b", "a", 2): 6})
    assert [flow for *_, flow in G.edges(data="evac_flow")] == [0, 0, 6, 0, 0]


def test_an_empty_node_never_forces_a_sink():
    G = nx.DiGraph([("a", "dead end"), ("b", "a")])
    plan = nx_evac.minsum_k_sink(G, 1, weight={"a": 5, "b": 1})
    assert plan.assignment == {"dead end": "a", "a": "a", "b": "a"}


def test_nothing_off_the_route_is_read_or_written():
    G = pair()
    G.add_node("c", weight="many")
    G.add_edges_from([("a", "c"), ("b", "c")])
    plan = nx_evac.evaluate(G, ["a"], path=iter("ba"))
    assert (plan.path, plan.cost) == (("b", "a"), 69)
    assert (G.nodes["c"], G.edges["a", "c"]) == ({"weight": "many"}, {})


def test_node_zero_is_a_site_like_any_other():
    G = nx.path_graph(5)
    assert nx_evac.minsum_k_sink(G, 1, candidates=np.array([0])).sinks == (0,)
    assert nx_evac.minsum_k_sink(G, 2, required=iter([0]), candidates={2}).sinks == (0, 2)


def test_sink_capacity_as_a_number_a_name_or_a_mapping():
    G = nx.path_graph(3)
    G.nodes[1]["room"] = "2"
    for room in ("room", {1: 2}):
        assert nx_evac.minsum_k_sink(G, 1, weight=1, sink_capacity=room).sinks == (0,)
    assert nx_evac.minsum_k_sink(G, 1, weight=1, sink_capacity=3).sinks == (1,)


def test_arrays_may_be_read_only_strided_or_single_numbers():
    weights = np.array([9, 0, 6, 0])[::2]
    weights.flags.writeable = False
    assert nx_evac.minsum_k_sink_arrays(weights, 20, [2], 1, speed=2).cost == 69
    assert nx_evac.minsum_k_sink_arrays([5], [], [], 1).cost == 0


@pytest.mark.parametrize("option", ["weight", "sink_capacity"])
def test_a_key_that_is_no_node_is_not_passed_over_in_silence(option):
    with pytest.warns(UserWarning, match=f"1 of the keys of {option}=, such as 'bb'") as caught:
        assert cost(pair(), **{option: {"b": 6, "bb": 200}}) == 69
    assert caught[0].filename == __file__
