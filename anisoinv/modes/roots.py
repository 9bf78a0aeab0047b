"""Find the wavenumber of each overtone: count the branches, and refine by inverse iteration.

The negative pivots of the pencil at a trial wavenumber are the branches slower than it. A root is
accepted only between two trials that count exactly n and n + 1 branches, so it is overtone n.
"""

import math
from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.earth.model import RADIUS_KM
from anisoinv.jit import jit, jit_inline, jit_leaf
from anisoinv.modes.factor import SPARE_ROWS, eliminate, multiply_slope, substitute
from anisoinv.modes.lanes import WIDTH, lanes, load, store
from anisoinv.modes.lobatto import MAX_DEGREE
from anisoinv.modes.material import DENSITY, FOUR_PI_G
from anisoinv.modes.mesh import Elements
from anisoinv.modes.pencil import (
    KINDS,
    Pencil,
    assemble,
    assemble_poisson,
    fill_coefficients,
    fill_stretch,
)

# The wavenumber of angular degree 2, below which there is no travelling wave.
_SMALLEST_K = math.sqrt(6.0)
# Above this tolerance only the roots are wanted, not their eigenvectors.
_ROUGH_VECTORS = 1e-6
_MAX_TRIALS = 120
_ROUNDING = 1e-10

# Rows of a pack's state. The first three are those that `fill_coefficients` reads.
(_OMEGA, _F, _TRIAL, _ENERGY, _SLOPE, _COUNT, _OVERTONE, _ESTIMATE, _RESULT, _LOW, _HIGH) = range(
    11
)
(_LOW_COUNT, _HIGH_COUNT, _STRIDE, _DONE, _STIR, _SCALE, _ACTIVE, _LAST) = range(11, 19)
_STATE_ROWS = 19


class Packs(NamedTuple):
    """Modes of one wave in rows of `WIDTH`; each array is shaped (pack, lane)."""

    rayleigh: bool
    omega: Floats
    dispersion: Floats  # f = (2/π) ln(reference period / period)
    index: Floats  # type: ignore[assignment]  # branches that are slower than the one wanted
    bottom_km: Floats  # the mode is clamped at the first edge at or below this depth


class Roots(NamedTuple):
    """The solution for `Packs`. A root that was not found is NaN."""

    k: Floats  # (pack, lane), without the perturbation of the gravitational potential
    velocity_km_s: Floats  # (pack, lane), with it
    core_share: Floats  # (pack, lane): the part of ∂E/∂k that lies in the core
    vectors: Floats  # (pack, row, lane), scaled to ∂E/∂k = 1
    forces: Floats  # (pack, row, lane): (∂A/∂k)x, to any scale
    pencil: Pencil


class _Scratch(NamedTuple):
    state: Floats
    tables: Floats
    factors: Floats
    reduced: Floats
    stretch: Floats


@jit
def find_roots(
    elements: Elements, properties: Floats, packs: Packs, k: Floats, loads: Floats, tolerance: float
) -> Roots:
    """Solve for all packs, from guesses of the wavenumbers.

    ``loads``, shaped (pack, point, 2, lane), are forces on U and V, or on W, that excite the
    modes wanted; they may be empty. The iteration stops when two estimates of a root agree within
    ``tolerance``. The second is then far better than that.
    """
    pencil = assemble(elements, properties, packs.rayleigh)
    poisson = assemble_poisson(elements) if packs.rayleigh else pencil
    size = pencil.first_column.size
    vectors = np.zeros((k.shape[0], size, WIDTH))
    roots = Roots(
        k.copy(), np.empty_like(k), np.zeros_like(k), vectors, np.zeros_like(vectors), pencil
    )
    scratch = _Scratch(
        np.empty((_STATE_ROWS, WIDTH)),
        np.empty((3, 2 * KINDS, WIDTH)),
        np.empty((pencil.kind.size + SPARE_ROWS, WIDTH)),
        np.empty((size, WIDTH)),
        np.empty((MAX_DEGREE + 1, MAX_DEGREE + 1)),
    )
    for pack in range(k.shape[0]):
        rows = _begin(elements, packs, roots, pack, loads, scratch)
        _iterate(pencil, rows, tolerance, scratch, vectors[pack], roots.forces[pack])
        _finish(elements, properties, packs, poisson, rows, scratch, roots, pack)
    return roots


