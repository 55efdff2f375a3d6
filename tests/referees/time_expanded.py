"""The most people who can reach a sink by a whole time, as a linear program over time steps."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array


def most_delivered(G, sink, horizon):
    """People may wait anywhere and take any edge either way. Lengths must be whole."""
    # A move leaves a node in one step, and reaches a node in a step that is before the horizon.
    moves = [(node, t, node, t + 1, None) for node in G for t in range(horizon - 1)]
    moves += [
        (u, t, v, t + data["length"], data["capacity"])
        for u, v, data in G.to_directed().edges(data=True)
        for t in range(horizon - data["length"])
    ]
    moves = [move for move in moves if move[0] != sink]
    at_sink = G.nodes[sink]["weight"]
    if not moves:
        return at_sink
    net_leaving, supply = lil_array((len(G) * horizon, len(moves))), np.zeros(len(G) * horizon)
    for column, (u, leaves, v, arrives, _) in enumerate(moves):
        net_leaving[u * horizon + leaves, column] += 1
        net_leaving[v * horizon + arrives, column] -= 1
    supply[::horizon] = [G.nodes[node]["weight"] for node in range(len(G))]
    result = linprog(
        [-float(move[2] == sink) for move in moves],
        A_ub=net_leaving.tocsr(),
        b_ub=supply,
        bounds=[(0, move[4]) for move in moves],
    )
    assert result.success
    return at_sink - result.fun
