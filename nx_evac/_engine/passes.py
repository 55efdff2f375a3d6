"""The DP of the paper's §5, in two forms: with a price per sink, and stage by stage in windows.

G(sink)    = min over dividers up to it of  F(divider) + L(divider, sink)
F(divider) = min over sinks before it of    G(sink) + R(sink, divider - 1)
"""

import math
from typing import NamedTuple

import numpy as np

from nx_evac._engine.compiler import kernel
from nx_evac._engine.model import Layout
from nx_evac._engine.oracle import Oracle
from nx_evac._engine.reach import Reach
from nx_evac._engine.runtime import Flags, Floats, Ints, Runtime
from nx_evac._engine.switching import Leg, add_source, best_source, clear, leg_cost


class Program(NamedTuple):
    """All that the DP needs to know of a problem."""

    to_sink: Leg
    to_divider: Leg
    allowed: Flags
    start: int  # the vertices to serve are start..stop-1
    stop: int

    @classmethod
    def of(
        cls, runtime: Runtime, oracles: tuple[Oracle, Oracle], reach: Reach, allowed: Flags
    ) -> "Program":
        return cls(
            Leg.of(runtime, oracles[0], reach.last_sink, to_sink=True),
            Leg.of(runtime, oracles[1], reach.right + 1, to_sink=False),
            allowed,
            start=0,
            stop=len(allowed),
        )


@kernel
def priced_pass(program: Program, price: float, before: Ints, points: Ints) -> tuple[int, float]:
    """Minimise cost + price × k over all k at once. Write the points; return k and the cost."""
    stop = program.stop
    clear(program.to_sink)
    clear(program.to_divider)
    cost, sinks = 0.0, 0
    # before[2 * v] is the sink before divider v, and before[2 * v + 1] the divider before sink v.
    for vertex in range(program.start, stop):
        if cost < math.inf:
            add_source(program.to_sink, vertex, cost, sinks, price, vertex, stop - 1)
        if program.allowed[vertex]:
            before[2 * vertex + 1], cost, sinks = best_source(program.to_sink, vertex)
            if cost < math.inf:
                add_source(program.to_divider, vertex, cost, sinks + 1, price, vertex + 1, stop)
        before[2 * vertex + 2], cost, sinks = best_source(program.to_divider, vertex + 1)

    points[2 * sinks] = stop
    for stage in range(2 * sinks, 0, -1):
        points[stage - 1] = before[2 * points[stage] + stage % 2]
    return sinks, cost


@kernel
def windowed_pass(
    program: Program, low: Ints, high: Ints, costs: Floats, before: Ints, points: Ints
) -> float:
    """Find the best layout whose point t lies in low[t]..high[t]; write it and return its cost.

    The first and last window hold one vertex each. `costs` and `before` hold the windows in turn.
    """
    costs[0] = 0.0
    offset = 0
    for stage in range(1, len(low)):
        is_sink = stage % 2 == 1
        leg = program.to_sink if is_sink else program.to_divider
        clear(leg)
        source = low[stage - 1]
        source_shift = offset - source
        offset += high[stage - 1] - source + 1
        for target in range(low[stage], high[stage] + 1):
            slot = offset + target - low[stage]
            costs[slot] = math.inf
            if is_sink and not program.allowed[target]:
                continue
            while source <= min(high[stage - 1], target if is_sink else target - 1):
                cost = costs[source_shift + source]
                if cost < math.inf:
                    add_source(leg, source, cost, stage, 0.0, target, high[stage])
                source += 1
            before[slot], costs[slot], _ = best_source(leg, target)

    total: float = costs[offset]
    if total < math.inf:
        points[-1] = low[-1]
        for stage in range(len(low) - 1, 0, -1):
            points[stage - 1] = before[offset + points[stage] - low[stage]]
            offset -= high[stage - 1] - low[stage - 1] + 1
    return total


@kernel
def even_cost(program: Program, k: int) -> float:
    n = program.stop - program.start
    total = 0.0
    for zone in range(k):
        start, stop = program.start + zone * n // k, program.start + (zone + 1) * n // k
        sink = (start + stop) // 2
        total += leg_cost(program.to_sink, start, sink) + leg_cost(program.to_divider, sink, stop)
    return total


def at_price(runtime: Runtime, program: Program, price: float) -> Layout:
    """Return a layout that is optimal for its own number of sinks, whichever suits the price."""
    size = 2 * len(program.allowed) + 1
    points = np.empty(size, np.int64)
    k, cost = runtime.run(priced_pass, program, float(price), np.empty(size, np.int32), points)
    return Layout(points[: 2 * k + 1].copy(), cost)


def within(runtime: Runtime, program: Program, low: Ints, high: Ints) -> Layout:
    """Return the best layout between two rising sequences of points, at cost inf if none is."""
    size = int(np.sum(high - low + 1))
    points = np.zeros(len(low), np.int64)
    work = np.empty(size), np.empty(size, np.int32)
    return Layout(points, runtime.run(windowed_pass, program, low, high, *work, points))
