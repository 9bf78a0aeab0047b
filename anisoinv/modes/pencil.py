"""The energy of a mode as a symmetric matrix in its wavenumber k = √(l(l+1)) and frequency ω.

A mode is a null vector of that matrix. In the solid, with d = 2U − kV,

    Rayleigh  ∫ C(rU′)² + 2F rU′d + (A − N)d² + L(rV′ − V + kU)² + (k² − 2)NV²
                + 4πGρ²r²U² − 2ρg rUd − ω²ρr²(U² + V²) dr
    Love      ∫ L(rW′ − W)² + (k² − 2)NW² − ω²ρr²W² dr.

In a fluid, U and V are eliminated in favour of the Lagrangian pressure P:

    ∫ (ω²r²P′² + 2gk²PP′ + bk²P²) / (ρΔ) − r²P²/C dr ± 2r²PU where it meets the solid,

with b = ω² + 4g/r − 4πGρ and Δ = bω² − (gk/r)², both taken as uniform in each fluid. Unlike a
displacement, the pressure has no spurious modes, and no tsunami enters the count of branches.

Each entry is the sum of two numbers that all modes share, each times a coefficient that is the
mode's own. So the matrix is assembled once, whatever the number of modes.
"""

from typing import Any, NamedTuple

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.constants import RADIUS_KM
from anisoinv.jit import jit, jit_inline, jit_leaf
from anisoinv.modes.lanes import lanes, load
from anisoinv.modes.lobatto import NODE_ROOM, SLOPES
from anisoinv.modes.material import (
    BULK_LOSS,
    DENSITY,
    FOUR_PI_G,
    GRAVITY,
    SHEAR_LOSS,
    A,
    C,
    F,
    L,
    N,
)
from anisoinv.modes.mesh import Elements
from anisoinv.simd import lane_of, loader, store

# Kinds of term, by their two coefficients. f = (2/π) ln(reference period / period).
STATIC = 0  # 1, f
LINEAR = 1  # k, kf
SQUARE = 2  # k², k²f
INERTIA = 3  # ω², ω²f
DEGREE = 4  # l, 1
OCEAN = 5  # ω²/Δ, k²/Δ; and the next kind: bk²/Δ, 0
CORE = 7  # likewise
KINDS = 9

# A diagonal entry is the sum of this many terms.
DIAGONAL = 3

_FREE_SURFACE = 1e30
_load_nodes = loader(NODE_ROOM)


class Pencil(NamedTuple):
    """The lower triangle by rows: each from its first column up to the terms of its diagonal."""

    first_column: Integers  # (row,)
    first_entry: Integers  # (row + 1,)
    kind: Integers  # (entry,)
    values: Floats  # (entry, 2)
    point_row: Integers  # (point,): the row of U (V is the next), of W or of P
    fluids: Floats  # (2, 2): b − ω² and g/r of the ocean and of the core


@jit
def empty_pencil(elements: Elements, first: int, last: int, per_solid_point: int) -> Pencil:
    """Zeros for a range of elements. A fluid point has one unknown."""
    point_row = np.zeros(elements.depth_km.size, np.int64)
    first_column = np.empty(2 * point_row.size, np.int64)
    rows = 0
    for element in range(first, last):
        solid = elements.solid[0] <= element < elements.solid[1]
        unknowns = per_solid_point if solid else 1
        start = elements.first_point[element]
        if element == first or element == elements.solid[0] or element == elements.solid[1]:
            point_row[start] = rows
            for _ in range(unknowns):
                first_column[rows] = point_row[start - 1] if element > first else 0
                rows += 1
        else:
            point_row[start] = point_row[start - 1]
        for point in range(start + 1, elements.first_point[element + 1]):
            point_row[point] = rows
            for _ in range(unknowns):
                first_column[rows] = point_row[start]
                rows += 1
    first_entry = np.zeros(rows + 1, np.int64)
    for row in range(rows):
        first_entry[row + 1] = first_entry[row] + row - first_column[row] + DIAGONAL
    kind, values = np.zeros(first_entry[rows], np.int64), np.zeros((first_entry[rows], 2))
    return Pencil(first_column[:rows], first_entry, kind, values, point_row, np.zeros((2, 2)))


