"""Short paths and rings on which a few values dwarf the rest, so that rounding could mislead."""

import numpy as np
import pytest

import nx_evac
from tests import families
from tests.referees.brute_force import close_to
from tests.referees.plain_dp import cost_tables, least_costs, least_ring_costs

pytestmark = pytest.mark.usefixtures("both_runtimes")


def spiky(n, seed):
    rng = np.random.default_rng(seed)
    weights, lengths, capacities = arrays = rng.integers(1, 30, (3, n)) / 10
    weights[rng.random(n) < rng.choice([0, 0.5])] = 0
    for _ in range(rng.integers(1, 5)):
        arrays[rng.integers(3), rng.integers(n)] *= 10.0 ** rng.choice([-15, -12, 9, 12, 15])
    return weights, lengths, capacities


# The later seeds go wrong if one of the guards against rounding is taken out.
@pytest.mark.parametrize("seed", [*range(20), 64, 95, 166, 180, 465, 595])
def test_paths(seed):
    weights, lengths, capacities = spiky(16, seed)
    arrays = weights, lengths[:-1], capacities[:-1]
    G = families.graph(*arrays)
    expected = close_to(least_costs(*cost_tables(*arrays), 8)[1:])
    assert [nx_evac.minsum_k_sink(G, k).cost for k in range(1, 9)] == expected
    assert list(nx_evac.cost_curve(G, 8).values()) == expected


@pytest.mark.parametrize("seed", range(20))
def test_rings(seed):
    arrays = spiky(12, seed)
    G = families.graph(*arrays, edges=[(node, (node + 1) % 12) for node in range(12)])
    costs = [nx_evac.cycle_minsum_k_sink(G, k).cost for k in range(1, 9)]
    assert costs == close_to(least_ring_costs(arrays, 8)[1:])
