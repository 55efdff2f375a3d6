"""Exactly k sinks, in time that does not grow with k: search for a price, then finish exactly.

The optimal cost is convex in k, so every k is optimal at some price per sink. Optimal layouts for
different k interlace, which lets a near miss be finished in narrow windows, and a tie be spliced.
"""

import math

import numpy as np

from nx_evac._engine.model import Layout
from nx_evac._engine.passes import Program, at_price, even_cost, within
from nx_evac._engine.runtime import Runtime

# Above any cost that is accepted, and still finite when multiplied by any k.
PROHIBITIVE_PRICE = 1e295
# A layout is optimal only to within the rounding of its own cost, so it cannot bound the search
# for one that is cheaper by more than this factor.
TRUSTED_RATIO = 1e3
_ROUNDING = 1e-13


def next_to(runtime: Runtime, program: Program, known: Layout, k: int) -> Layout | None:
    """Find the optimum for k from that for a nearby number of sinks, if that can be trusted."""
    last_point = len(known.points) - 1
    stages = np.arange(2 * k + 1)
    shift = 2 * (known.k - k)
    low = known.points[np.clip(stages + min(shift, 0), 0, last_point)]
    high = known.points[np.clip(stages + max(shift, 0), 0, last_point)]
    high[1::2] = np.minimum(high[1::2], program.stop - 1)
    high[0], low[-1] = program.start, program.stop
    found = within(runtime, program, low, high)
    return found if found.cost * TRUSTED_RATIO >= known.cost else None


def splice(fewer: Layout, more: Layout, k: int) -> Layout:
    """Join two layouts that are optimal at one price into a third, with k sinks.

    Some zone of `more` lies inside a zone of `fewer`, at the right count. Exchanging the two
    tails there adds no cost, as the costs are Monge, so both results are optimal too.
    """
    extra = k - fewer.k
    zone = int(np.argmax(more.dividers[extra + 1 : k + 1] <= fewer.dividers[1:]))
    sink = max(fewer.sinks[zone], more.sinks[zone + extra])
    head, tail = more.points[: 2 * (zone + extra) + 1], fewer.points[2 * zone + 2 :]
    return Layout(np.r_[head, sink, tail], _on_chord(fewer, more, k))


def _on_chord(fewer: Layout, more: Layout, k: int) -> float:
    return more.cost + (fewer.cost - more.cost) * (more.k - k) / (more.k - fewer.k)


def search(runtime: Runtime, program: Program, k: int, price: float) -> Layout:
    """Return an optimal layout with k sinks, given that there is one. `price` is a first guess."""
    fewer = more = None  # the nearest layouts found on either side of k
    cheap, dear = -1.0, PROHIBITIVE_PRICE  # their prices
    on_chord = False
    boldness = 2.0  # the cost falls about as 1 / k, so the price does as 1 / k²
    previous: tuple[int, float] | None = None
    while True:
        found = at_price(runtime, program, price)
        if found.k == k:
            return found
        is_new = (fewer is None or fewer.k < found.k) and (more is None or found.k < more.k)
        if on_chord and fewer is not None and more is not None:
            gain = _on_chord(fewer, more, found.k) - found.cost
            if not is_new or gain <= _ROUNDING * _on_chord(fewer, more, k):
                return splice(fewer, more, k)
        if is_new and abs(found.k - k) <= 1 and (finished := next_to(runtime, program, found, k)):
            return finished

        if found.k < k:
            fewer, dear = found if is_new else fewer, price
        else:
            more, cheap = found if is_new else more, price
        if not is_new:
            boldness *= 4
        elif previous is not None and min(price, previous[1]) > 0:
            boldness = max(math.log(price / previous[1]) / math.log(previous[0] / found.k), 0.5)
        previous = found.k, price
        price *= math.exp(min(max(boldness * math.log(found.k / k), -50), 50))
        on_chord = False
        if fewer is None:
            price = min(price, dear) if price > 0 else dear
        elif more is None:
            price = price if price > 0 and fewer.cost > 0 and boldness < 1e4 else cheap
        elif not is_new or not cheap < price < dear or cheap < 0:
            price, on_chord = (fewer.cost - more.cost) / (more.k - fewer.k), True


def optimum(runtime: Runtime, program: Program, k: int, fewest: int) -> Layout:
    """Return an optimal layout with k sinks, which lies between `fewest` and all allowed."""
    start, stop = program.start, program.stop
    if k == np.count_nonzero(program.allowed[start:stop]):
        return at_price(runtime, program, -1.0)
    if k <= 2:
        low = np.array([*[start] * (2 * k), stop])
        return within(runtime, program, low, np.array([start, *[stop - 1] * (2 * k - 1), stop]))
    if k == fewest:
        return at_price(runtime, program, PROHIBITIVE_PRICE)
    return search(runtime, program, k, first_price(runtime, program, k))


def first_price(runtime: Runtime, program: Program, k: int) -> float:
    return runtime.run(even_cost, program, k) / k