@jit_inline
def _origin(pencil: Pencil, row: int) -> int:
    """A row's entry in some column is this plus the column."""
    return pencil.first_entry[row] - pencil.first_column[row]


@jit_inline
def _add(pencil: Pencil, entry: int, kind: int, first: float, second: float) -> None:
    """Add to an entry. The two that follow a row's diagonal are its further terms."""
    index = np.uint64(entry)  # spares the test for a negative index
    pencil.kind[index] = kind
    pencil.values[index, 0] += first
    pencil.values[index, 1] += second


@jit_inline
def _add_diagonal(
    pencil: Pencil, row: int, term: int, kind: int, first: float, second: float
) -> None:
    _add(pencil, _origin(pencil, row) + row + term, kind, first, second)


@jit_inline
def fill_stretch(elements: Elements, element: int, stretch: Floats) -> int:
    """Fill ``stretch[q, i]`` with r d/dr of node i's polynomial at node q; count the nodes."""
    start = elements.first_point[element]
    nodes = elements.first_point[element + 1] - start
    per_km = 1 / (elements.edges_km[element + 1] - elements.edges_km[element])
    for q in range(nodes):
        scale = (elements.depth_km[start + q] - RADIUS_KM) * per_km
        store(stretch, q, scale * _load_nodes(SLOPES, (nodes - 1, q)))
    return nodes


@jit_inline
def _products(stretch: Floats, nodes: int, i: int, weights: Floats) -> Any:
    """For each node j, the weighted sum of ``stretch[q, i] * stretch[q, j]`` over q."""
    total = weights[0] * stretch[0, i] * _load_nodes(stretch, 0)
    for q in range(1, nodes):
        total += weights[q] * stretch[q, i] * _load_nodes(stretch, q)
    return total


@jit
def dispersion_rates(properties: Floats, setting: Floats) -> Floats:
    """How each property changes with f, by the rule of MINEOS: shaped (6, point)."""
    rates = np.zeros_like(properties)
    for point in range(properties.shape[1]):
        a, c, f = properties[A, point], properties[C, point], properties[F, point]
        shear_l, n = properties[L, point], properties[N, point]
        mu = (a + c - 2 * f + 5 * n + 6 * shear_l) / 15
        share = 4 * mu / (4 * (a + f - n) / 3 + c / 3 + 4 * mu)
        bulk, shear = (1 - share) * setting[BULK_LOSS, point], setting[SHEAR_LOSS, point]
        rates[A, point] = a * (bulk + share * shear)
        rates[C, point] = c * (bulk + share * shear)
        # F = A − 2L vanishes with the divisor in an isotropic solid of vp = √2 vs.
        divisor = 1 - 1.5 * share
        ratio = f / divisor if abs(divisor) > 1e-3 else a
        rates[F, point] = ratio * (bulk - share * shear / 2)
        rates[L, point] = shear_l * shear
        rates[N, point] = n * shear
    return rates


@jit
def assemble(elements: Elements, properties: Floats, rayleigh: bool) -> Pencil:
    """The pencil of one wave, with ``properties`` in place of the elements' own."""
    first, last = (0, elements.region.size) if rayleigh else elements.solid
    pencil = empty_pencil(elements, first, last, 2 if rayleigh else 1)
    rates = dispersion_rates(properties, elements.setting)
    stretch, moduli = np.empty((NODE_ROOM, NODE_ROOM)), np.zeros((2, 6, NODE_ROOM))
    for element in range(first, last):
        start, nodes = elements.first_point[element], fill_stretch(elements, element, stretch)
        for node in range(nodes):
            for row in range(6):
                moduli[0, row, node] = (
                    elements.weight_km[start + node] * properties[row, start + node]
                )
                moduli[1, row, node] = elements.weight_km[start + node] * rates[row, start + node]
        if elements.solid[0] <= element < elements.solid[1]:
            if rayleigh:
                _add_vertical(pencil, elements, start, nodes, stretch, moduli)
            _add_horizontal(pencil, elements, start, nodes, stretch, moduli, rayleigh)
        else:
            kind = OCEAN if element < elements.solid[0] else CORE
            _add_fluid(pencil, elements, start, nodes, stretch, kind)

    if elements.solid[0] > first:
        _add_diagonal(pencil, 0, 2, INERTIA, _FREE_SURFACE, 0.0)
        _join_fluid(pencil, elements, elements.solid[0], 0)
    if elements.solid[1] < last:
        _join_fluid(pencil, elements, elements.solid[1], 1)
    return pencil


