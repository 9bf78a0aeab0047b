"""Linear algebra on a pencil, for a pack of modes side by side."""

from typing import Any

from anisoinv.arrays import Floats
from anisoinv.jit import jit_leaf
from anisoinv.modes.lanes import lanes, load, store, where_less
from anisoinv.modes.pencil import DIAGONAL, STATIC, Pencil


@jit_leaf
def _entry(pencil: Pencil, table: Floats, entry: int) -> Any:
    kind = 2 * pencil.kind[entry]
    first, second = pencil.values[entry, 0], pencil.values[entry, 1]
    return first * load(table, kind) + second * load(table, kind + 1)


@jit_leaf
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

    A lane's unknowns from row ``active`` on are held at zero.

    Returns
    -------
    negative, energy : lanes
        The number of negative eigenvalues of A (Sylvester's law of inertia), and bᵀA⁻¹b.
    """
    first_column, first_entry = pencil.first_column, pencil.first_entry
    negative, energy, limit = lanes(0.0), lanes(0.0), load(active, 0)
    for row in range(rows):
        first = first_column[row]
        here = first_entry[row] - first
        for column in range(first, row):
            there = first_entry[column] - first_column[column]
            value = _entry(pencil, table, here + column)
            for inner in range(max(first, first_column[column]), column):
                value -= load(factors, here + inner) * load(factors, there + inner)
            store(factors, here + column, value)
        pivot, right = _diagonal(pencil, table, row), load(vector, row)
        for column in range(first, row):
            value = load(factors, here + column)
            multiplier = value * load(factors, first_entry[column + 1] - DIAGONAL)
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
def substitute(pencil: Pencil, rows: int, factors: Floats, vector: Floats) -> None:
    """Finish what `eliminate` began: ``vector`` becomes A⁻¹b."""
    for row in range(rows):
        store(
            vector, row, load(vector, row) * load(factors, pencil.first_entry[row + 1] - DIAGONAL)
        )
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
            if pencil.kind[here + column] != STATIC:
                entry = _entry(pencil, table, here + column)
                others += entry * load(vector, column)
                store(result, column, load(result, column) + entry * value)
        store(result, row, own + others)
        total += value * (own + 2.0 * others)
    return total