@jit_leaf
def _begin(
    elements: Elements, packs: Packs, roots: Roots, pack: int, loads: Floats, scratch: _Scratch
) -> int:
    """Set up a pack's state and right-hand side, and return its number of rows."""
    state, right, point_row = scratch.state, roots.forces[pack], roots.pencil.point_row
    store(state, _OMEGA, load(packs.omega, pack))
    store(state, _F, load(packs.dispersion, pack))
    store(state, _OVERTONE, load(packs.index, pack))
    store(state, _TRIAL, load(roots.k, pack))
    for row in (_ESTIMATE, _RESULT, _LOW_COUNT, _HIGH_COUNT):
        store(state, row, lanes(np.nan))
    store(state, _LOW, lanes(0.0))
    store(state, _HIGH, lanes(np.inf))
    store(state, _DONE, lanes(0.0))
    store(state, _STRIDE, lanes(0.04))
    store(state, _SCALE, lanes(1.0))
    store(state, _STIR, lanes(0.0 if loads.size else 1.0))
    if loads.size:
        first, last = elements.solid
        for point in range(elements.first_point[first], elements.first_point[last]):
            for offset in range(1 + packs.rayleigh):
                row = point_row[point] + offset
                store(right, row, load(right, row) + load(loads[pack], 2 * point + offset))
    return _active_rows(elements, roots.pencil, packs.bottom_km[pack], state[_ACTIVE])


@jit_leaf
def _iterate(
    pencil: Pencil, rows: int, tolerance: float, scratch: _Scratch, vector: Floats, right: Floats
) -> None:
    """Inverse iteration, x ← A⁻¹(∂A/∂k)x, with a new shift each time."""
    state, tables, factors, reduced, _ = scratch
    for trial in range(_MAX_TRIALS):
        fill_coefficients(pencil.fluids, state, 1.0, tables[0])
        scale, stir = load(state, _SCALE), load(state, _STIR)
        for row in range(rows):
            store(reduced, row, scale * load(right, row) + _jitter(row + trial) * stir)
        count, energy = eliminate(pencil, tables[0], state[_ACTIVE], rows, factors, reduced)
        store(state, _COUNT, count)
        store(state, _ENERGY, energy)
        settled = _narrow(state, pencil.fluids[0, 1], tolerance)
        if settled and trial > 0 and tolerance > _ROUGH_VECTORS:
            return
        substitute(pencil, rows, factors, reduced, vector)
        _fill_slopes(pencil, state, tables)
        store(state, _SLOPE, multiply_slope(pencil, tables[1], rows, vector, right))
        if _aim(state, pencil.fluids[0, 1], tolerance):
            return


@jit_leaf
def _finish(
    elements: Elements,
    properties: Floats,
    packs: Packs,
    poisson: Pencil,
    rows: int,
    scratch: _Scratch,
    roots: Roots,
    pack: int,
) -> None:
    """Scale a pack's eigenvectors, add self-gravitation, and write its results."""
    state, vector, scale = scratch.state, roots.vectors[pack], load(scratch.state, _SCALE)
    for row in range(rows):
        store(vector, row, load(vector, row) * scale)
    k = load(state, _RESULT)
    store(roots.k, pack, k)
    if packs.rayleigh:
        if elements.solid[1] < elements.region.size:
            share = lanes(0.0)
            for row in range(roots.pencil.point_row[elements.first_point[elements.solid[1]]], rows):
                share += load(vector, row) * load(roots.forces[pack], row)
            store(roots.core_share, pack, share * scale)
        active, source = state[_ACTIVE], scratch.reduced
        rows = _active_rows(elements, poisson, packs.bottom_km[pack], active)
        _potential_source(elements, properties, roots.pencil, poisson, scratch, vector, rows)
        k += (
            FOUR_PI_G
            * eliminate(poisson, scratch.tables[0], active, rows, scratch.factors, source)[1]
        )
    store(state, _RESULT, k * k + 0.25)
    for lane in range(WIDTH):
        degree = math.sqrt(state[_RESULT, lane])
        roots.velocity_km_s[pack, lane] = packs.omega[pack, lane] * RADIUS_KM / degree