@jit_leaf
def _add_horizontal(
    pencil: Pencil,
    elements: Elements,
    start: int,
    nodes: int,
    stretch: Floats,
    moduli: Floats,
    rayleigh: bool,
) -> None:
    """The terms in V alone, or in W."""
    offset, along = (1, A) if rayleigh else (0, N)
    for i in range(nodes):
        stretch[i, i] -= 1
    top = pencil.point_row[start] + offset
    for i in range(nodes):
        row = top + (1 + offset) * i
        origin = _origin(pencil, row)
        elastic = _products(stretch, nodes, i, moduli[0, L])
        rate = _products(stretch, nodes, i, moduli[1, L])
        for j in range(i + 1):
            entry = origin + top + (1 + offset) * j
            _add(pencil, entry, STATIC, lane_of(elastic, j), lane_of(rate, j))
        radius, diagonal = RADIUS_KM - elements.depth_km[start + i], origin + row
        _add(pencil, diagonal, STATIC, -2 * moduli[0, N, i], -2 * moduli[1, N, i])
        _add(pencil, diagonal + 1, SQUARE, moduli[0, along, i], moduli[1, along, i])
        _add(pencil, diagonal + 2, INERTIA, -moduli[0, DENSITY, i] * radius**2, 0.0)


@jit_leaf
def _add_vertical(
    pencil: Pencil, elements: Elements, start: int, nodes: int, stretch: Floats, moduli: Floats
) -> None:
    """The terms in U alone, and those that couple it to V."""
    base, rates, top = moduli[0], moduli[1], pencil.point_row[start]
    for i in range(nodes):
        row = top + 2 * i
        of_u, of_v = _origin(pencil, row), _origin(pencil, row + 1)
        squares = _products(stretch, nodes, i, base[C])
        square_rates = _products(stretch, nodes, i, rates[C])
        for j in range(i + 1):
            column, at_i, at_j = top + 2 * j, stretch[i, j], stretch[j, i]
            elastic = lane_of(squares, j) + 2 * (base[F, i] * at_i + base[F, j] * at_j)
            rate = lane_of(square_rates, j) + 2 * (rates[F, i] * at_i + rates[F, j] * at_j)
            _add(pencil, of_u + column, STATIC, elastic, rate)
            elastic = base[L, j] * at_j - base[F, i] * at_i
            _add(pencil, of_v + column, LINEAR, elastic, rates[L, j] * at_j - rates[F, i] * at_i)
            if j < i:
                elastic = base[L, i] * at_i - base[F, j] * at_j
                rate = rates[L, i] * at_i - rates[F, j] * at_j
                _add(pencil, of_u + column + 1, LINEAR, elastic, rate)
        radius, mass = RADIUS_KM - elements.depth_km[start + i], base[DENSITY, i]
        buoyancy = mass * elements.setting[GRAVITY, start + i] * radius
        attraction = FOUR_PI_G * (mass * radius) ** 2 / elements.weight_km[start + i]
        areal, rate = base[A, i] - base[N, i], rates[A, i] - rates[N, i]
        _add(pencil, of_v + row, LINEAR, buoyancy - 2 * areal - base[L, i], -2 * rate - rates[L, i])
        _add(pencil, of_u + row, STATIC, 4 * areal + attraction - 4 * buoyancy, 4 * rate)
        _add(pencil, of_u + row + 1, SQUARE, base[L, i], rates[L, i])
        _add(pencil, of_u + row + 2, INERTIA, -mass * radius**2, 0.0)


