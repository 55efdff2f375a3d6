"""Rings against paths, and the best sink of a tree against simulating one."""

from functools import partial

import networkx as nx

import nx_evac
from benchmarks.timing import Row, heading, ratio
from tests import families


def rings():
    n, ks = 10_000, (1, 2, 10, 100)
    yield heading("Ring over path, n = 10,000", *(f"k = {k}" for k in ks))
    for family in ("uniform", "random", "all equal", "mostly empty"):
        weights, lengths, capacities = families.arrays(family, n + 1)
        path = families.graph(weights[:n], lengths[:-1], capacities[:-1])
        ring = families.graph(weights[:n], lengths, capacities, nx.cycle_graph(n).edges)
        calls = (
            (partial(nx_evac.cycle_minsum_k_sink, ring, k), partial(nx_evac.minsum_k_sink, path, k))
            for k in ks
        )
        yield Row(family, [ratio(*pair) for pair in calls], at_most=30)


def trees():
    n, names = 2000, ("random", "uniform", "six orders")
    yield heading("`tree_minsum_sink` over `simulate`, n = 2,000", *names)
    for shape, tree in {
        "random tree": nx.random_labeled_tree(n, seed=0),
        "star": nx.star_graph(n - 1),
        "path": nx.path_graph(n),
    }.items():
        figures = []
        for family in names:
            G = families.graph(*families.arrays(family, n), tree.edges)
            solve = partial(nx_evac.tree_minsum_sink, G)
            figures.append(ratio(solve, partial(nx_evac.simulate, G, solve().sinks), rounds=3))
        yield Row(shape, figures, at_most=200)
