"""The jitted warm solve: start from a reference model's modes, and vouch for the result."""

from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.jit import jit, jit_leaf
from anisoinv.modes.cold import STONELEY_SHARE
from anisoinv.modes.design import decay_above
from anisoinv.modes.lanes import WIDTH, lanes, load, store
from anisoinv.modes.material import DENSITY, A, C, F, L, N
from anisoinv.modes.mesh import Elements
from anisoinv.modes.pencil import empty_pencil
from anisoinv.modes.roots import Packs, Roots, find_roots

# A mesh still serves waves that are this much slower than it was designed for.
_SLACK = 0.85


class Reference(NamedTuple):
    """One wave's modes in the reference model, and the limits of the mesh made for them."""

    packs: Packs
    depth_km: Floats  # (point,)
    point_region: Integers  # (point,)
    point_row: Integers  # (point,)
    k: Floats  # (pack, lane)
    vectors: Floats  # (pack, row, lane)
    by_property: Floats  # (pack, point × 6, lane): ∂ln c / ∂ln p per km
    by_boundary: Floats  # (pack, region, lane)
    slowest_km_s: Floats  # (pack, lane)
    softening: float
    least_decay: float
    tolerance: float


@jit
def with_fluids(elements: Elements, solid: Floats) -> Floats:
    """The properties of all points, from new ones for the solid points."""
    properties, start = elements.properties.copy(), elements.first_point[elements.solid[0]]
    for row in range(6):
        for point in range(solid.shape[1]):
            properties[row, start + point] = solid[row, point]
    return properties


@jit
def resolve(reference: Reference, elements: Elements, shift_km: Floats, solid: Floats) -> Roots:
    """The roots of a perturbed model. A velocity is NaN where the mesh cannot vouch for it."""
    packs, properties = reference.packs, with_fluids(elements, solid)
    upper, share = _match_points(reference, elements)
    k = _predict(reference, elements, properties, shift_km, upper, share)
    start = _carry_vectors(reference, elements, upper, share)
    roots = find_roots(elements, properties, packs, k, start, reference.tolerance)

    sound = _is_sound(elements, properties, reference.softening)
    velocity, bottom = roots.velocity_km_s.reshape(-1), packs.bottom_km.reshape(-1)
    decayed = decay_above(elements, properties, packs.omega.reshape(-1), velocity, bottom)
    for lane in range(velocity.size):
        deep_enough = decayed[lane] > reference.least_decay
        if not (
            sound
            and (deep_enough or bottom[lane] > elements.edges_km[elements.solid[1]])
            and velocity[lane] > _SLACK * reference.slowest_km_s.flat[lane]
            and roots.core_share.flat[lane] < STONELEY_SHARE
        ):
            velocity[lane] = np.nan
    return roots


@jit
def resolve_velocities(
    reference: Reference, elements: Elements, shift_km: Floats, solid: Floats
) -> Floats:
    """`resolve`, without the cost of handing all its arrays back to Python."""
    return resolve(reference, elements, shift_km, solid).velocity_km_s


@jit_leaf
def _is_sound(elements: Elements, properties: Floats, softening: float) -> bool:
    """Whether the solid is stable, and no slower than the mesh can resolve."""
    first, last = elements.solid
    for point in range(elements.first_point[first], elements.first_point[last]):
        density = properties[DENSITY, point]
        least = (_SLACK * softening) ** 2 * density / elements.properties[DENSITY, point]
        if not (
            density > 0
            and properties[L, point] > least * elements.properties[L, point]
            and properties[N, point] > least * elements.properties[N, point]
            and properties[C, point] > 0
            and (properties[A, point] - properties[N, point]) * properties[C, point]
            > properties[F, point] ** 2
        ):
            return False
    return True


@jit
def _match_points(reference: Reference, elements: Elements) -> tuple[Integers, Floats]:
    """For each point, the reference point above it in its region, and its way to the next."""
    depth, region = reference.depth_km, reference.point_region
    upper, share = np.empty(elements.depth_km.size, np.int64), np.empty(elements.depth_km.size)
    old = 0
    for element in range(elements.region.size):
        here = elements.region[element]
        while region[old] < here:
            old += 1
        for point in range(elements.first_point[element], elements.first_point[element + 1]):
            z = elements.depth_km[point]
            while old + 2 < depth.size and region[old + 2] == here and depth[old + 1] <= z:
                old += 1
            upper[point] = old
            share[point] = min(max((z - depth[old]) / (depth[old + 1] - depth[old] + 1e-12), 0), 1)
    return upper, share


@jit
def _predict(
    reference: Reference,
    elements: Elements,
    properties: Floats,
    shift_km: Floats,
    upper: Integers,
    share: Floats,
) -> Floats:
    """The wavenumbers that the reference's kernels predict."""
    first, last = elements.first_point[elements.solid[0]], elements.first_point[elements.solid[1]]
    change = np.empty((last, 6))
    for row in range(6):
        for point in range(first, last):
            new, old = properties[row, point], elements.properties[row, point]
            # Close to the logarithm of the ratio, and bounded.
            change[point, row] = elements.weight_km[point] * 2 * (new - old) / (abs(new) + abs(old))
    k = np.empty_like(reference.k)
    for pack in range(k.shape[0]):
        total, kernel = lanes(0.0), reference.by_property[pack]
        for point in range(first, last):
            nearest = upper[point] + (share[point] > 0.5)
            for row in range(6):
                total += change[point, row] * load(kernel, 6 * nearest + row)
        for region in range(shift_km.size):
            total += shift_km[region] * load(reference.by_boundary[pack], region)
        store(k, pack, total)
        for lane in range(WIDTH):
            k[pack, lane] = reference.k[pack, lane] * np.exp(-min(max(k[pack, lane], -0.3), 0.3))
    return k


@jit
def _carry_vectors(
    reference: Reference, elements: Elements, upper: Integers, share: Floats
) -> Floats:
    """The reference's eigenvectors on other elements."""
    rayleigh = reference.packs.rayleigh
    first, last = (0, elements.region.size) if rayleigh else elements.solid
    pencil = empty_pencil(elements, first, last, 2 if rayleigh else 1)
    vectors = np.empty((reference.k.shape[0], pencil.first_column.size, WIDTH))
    for pack in range(vectors.shape[0]):
        old, new = reference.vectors[pack], vectors[pack]
        for element in range(first, last):
            both = rayleigh and elements.solid[0] <= element < elements.solid[1]
            for point in range(elements.first_point[element], elements.first_point[element + 1]):
                above, below = (
                    reference.point_row[upper[point]],
                    reference.point_row[upper[point] + 1],
                )
                for offset in range(1 + both):
                    value = load(old, above + offset)
                    value += share[point] * (load(old, below + offset) - value)
                    store(new, pencil.point_row[point] + offset, value)
    return vectors