@jit_inline
def _jitter(row: int) -> float:
    """A vector that is orthogonal to no mode."""
    return 0.2 + (row * 40503 & 255) / 256


@jit_leaf
def _active_rows(elements: Elements, pencil: Pencil, bottom_km: Floats, active: Floats) -> int:
    """Fill ``active`` with each lane's first clamped row, and return the largest."""
    count, most = elements.region.size, 0
    for lane in range(WIDTH):
        edge = count
        while edge > 0 and elements.edges_km[edge - 1] >= bottom_km[lane]:
            edge -= 1
        rows = pencil.point_row[elements.first_point[edge] - 1]
        # Past the last edge, or in a part that this pencil leaves out, nothing is clamped.
        if bottom_km[lane] == np.inf or rows == 0:
            rows = pencil.first_column.size
        active[lane] = rows
        most = max(most, rows)
    return most


@jit_leaf
def _fill_slopes(pencil: Pencil, state: Floats, tables: Floats) -> None:
    """Put the slopes in k of the coefficients in the second table."""
    step = 1e-4
    fill_coefficients(pencil.fluids, state, 1 + step, tables[1])
    fill_coefficients(pencil.fluids, state, 1 - step, tables[2])
    per_width = 1.0 / (2 * step * load(state, _TRIAL))
    for row in range(2 * KINDS):
        store(tables[1], row, (load(tables[1], row) - load(tables[2], row)) * per_width)


@jit_inline
def _largest_k(omega: float, ocean_pull: float) -> float:
    """Beyond this wavenumber, the ocean's own gravity wave would enter the count."""
    return 0.7 * omega**2 / ocean_pull


@jit_inline
def _in_bracket(state: Floats, lane: int, k: float) -> bool:
    return state[_LOW, lane] * (1 - _ROUNDING) <= k <= state[_HIGH, lane] * (1 + _ROUNDING)


@jit_inline
def _accept(state: Floats, lane: int, root: float, tolerance: float) -> None:
    """Take a root that agrees with the last estimate, if the counts show that it is the one."""
    overtone = state[_OVERTONE, lane]
    isolated = state[_HIGH_COUNT, lane] == overtone and state[_LOW_COUNT, lane] == overtone + 1
    agrees = abs(root - state[_ESTIMATE, lane]) < tolerance * root
    if isolated and agrees and _in_bracket(state, lane, root):
        state[_RESULT, lane], state[_DONE, lane] = root, 1.0
    state[_ESTIMATE, lane] = root


@jit_leaf
def _narrow(state: Floats, ocean_pull: float, tolerance: float) -> bool:
    """Narrow each lane's bracket by its count. True if that settles every lane."""
    settled = True
    for lane in range(WIDTH):
        if state[_DONE, lane]:
            continue
        k, too_slow = state[_TRIAL, lane], state[_COUNT, lane] <= state[_OVERTONE, lane]
        state[_HIGH if too_slow else _LOW, lane] = k
        state[_HIGH_COUNT if too_slow else _LOW_COUNT, lane] = state[_COUNT, lane]
        low, high = state[_LOW, lane], state[_HIGH, lane]
        if high - low < _ROUNDING * k:
            state[_RESULT, lane], state[_DONE, lane] = k, 1.0
        elif high <= _SMALLEST_K or low >= _largest_k(state[_OMEGA, lane], ocean_pull):
            state[_DONE, lane] = 1.0
        elif math.isfinite(state[_ESTIMATE, lane]):
            # Near a root, bᵀA⁻¹b has a simple pole in k² whose residue is known from b's scale.
            root = math.sqrt(k * k - 2 * state[_LAST, lane] / state[_ENERGY, lane])
            _accept(state, lane, root, tolerance)
        settled &= state[_DONE, lane] > 0
    return settled


