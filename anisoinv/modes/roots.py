"""Find the wavenumber of each overtone: count the branches, and refine by inverse iteration.

The negative pivots of the pencil at a trial wavenumber are the branches slower than it. A root is
accepted only between two trials that count exactly n and n + 1 branches, so it is overtone n.
"""

import math
from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.earth.model import RADIUS_KM
from anisoinv.jit import jit, jit_leaf
from anisoinv.modes.factor import eliminate, multiply_slope, substitute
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
_MAX_TRIALS = 120
_ROUNDING = 1e-10

# Rows of a pack's state. The first three are those that `fill_coefficients` reads.
(_OMEGA, _F, _TRIAL, _ENERGY, _SLOPE, _COUNT, _OVERTONE, _ESTIMATE, _RESULT) = range(9)
(_LOW, _HIGH, _LOW_COUNT, _HIGH_COUNT, _STRIDE, _DONE, _LOST, _SCALE, _STATE_ROWS) = range(9, 18)


class Packs(NamedTuple):
    """Modes of one wave in rows of `WIDTH`; each array is shaped (pack, lane)."""

    rayleigh: bool
    omega: Floats
    dispersion: Floats  # f = (2/π) ln(reference period / period)
    index: Floats  # branches that are slower than the one wanted
    bottom_km: Floats  # the mode is clamped at the first edge at or below this depth


class Roots(NamedTuple):
    """The solution for `Packs`. A root that was not found is NaN."""

    k: Floats  # (pack, lane), without the perturbation of the gravitational potential
    velocity_km_s: Floats  # (pack, lane), with it
    core_share: Floats  # (pack, lane): the part of ∂E/∂k that lies in the core
    vectors: Floats  # (pack, row, lane), scaled to ∂E/∂k = 1
    pencil: Pencil


@jit
def find_roots(
    elements: Elements, properties: Floats, packs: Packs, k: Floats, start: Floats, tolerance: float
) -> Roots:
    """Solve for all packs, from guesses of the wavenumbers and of the eigenvectors.

    ``start`` is shaped (pack, row, lane), or empty. The iteration stops when two estimates of a
    root agree within ``tolerance``; the second is then far better than that.
    """
    pencil = assemble(elements, properties, packs.rayleigh)
    poisson = assemble_poisson(elements) if packs.rayleigh else pencil
    size = pencil.first_column.size
    vectors = np.zeros((k.shape[0], size, WIDTH))
    roots = Roots(np.empty_like(k), np.empty_like(k), np.zeros_like(k), vectors, pencil)
    factors, right = np.empty((pencil.kind.size, WIDTH)), np.empty((size, WIDTH))
    state, active = np.empty((_STATE_ROWS, WIDTH)), np.empty((1, WIDTH))
    tables, shift = np.empty((3, 2 * KINDS, WIDTH)), np.zeros(WIDTH)

    for pack in range(k.shape[0]):
        vector = vectors[pack]
        rows = _active_rows(elements, pencil, packs.bottom_km[pack], active)
        _begin(state, packs, pack, k[pack])
        for row in range(rows):
            store(vector, row, load(start[pack], row) if start.size else lanes(_jitter(row)))
        _fill_tables(pencil, state, tables)
        multiply_slope(pencil, tables[1], rows, vector, right)
        store(state, _SCALE, lanes(1.0))

        for trial in range(_MAX_TRIALS):
            for row in range(rows):
                stirred = load(right, row) * load(state, _SCALE)
                store(vector, row, stirred + _jitter(row + trial) * load(state, _LOST))
            count, energy = eliminate(pencil, tables[0], active, rows, factors, vector)
            substitute(pencil, rows, factors, vector)
            store(state, _COUNT, count)
            store(state, _ENERGY, energy)
            store(state, _SLOPE, multiply_slope(pencil, tables[1], rows, vector, right))
            if _choose_trials(state, pencil.fluids[0, 1], tolerance):
                break
            _fill_tables(pencil, state, tables)

        for lane in range(WIDTH):
            state[_SCALE, lane] = 1 / math.sqrt(abs(state[_SLOPE, lane]))
            roots.k[pack, lane] = state[_RESULT, lane]
        for row in range(rows):
            store(vector, row, load(vector, row) * load(state, _SCALE))
        if packs.rayleigh and elements.solid[1] < elements.region.size:
            for row in range(pencil.point_row[elements.first_point[elements.solid[1]]], rows):
                share = load(vector, row) * load(right, row) * load(state, _SCALE)
                store(roots.core_share, pack, load(roots.core_share, pack) + share)
        if packs.rayleigh:
            rows = _active_rows(elements, poisson, packs.bottom_km[pack], active)
            _potential_source(elements, properties, pencil, poisson, state, vector, rows, right)
            store(shift, 0, eliminate(poisson, tables[0], active, rows, factors, right)[1])
        for lane in range(WIDTH):
            root = roots.k[pack, lane] + FOUR_PI_G * shift[lane]
            velocity = packs.omega[pack, lane] * RADIUS_KM / math.sqrt(root**2 + 0.25)
            roots.velocity_km_s[pack, lane] = velocity
    return roots


