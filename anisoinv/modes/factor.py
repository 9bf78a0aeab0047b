"""Linear algebra on a pencil, for a pack of modes side by side."""

from typing import Any

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.jit import jit_inline, jit_leaf
from anisoinv.modes.lanes import lanes, load, store, where_less
from anisoinv.modes.lobatto import MAX_DEGREE
from anisoinv.modes.pencil import DIAGONAL, STATIC, Pencil

SPARE_ROWS = 2 * (MAX_DEGREE + 1)


@jit_inline
def _entry(pencil: Pencil, table: Floats, entry: int) -> Any:
    index = np.uint64(entry)  # spares the test for a negative index
    kind, first, second = 2 * pencil.kind[index], pencil.values[index, 0], pencil.values[index, 1]
    return first * load(table, kind) + second * load(table, kind + 1)


@jit_inline
def _diagonal(pencil: Pencil, table: Floats, row: int) -> Any:
    entry = pencil.first_entry[row + 1] - DIAGONAL
    total = _entry(pencil, table, entry)
    for term in range(1, DIAGONAL):
        total += _entry(pencil, table, entry + term)
    return total


@jit_leaf
def eliminate(
    pencil: Pencil, table: Floats, active: Floats, rows: int, factors: Floats, vector: Floats
) -> tuple[Any, Any]:
    """Factorise A = LDLᵀ, and turn the right-hand side b in ``vector`` into L⁻¹b.

    A lane's unknowns from row ``active`` on are held at zero. ``factors`` needs a row for each
    entry, and `SPARE_ROWS` more.

    Returns
    -------
    negative, energy : lanes
        The number of negative eigenvalues of A (Sylvester's law of inertia), and bᵀA⁻¹b.
    """
    first_column, first_entry = pencil.first_column, pencil.first_entry
    negative, energy, limit = lanes(0.0), lanes(0.0), load(active, 0)
    for row in range(rows):
        first = first_column[row]
        here, unscaled = first_entry[row] - first, pencil.kind.size - first
        pivot, right = _diagonal(pencil, table, row), load(vector, row)
        for column in range(first, row):
            # No row starts to the left of a row above it, so the two overlap from `first` on.
            there = first_entry[np.uint64(column + 1)] - DIAGONAL - column
            value = _entry(pencil, table, here + column)
            for inner in range(first, column):
                value -= load(factors, unscaled + inner) * load(factors, there + inner)
            store(factors, unscaled + column, value)
            multiplier = value * load(factors, there + column)
            store(factors, here + column, multiplier)
            pivot -= multiplier * value
            right -= multiplier * load(vector, column)
        inverse = where_less(row, limit, 1.0 / pivot, 0.0)
        store(factors, here + row, inverse)
        store(vector, row, right)
        negative += where_less(inverse, 0.0, 1.0, 0.0)
        energy += right * right * inverse
    return negative, energy


@jit_leaf
def substitute(pencil: Pencil, rows: int, factors: Floats, reduced: Floats, vector: Floats) -> None:
    """Finish what `eliminate` began: from L⁻¹b in ``reduced``, put A⁻¹b in ``vector``."""
    for row in range(rows):
        inverse = load(factors, pencil.first_entry[row + 1] - DIAGONAL)
        store(vector, row, load(reduced, row) * inverse)
    for row in range(rows - 1, 0, -1):
        here, value = pencil.first_entry[row] - pencil.first_column[row], load(vector, row)
        for column in range(pencil.first_column[row], row):
            store(vector, column, load(vector, column) - load(factors, here + column) * value)


@jit_leaf
def multiply_slope(pencil: Pencil, table: Floats, rows: int, vector: Floats, result: Floats) -> Any:
    """Put (∂A/∂k) x in ``result`` and return xᵀ(∂A/∂k)x; ``table`` holds the slopes."""
    total = lanes(0.0)
    for row in range(rows):
        here, value = pencil.first_entry[row] - pencil.first_column[row], load(vector, row)
        own, others = _diagonal(pencil, table, row) * value, lanes(0.0)
        for column in range(pencil.first_column[row], row):
            if pencil.kind[np.uint64(here + column)] != STATIC:
                entry = _entry(pencil, table, here + column)
                others += entry * load(vector, column)
                store(result, column, load(result, column) + entry * value)
        store(result, row, own + others)
        total += value * (own + 2.0 * others)
    return total
