"""Sums over the mergers made by some version, among the heads before some vertex, in O(log n).

This is a dominance sum, kept in a wavelet tree. The mergers are in the order of the sweep's log,
and each has a rank, by position along the path. A node of the tree holds an aligned range of
ranks, in log order. A query only adds, and only mergers that it asks for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nx_evac._engine.compiler import inline_kernel, kernel
from nx_evac._engine.runtime import Ints, Runtime, record
from nx_evac._engine.sweep import Merger


@record
class Sums:
    moment_lost: float
    squares_gained: float


class MergerTree(NamedTuple):
    ranks_before: Ints  # for each vertex, how many of the logged heads lie before it
    # For each level and place in a node: how many up to there go to the lower child, ...
    lower_counts: Ints
    lower_sums: Sequence[Sums]  # ... and the running sums over those that do
    levels: int


@inline_kernel
def merged_before(tree: MergerTree, logged: int, vertex: int) -> tuple[float, float]:
    """Sum the first `logged` mergers, as far as their heads lie before `vertex`."""
    rank = tree.ranks_before[vertex]
    moment_lost = squares_gained = 0.0
    node = 0
    level = tree.levels - 1
    # Invariant: the mergers still to be counted are among the first `logged` of the node.
    while logged > 0 and node < rank:
        row = (level << tree.levels) + node
        lower = tree.lower_counts[row + logged - 1]
        if rank >> level & 1:
            if lower > 0:
                sums = tree.lower_sums[(row >> 1) + lower - 1]
                moment_lost += sums.moment_lost
                squares_gained += sums.squares_gained
            logged -= lower
            node += 1 << level
        else:
            logged = lower
        level -= 1
    return moment_lost, squares_gained


@kernel
def fill_merger_tree(tree: MergerTree, log: Sequence[Merger], order: Ints, spare: Ints) -> None:
    count = len(log)
    for level in range(tree.levels - 1, -1, -1):
        half = 1 << level
        for node in range(0, count, 2 * half):
            row = (level << tree.levels) + node
            lower = 0
            moment_lost = squares_gained = 0.0
            for place in range(min(2 * half, count - node)):
                index = order[node + place]
                merger = log[index]
                if tree.ranks_before[merger.head] & half:
                    spare[node + half + place - lower] = index
                else:
                    spare[node + lower] = index
                    moment_lost += merger.moment_lost
                    squares_gained += merger.squares_gained
                    sums = tree.lower_sums[(row >> 1) + lower]
                    sums.moment_lost = moment_lost
                    sums.squares_gained = squares_gained
                    lower += 1
                tree.lower_counts[row + place] = lower
        order, spare = spare, order


def build_merger_tree(runtime: Runtime, log: Sequence[Merger], n: int) -> MergerTree:
    levels = len(log).bit_length()
    is_logged = np.zeros(n + 1, np.int32)
    is_logged[runtime.column(log, "head").astype(np.intp) + 1] = 1
    tree = MergerTree(
        ranks_before=np.cumsum(is_logged, dtype=np.int32),
        lower_counts=np.empty(levels << levels, np.int32),
        lower_sums=runtime.table(Sums, (levels << levels) // 2),
        levels=levels,
    )
    order = np.arange(len(log), dtype=np.int32)
    runtime.run(fill_merger_tree, tree, log, order, np.empty_like(order))
    return tree