@jit_leaf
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
        active[0, lane] = rows
        most = max(most, rows)
    return most


@jit_leaf
def _begin(state: Floats, packs: Packs, pack: int, k: Floats) -> None:
    store(state, _OMEGA, load(packs.omega, pack))
    store(state, _F, load(packs.dispersion, pack))
    store(state, _OVERTONE, load(packs.index, pack))
    store(state, _TRIAL, load(k, 0))
    for row in (_ESTIMATE, _RESULT, _LOW_COUNT, _HIGH_COUNT):
        store(state, row, lanes(np.nan))
    for row in (_LOW, _DONE, _LOST):
        store(state, row, lanes(0.0))
    store(state, _HIGH, lanes(np.inf))
    store(state, _STRIDE, lanes(0.04))


@jit_leaf
def _fill_tables(pencil: Pencil, state: Floats, tables: Floats) -> None:
    """The coefficients at the trial wavenumbers, then their slopes in k."""
    step = 1e-4
    fill_coefficients(pencil.fluids, state, 1.0, tables[0])
    fill_coefficients(pencil.fluids, state, 1 + step, tables[1])
    fill_coefficients(pencil.fluids, state, 1 - step, tables[2])
    per_width = 1.0 / (2 * step * load(state, _TRIAL))
    for row in range(2 * KINDS):
        store(tables[1], row, (load(tables[1], row) - load(tables[2], row)) * per_width)


@jit_leaf
def _choose_trials(state: Floats, ocean_pull: float, tolerance: float) -> bool:
    """Narrow each lane's bracket and pick its next trial. True once every lane is done."""
    finished = True
    for lane in range(WIDTH):
        slope, k = state[_SLOPE, lane], state[_TRIAL, lane]
        state[_SCALE, lane], state[_LOST, lane] = 1 / math.sqrt(abs(slope)), 0.0
        if state[_DONE, lane]:
            continue
        overtone, count = state[_OVERTONE, lane], state[_COUNT, lane]
        too_slow = count <= overtone
        state[_HIGH if too_slow else _LOW, lane] = k
        state[_HIGH_COUNT if too_slow else _LOW_COUNT, lane] = count
        low, high = state[_LOW, lane], state[_HIGH, lane]

        # Newton's step in k², in which the energy is nearly linear.
        estimate = math.sqrt(k * k - 2 * k * state[_ENERGY, lane] / slope)
        change = abs(estimate - state[_ESTIMATE, lane]) / k
        state[_ESTIMATE, lane] = estimate
        inside = low - _ROUNDING * k <= estimate <= high + _ROUNDING * k
        isolated = state[_HIGH_COUNT, lane] == overtone and state[_LOW_COUNT, lane] == overtone + 1
        # Beyond this wavenumber the ocean's own gravity wave would enter the count.
        largest = 0.7 * state[_OMEGA, lane] ** 2 / ocean_pull

        if (isolated and inside and change < tolerance) or high - low < _ROUNDING * k:
            state[_RESULT, lane], state[_DONE, lane] = estimate if inside else k, 1.0
            continue
        if high <= _SMALLEST_K or low >= largest or not math.isfinite(slope):
            state[_DONE, lane] = 1.0
            continue

        finished = False
        step = estimate - k
        if inside and overtone <= count <= overtone + 1 and abs(step) < 0.5 * k:
            # Aim a little past the root, so that the count closes the bracket on it.
            relative = abs(step) / k
            past = k * (min(0.05, 30 * relative) * relative + 10 * _ROUNDING)
            trial = estimate - past if too_slow else estimate + past
            if not low < trial < high:
                trial = estimate if low < estimate < high else (low + high) / 2
        else:
            # The vector is turning into another mode: stir it, and bisect.
            state[_LOST, lane], state[_ESTIMATE, lane] = 1 / math.sqrt(k), np.nan
            stride = 1 + state[_STRIDE, lane]
            state[_STRIDE, lane] = min(2 * state[_STRIDE, lane], 1.0)
            trial = math.sqrt(low * high)
            if not 0 < trial < np.inf:
                trial = k / stride if too_slow else k * stride
        state[_TRIAL, lane] = min(max(trial, _SMALLEST_K), largest)
    return finished


@jit
def _potential_source(
    elements: Elements,
    properties: Floats,
    pencil: Pencil,
    poisson: Pencil,
    state: Floats,
    vector: Floats,
    rows: int,
    source: Floats,
) -> None:
    """b = ∫ ρ(r²Uφ′ + krVφ) dr for each φ of the Poisson pencil S.

    Self-gravitation shifts k by 4πG bᵀS⁻¹b / (∂E/∂k), to first order in a term below 1e-3.
    """
    stretch = np.empty((MAX_DEGREE + 1, MAX_DEGREE + 1))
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
