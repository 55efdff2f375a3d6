"""Seeded paths of any size, of the kinds that strain the engine. The benchmarks use them too."""

import networkx as nx
import numpy as np

FAMILIES = (
    "uniform",
    "classes",
    "random",
    "widening",
    "narrowing",
    "all equal",
    "mostly empty",
    "six orders",
)
WITH_ONE_EXTREME = ("one long edge", "one narrow edge", "one wide edge", "one crowd")


def arrays(family, n, seed=0):
    """Return weights, lengths and capacities.

    There is about one person per unit of length, so capacities near 1 are where queues just form,
    and the section sequences are at their most intricate.
    """
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 20, n).astype(float)
    lengths = rng.uniform(1, 19, n - 1)
    capacities = rng.uniform(0.5, 8, n - 1)
    somewhere = n // 3
    match family:
        case "uniform":
            capacities = np.full(n - 1, 1.1)
        case "classes":
            capacities = rng.choice([1.0, 2.3, 5.9, 7.2], n - 1)
        case "widening":
            capacities = np.linspace(0.5, 8, n - 1)
        case "narrowing":
            capacities = np.linspace(8, 0.5, n - 1)
        case "all equal":
            weights, lengths, capacities = np.ones(n), np.ones(n - 1), np.ones(n - 1)
        case "mostly empty":
            weights *= 20 * (rng.random(n) < 0.05)
        case "six orders":
            weights, lengths, capacities = (10 ** rng.uniform(-3, 3, m) for m in (n, n - 1, n - 1))
        case "one long edge":
            lengths[somewhere] *= 1e12
        case "one narrow edge":
            capacities[somewhere] /= 1e12
        case "one wide edge":
            capacities[somewhere] *= 1e12
        case "one crowd":
            weights[somewhere] *= 1e12
        case _:
            assert family == "random"
    return weights, lengths, capacities


def graph(weights, lengths, capacities, edges=None):
    """Make a graph on nodes 0..n-1: a path, unless `edges` says otherwise."""
    weights, lengths, capacities = (np.asarray(a).tolist() for a in (weights, lengths, capacities))
    if edges is None:
        edges = [(node, node + 1) for node in range(len(lengths))]
    G = nx.Graph()
    G.add_nodes_from((node, {"weight": weight}) for node, weight in enumerate(weights))
    for (u, v), length, capacity in zip(edges, lengths, capacities, strict=True):
        G.add_edge(u, v, length=length, capacity=capacity)
    return G
