"""The Voronoi cells that a line parallel to an axis passes through.

At position t on the line, the squared distance to a model is h + (t − v)², where v is the model's
own coordinate and h its squared distance from the line. The cells are the pieces of the lower
envelope of these parabolas. The difference of two is linear in t, so a model that cuts the
envelope anywhere lies below it at a corner, or at an end of the line. The same holds for the
bound that a box gives on its contents, and that is what prunes the tree.
"""

from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.jit import jit_leaf
from anisoinv.samplers.neighbourhood.index import ROUNDING, Index, group_count, look_from
from anisoinv.samplers.neighbourhood.lanes import WIDTH, below, first_lane, larger, load, spread


class Envelope(NamedTuple):
    """Cell ``owners[i]`` holds the line from ``corners[i]`` to ``corners[i + 1]``."""

    size: Integers  # (1,): the number of cells
    owners: Integers
    corners: Floats
    heights: Floats  # the squared distance from each corner to its nearest model


def empty_envelope(models: int) -> Envelope:
    """Room for a line through every cell."""
    room = models + 3
    return Envelope(np.zeros(1, np.int64), np.zeros(room, np.int64), np.zeros(room), np.zeros(room))


@jit_leaf
def trace(index: Index, line: Envelope, point: Floats, axis: int, guesses: Integers) -> None:
    """Find the cells along ``axis`` through ``point``. Good ``guesses``, one or more, save time."""
    line.size[0], line.owners[0] = 1, guesses[0]
    aside = _aside(index.points, guesses[0], point, axis)
    for end in range(2):
        line.corners[end] = 1 + end
        line.heights[end] = aside + (1 + end - index.points[guesses[0], axis]) ** 2
    for model in guesses[1:]:
        _offer(index.points, line, model, point, axis)
    for group in range(group_count(index)):
        if _group_may_cut(index, line, group, point, axis):
            _offer_group(index, line, group, point, axis)


@jit_leaf
def _group_may_cut(index: Index, line: Envelope, group: int, point: Floats, axis: int) -> bool:
    aside = 0.0
    for other in range(point.size):
        gap = abs(point[other] - index.middles[group, other]) - index.extents[group, other]
        aside += gap * gap if gap > 0 and other != axis else 0.0
    for corner in range(line.size[0] + 1):
        gap = abs(line.corners[corner] - index.middles[group, axis]) - index.extents[group, axis]
        if aside + max(gap, 0.0) ** 2 < line.heights[corner] * (1 - ROUNDING):
            return True
    return False


@jit_leaf
def _offer_group(index: Index, line: Envelope, group: int, point: Floats, axis: int) -> None:
    look_from(index, group, point)
    middle, aside = index.middles[group, axis], spread(0.0)
    for other in range(point.size):
        if other != axis:
            low, high = load(index.boxes, (group, other, 0)), load(index.boxes, (group, other, 1))
            gap = larger(larger(low - index.shift[other], index.shift[other] - high), 0.0)
            aside += gap * gap
    low, high = load(index.boxes, (group, axis, 0)), load(index.boxes, (group, axis, 1))
    twigs = 0
    for corner in range(line.size[0] + 1):
        at = line.corners[corner] - middle
        gap = larger(larger(low - at, at - high), 0.0)
        twigs |= below(aside + gap * gap, line.heights[corner] * (1 - ROUNDING))
    while twigs:
        leaf = group * WIDTH + first_lane(twigs)
        twigs &= twigs - 1
        aside = spread(0.0)
        for other in range(point.size):
            if other != axis:
                offset = load(index.leaves, (leaf, other)) - index.shift[other]
                aside += offset * offset
        along, lanes = load(index.leaves, (leaf, axis)), 0
        for corner in range(line.size[0] + 1):
            offset = along - (line.corners[corner] - middle)
            lanes |= below(aside + offset * offset, line.heights[corner] * (1 - ROUNDING))
        while lanes:
            _offer(index.points, line, index.members[leaf * WIDTH + first_lane(lanes)], point, axis)
            lanes &= lanes - 1


@jit_leaf
def _aside(points: Floats, model: int, point: Floats, axis: int) -> float:
    """The squared distance of a model from the line."""
    total = 0.0
    for other in range(point.size):
        offset = points[model, other] - point[other] if other != axis else 0.0
        total += offset * offset
    return total


@jit_leaf
def _offer(points: Floats, line: Envelope, model: int, point: Floats, axis: int) -> None:
    """Give ``model`` the stretch of the line, if any, to which it is the nearest so far."""
    size, owners, corners, heights = line.size[0], line.owners, line.corners, line.heights
    aside, along = _aside(points, model, point, axis), points[model, axis]
    first, last = size + 1, -1  # The corners that it undercuts.
    for corner in range(size + 1):
        if aside + (corners[corner] - along) ** 2 < heights[corner] * (1 - 1e-12):
            first, last = min(first, corner), corner
    if last < 0:
        return
    start = _meeting(line, first - 1, first, aside, along) if first > 0 else 1.0
    stop = _meeting(line, last + 1, last, aside, along) if last < size else 2.0
    # The cell after the last such corner, and all that follow, move to just after the new one.
    move, tail = first + 1 - last, size - last
    for step in range(tail):
        cell = size - 1 - step if move > 0 else last + step
        owners[cell + move] = owners[cell]
        corners[cell + move + 1], heights[cell + move + 1] = corners[cell + 1], heights[cell + 1]
    line.size[0], owners[first] = size + move, model
    corners[first], heights[first] = start, aside + (start - along) ** 2
    corners[first + 1], heights[first + 1] = stop, aside + (stop - along) ** 2


@jit_leaf
def _meeting(line: Envelope, kept: int, lost: int, aside: float, along: float) -> float:
    """Where a parabola meets the envelope, between a corner below it and one above it."""
    over = max(aside + (line.corners[kept] - along) ** 2 - line.heights[kept], 0.0)
    under = line.heights[lost] - aside - (line.corners[lost] - along) ** 2
    return line.corners[kept] + (line.corners[lost] - line.corners[kept]) * over / (over + under)