@jit
def _add_fluid(
    pencil: Pencil, elements: Elements, start: int, nodes: int, stretch: Floats, kind: int
) -> None:
    lightness, weight = np.empty(nodes), np.empty(nodes)
    for q in range(nodes):
        point = start + q
        lightness[q] = elements.weight_km[point] / elements.properties[DENSITY, point]
        radius = RADIUS_KM - elements.depth_km[point]
        weight[q] = lightness[q] * elements.setting[GRAVITY, point] / radius
    for i in range(nodes):
        row, point = pencil.point_row[start + i], start + i
        gradients = _products(stretch, nodes, i, lightness)
        for j in range(i + 1):
            entry = _origin(pencil, row) + pencil.point_row[start + j]
            gravity = weight[i] * stretch[i, j] + weight[j] * stretch[j, i]
            _add(pencil, entry, kind, lane_of(gradients, j), gravity)
        volume = elements.weight_km[point] * (RADIUS_KM - elements.depth_km[point]) ** 2
        compliance = volume / elements.properties[C, point]
        loss = elements.setting[BULK_LOSS, point]
        _add_diagonal(pencil, row, 1, kind + 1, lightness[i], 0.0)
        _add_diagonal(pencil, row, 2, STATIC, -compliance, compliance * loss)


@jit
def _join_fluid(pencil: Pencil, elements: Elements, element: int, fluid: int) -> None:
    """Couple the ocean (0) or the core (1) to the solid, at the top edge of ``element``."""
    below = elements.first_point[element]
    radius = RADIUS_KM - elements.depth_km[below]
    coupling = radius**2 if fluid == 0 else -(radius**2)
    entry = _origin(pencil, pencil.point_row[below]) + pencil.point_row[below - 1]
    _add(pencil, entry, STATIC, coupling, 0.0)
    point = below - 1 + fluid
    pull = elements.setting[GRAVITY, point] / radius
    pencil.fluids[fluid, 0] = 4 * pull - FOUR_PI_G * elements.properties[DENSITY, point]
    pencil.fluids[fluid, 1] = pull


@jit_leaf
def fill_coefficients(fluids: Floats, state: Floats, scale: float, table: Floats) -> None:
    """Each kind's two coefficients, from a pack's ω, f and k, the last taken ``scale`` times."""
    omega, f, k = load(state, 0), load(state, 1), load(state, 2) * scale
    for kind, coefficient in enumerate((lanes(1.0), k, k * k, omega * omega)):
        store(table, 2 * kind, coefficient)
        store(table, 2 * kind + 1, coefficient * f)
    # l = √(k² + ¼) − ½, well enough for the small term that holds it.
    store(table, 2 * DEGREE, k - 0.5)
    store(table, 2 * DEGREE + 1, lanes(1.0))
    for fluid, kind in enumerate((OCEAN, CORE)):
        b = omega * omega + fluids[fluid, 0]
        inverse = 1.0 / (b * omega * omega - fluids[fluid, 1] ** 2 * k * k)
        store(table, 2 * kind, omega * omega * inverse)
        store(table, 2 * kind + 1, k * k * inverse)
        store(table, 2 * kind + 2, b * k * k * inverse)
        store(table, 2 * kind + 3, lanes(0.0))


@jit
def assemble_poisson(elements: Elements) -> Pencil:
    """∫ r²φ′² + k²φ² dr over the solid, with the vacuum's share above and below it."""
    first, last = elements.solid
    pencil = empty_pencil(elements, first, last, 1)
    stretch = np.empty((NODE_ROOM, NODE_ROOM))
    for element in range(first, last):
        start, nodes = elements.first_point[element], fill_stretch(elements, element, stretch)
        weights, first_row = elements.weight_km[start:], pencil.point_row[start]
        for i in range(nodes):
            entry, products = (
                _origin(pencil, first_row + i) + first_row,
                _products(stretch, nodes, i, weights),
            )
            for j in range(i + 1):
                _add(pencil, entry + j, STATIC, lane_of(products, j), 0.0)
            _add(pencil, entry + i + 1, SQUARE, weights[i], 0.0)
    top, bottom = RADIUS_KM - elements.edges_km[first], RADIUS_KM - elements.edges_km[last]
    end = pencil.first_column.size - 1
    _add_diagonal(pencil, 0, 2, DEGREE, top, top)
    _add_diagonal(pencil, end, 2, DEGREE, bottom, 0.0)
    return pencil
