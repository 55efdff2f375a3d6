"""The deque of switching points of the paper's §5.1 and §5.2.

The DP alternates two *legs*: from a divider to a sink, which costs L, and from a sink to the next
divider, which costs R. Both are Monge: once a later source beats an earlier one at some target,
the *switching point*, it does so at every later target.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nx_evac._engine.compiler import inline_kernel, kernel
from nx_evac._engine.oracle import Oracle, serve
from nx_evac._engine.runtime import Ints, Runtime, record

# Costs this close count as tied, and the later source wins. Otherwise rounding among enormous
# costs at a far target could hide a real switching point among small ones before it.
_TIE = 2.0**-47


@record
class Source:
    cost: float  # of everything before it
    cost_at_start: float  # with the leg to `start`
    vertex: int
    sinks: int  # placed so far
    start: int  # its switching point with the source before it


class Leg(NamedTuple):
    """One leg's costs, and the sources that may yet be the best for some target.

    Invariant: along deque[ends[0]:ends[1]], both the vertices and their switching points rise.
    """

    oracle: Oracle
    to_sink: bool
    last_target: Ints  # that each source may have
    deque: Sequence[Source]
    ends: Ints

    @classmethod
    def of(cls, runtime: Runtime, oracle: Oracle, last_target: Ints, *, to_sink: bool) -> "Leg":
        deque = runtime.table(Source, len(last_target))
        return cls(oracle, to_sink, last_target, deque, np.zeros(2, np.int64))


@inline_kernel
def leg_cost(leg: Leg, source: int, target: int) -> float:
    """Return L(source, target), or R(source, target - 1)."""
    mirror = len(leg.last_target) - 1
    sink, last = (mirror - target, mirror - source) if leg.to_sink else (source, target - 1)
    return serve(leg.oracle, sink, last)[0]


@inline_kernel
def clear(leg: Leg) -> None:
    leg.ends[0] = leg.ends[1] = 0


@inline_kernel
def _margin(cost: float, rival_cost: float, surcharge: float) -> float:
    """Return a number that is at least 0 if `cost` wins.

    The price of sinks comes in only as a difference, since it may dwarf the costs.
    """
    return (rival_cost - cost) - surcharge + _TIE * rival_cost


@kernel
def add_source(
    leg: Leg, vertex: int, cost: float, sinks: int, price: float, first: int, last: int
) -> None:
    """Offer a source for the targets first..last: the paper's Add-Vertex."""
    front, back = leg.ends[0], leg.ends[1]
    last = min(last, leg.last_target[vertex])
    start, cost_at_start = last + 1, math.inf  # the first target that it is known to win
    if first > last:
        return
    while back > front:
        rival = leg.deque[back - 1]
        rival_vertex = rival.vertex + 0
        rival_last = min(last, leg.last_target[rival_vertex])
        surcharge = price * (sinks - rival.sinks)
        low = max(rival.start, first)
        if low <= rival_last:
            rival_cost = rival.cost_at_start
            if low > rival.start or rival_cost == math.inf:
                rival_cost = rival.cost + leg_cost(leg, rival_vertex, low)
            own_cost = cost + leg_cost(leg, vertex, low)
            if _margin(own_cost, rival_cost, surcharge) < 0:
                if start > rival_last:
                    start, cost_at_start = rival_last + 1, math.inf
                step = 1
                while start - low > 1:  # it loses at `low` and wins at `start`
                    probe = min(low + step, (low + start) // 2)
                    step *= 2
                    own_cost = cost + leg_cost(leg, vertex, probe)
                    rival_cost = rival.cost + leg_cost(leg, rival_vertex, probe)
                    if _margin(own_cost, rival_cost, surcharge) < 0:
                        low = probe
                    else:
                        start, cost_at_start = probe, own_cost
                break
            start, cost_at_start = low, own_cost
        back -= 1
    if back == front and start > first:
        start, cost_at_start = first, math.inf
    if start <= last:
        added = leg.deque[back]
        added.vertex, added.cost, added.sinks = vertex, cost, sinks
        added.start, added.cost_at_start = start, cost_at_start
        back += 1
    leg.ends[1] = back


@kernel
def best_source(leg: Leg, target: int) -> tuple[int, float, int]:
    """Return the best source for a target, the cost there and the sinks used; or (-1, inf, 0).

    Targets must be asked for in rising order.
    """
    front, back = leg.ends[0], leg.ends[1]
    while back - front > 1 and leg.deque[front + 1].start <= target:
        front += 1
    leg.ends[0] = front
    if front == back or leg.last_target[leg.deque[front].vertex] < target:
        return -1, math.inf, 0
    best = leg.deque[front]
    cost = best.cost_at_start
    if best.start != target or cost == math.inf:
        cost = best.cost + leg_cost(leg, best.vertex + 0, target)
    return best.vertex, cost, best.sinks