@jit_leaf
def _aim(state: Floats, ocean_pull: float, tolerance: float) -> bool:
    """Estimate each root from its new vector, and pick the next trial. True if none is needed."""
    settled = True
    for lane in range(WIDTH):
        k, slope = state[_TRIAL, lane], state[_SLOPE, lane]
        state[_SCALE, lane], state[_STIR, lane] = 1 / math.sqrt(abs(slope)), 0.0
        # Newton's step in k², in which the energy is nearly linear.
        estimate = math.sqrt(k * k - 2 * k * state[_ENERGY, lane] / slope)
        if not math.isfinite(slope):
            state[_DONE, lane] = 1.0
        _accept(state, lane, estimate, tolerance)
        if state[_DONE, lane]:
            continue
        settled, state[_LAST, lane] = False, k
        low, high = state[_LOW, lane], state[_HIGH, lane]
        surplus = state[_COUNT, lane] - state[_OVERTONE, lane]
        step = abs(estimate / k - 1)
        if 0 <= surplus <= 1 and step < 0.5 and _in_bracket(state, lane, estimate):
            # Aim a little past the root, so that the count closes the bracket on it.
            past = k * (min(0.15, 30 * step) * step + 10 * _ROUNDING)
            trial = estimate + past if surplus else estimate - past
            if not low < trial < high:
                trial = estimate if low < estimate < high else (low + high) / 2
        else:
            # The vector is turning into another mode: stir it, and bisect.
            state[_STIR, lane], state[_ESTIMATE, lane] = 1 / math.sqrt(k), np.nan
            stride = 1 + state[_STRIDE, lane]
            state[_STRIDE, lane] = min(2 * state[_STRIDE, lane], 1.0)
            trial = math.sqrt(low * high)
            if not 0 < trial < np.inf:
                trial = k * stride if surplus > 0 else k / stride
        state[_TRIAL, lane] = min(
            max(trial, _SMALLEST_K), _largest_k(state[_OMEGA, lane], ocean_pull)
        )
    return settled


@jit_leaf
def _potential_source(
    elements: Elements,
    properties: Floats,
    pencil: Pencil,
    poisson: Pencil,
    scratch: _Scratch,
    vector: Floats,
    rows: int,
) -> None:
    """b = ∫ ρ(r²Uφ′ + krVφ) dr for each φ of the Poisson pencil S.

    Self-gravitation shifts k by 4πG bᵀS⁻¹b / (∂E/∂k), to first order in a term below 1e-3.
    """
    state, source, stretch = scratch.state, scratch.reduced, scratch.stretch
    for row in range(poisson.first_column.size):
        store(source, row, lanes(0.0))
    for element in range(elements.solid[0], elements.solid[1]):
        start = elements.first_point[element]
        if poisson.point_row[start] >= rows:
            break
        nodes = fill_stretch(elements, element, stretch)
        first_row = poisson.point_row[start]
        for q in range(nodes):
            point = start + q
            mass = elements.weight_km[point] * properties[DENSITY, point]
            mass *= RADIUS_KM - elements.depth_km[point]
            vertical = mass * load(vector, pencil.point_row[point])
            horizontal = mass * load(vector, pencil.point_row[point] + 1) * load(state, _TRIAL)
            store(source, first_row + q, load(source, first_row + q) + horizontal)
            for i in range(nodes):
                store(source, first_row + i, load(source, first_row + i) + stretch[i, q] * vertical)
