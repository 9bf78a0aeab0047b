"""The forward problem: from maps at the nodes to the mean slowness of each path.

Maps are arrays (node, component). The components are the relative perturbation of the isotropic
velocity, then the cosine and sine coefficients of 2ψ and of 4ψ, for those terms that are in use.
A term is known by its spin: 0, 2 or 4.

Two more components may follow: how far the true sources near a node lie north and east of where
they are said to be, in node spacings. This is a vector, and so the term of spin 1. Sources that are
off by 15 km in a pattern 1,500 km wide delay the waves just as 1 % of 2ψ would.
"""

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array
from scipy.spatial import KDTree

from anisoinv.arrays import Floats, Integers
from anisoinv.jit import jit
from anisoinv.simd import prefetcher
from anisoinv.sphere.geometry import north_and_east
from anisoinv.sphere.rays import Rays, Segments
from anisoinv.studies.maps.nodes import Nodes

SPINS = (0, 2, 4)
MISLOCATION = 1
COMPONENTS = {0: slice(0, 1), 2: slice(1, 3), 4: slice(3, 5), MISLOCATION: slice(5, 7)}
WIDTH = 7

_PATHS_AHEAD = 4
_prefetch = prefetcher(2)


class PathOperator:
    """Path averages of maps, and their derivatives.

    The datum of a path is c₀/⟨c⟩ − 1, the mean along it of −x + x² − x³, where x = δc/c₀ in the
    direction of travel (Beucler & Montagner's equations 4 and 5).
    """

    def __init__(self, nodes: Nodes, rays: Rays, segments: Segments) -> None:
        self.nodes, self.rays = nodes, rays
        self.offsets, self.node, self.ray = segments.offsets, segments.node, segments.ray
        self.fraction = segments.length / rays.arc[self.ray]
        frame = north_and_east(nodes.latitude, nodes.longitude)
        self.pattern = _azimuth_pattern(rays.pole, self.ray, self.node, *frame)
        self._by_node = np.argsort(self.node, kind="stable")
        source = KDTree(nodes.vectors).query(rays.start)[1]
        heading = np.cross(rays.pole, nodes.vectors[source]) * (nodes.spacing / rays.arc[:, None])
        along = [np.vecdot(heading, axis[source]) for axis in frame]
        self._shortening = self._sparse(np.column_stack(along), source, np.arange(len(rays) + 1))

    def predict(self, maps: Floats) -> tuple[Floats, Floats]:
        """The data of the paths, and their derivatives by the x of each segment."""
        data, slopes = _predict(self.offsets, self.node, self.fraction, self.pattern, maps)
        return data - self._shortened(maps), slopes

    def apply(self, slopes: Floats, maps: Floats) -> Floats:
        """G times ``maps``, where G is linearised with the ``slopes`` from `predict`."""
        return _apply(self.offsets, self.node, slopes, self.pattern, maps) - self._shortened(maps)

    def adjoint(self, slopes: Floats, data: Floats) -> Floats:
        """The transpose of G times ``data``, as maps."""
        maps = _adjoint(self.offsets, self.node, slopes, self.pattern, data, len(self.nodes))
        return np.hstack([maps, -(data @ self._shortening).reshape(-1, 2)])

    def normal_block(self, weights: Floats, spin: int, other: int, dtype: type) -> Floats:
        """The block of GᵀWG, for a uniform Earth, that couples a term to a later one, or itself."""
        rows, columns, size = COMPONENTS[spin], COMPONENTS[other], len(self.nodes)
        if other == MISLOCATION:
            term = self._shortening
            if spin != MISLOCATION:
                term = self._sparse(
                    self.fraction[:, None] * self.pattern[:, rows], self.node, self.offsets
                )
            product = term.T @ (diags_array(weights) @ self._shortening)
            return product.astype(dtype).toarray(order="C")
        block: Floats = np.empty(
            (size, rows.stop - rows.start, size, columns.stop - columns.start), dtype
        )
        left, right = (
            _two_columns(self.fraction, self.pattern, at.start) for at in (rows, columns)
        )
        firsts = np.r_[0, np.cumsum(self.path_count())]
        _fill_products(
            self.offsets, self.node, self.ray, self._by_node, firsts, weights, left, right, block
        )
        return block.reshape(size * block.shape[1], -1)

    def path_count(self) -> Integers:
        """How many segments each node has."""
        return np.bincount(self.node, minlength=len(self.nodes))

    def _shortened(self, maps: Floats) -> Floats | float:
        """The share of each path that is not travelled, for its source lying further along."""
        shifts = maps[:, COMPONENTS[MISLOCATION]]
        return self._shortening @ shifts.ravel() if shifts.size else 0.0

    def _sparse(self, values: Floats, node: Integers, offsets: Integers) -> csr_array:
        shape = (len(self.rays), len(self.nodes) * values.shape[1])
        return bsr_array((values[:, None], node, offsets), shape).tocsr()


@jit
def _azimuth_pattern(
    pole: Floats, ray: Integers, node: Integers, north: Floats, east: Floats
) -> Floats:
    """1, cos 2ψ, sin 2ψ, cos 4ψ, sin 4ψ, with each ray carried parallel to itself to the node."""
    pattern = np.ones((node.size, 5), np.float32)
    for k in range(node.size):
        sine = cosine = 0.0
        for axis in range(3):
            sine += pole[ray[k], axis] * north[node[k], axis]
            cosine -= pole[ray[k], axis] * east[node[k], axis]
        norm = sine * sine + cosine * cosine + 1e-300
        cos2, sin2 = (cosine * cosine - sine * sine) / norm, 2 * sine * cosine / norm
        pattern[k, 1], pattern[k, 2] = cos2, sin2
        pattern[k, 3], pattern[k, 4] = cos2 * cos2 - sin2 * sin2, 2 * sin2 * cos2
    return pattern


@jit
def _predict(
    offsets: Integers, node: Integers, fraction: Floats, pattern: Floats, maps: Floats
) -> tuple[Floats, Floats]:
    data, slopes = np.zeros(offsets.size - 1), np.empty(node.size)
    for path in range(data.size):
        for k in range(offsets[path], offsets[path + 1]):
            x = 0.0
            for component in range(5):
                x += pattern[k, component] * maps[node[k], component]
            data[path] += fraction[k] * x * (-1 + x * (1 - x))
            slopes[k] = fraction[k] * (-1 + x * (2 - 3 * x))
    return data, slopes


@jit
def _apply(
    offsets: Integers, node: Integers, slopes: Floats, pattern: Floats, maps: Floats
) -> Floats:
    data = np.empty(offsets.size - 1)
    for path in range(data.size):
        total = 0.0
        for k in range(offsets[path], offsets[path + 1]):
            x = 0.0
            for component in range(5):
                x += pattern[k, component] * maps[node[k], component]
            total += slopes[k] * x
        data[path] = total
    return data


@jit
def _adjoint(
    offsets: Integers, node: Integers, slopes: Floats, pattern: Floats, data: Floats, size: int
) -> Floats:
    maps = np.zeros((size, 5))
    for path in range(data.size):
        for k in range(offsets[path], offsets[path + 1]):
            share = slopes[k] * data[path]
            for component in range(5):
                maps[node[k], component] += share * pattern[k, component]
    return maps


@jit
def _two_columns(fraction: Floats, pattern: Floats, first: int) -> Floats:
    """Each segment's entries of G for one term. That of 0ψ has no use for the second."""
    pairs = np.empty((fraction.size, 2), np.float32)
    for k in range(fraction.size):
        pairs[k, 0], pairs[k, 1] = (
            fraction[k] * pattern[k, first],
            fraction[k] * pattern[k, first + 1],
        )
    return pairs


@jit
def _fill_products(
    offsets: Integers,
    node: Integers,
    ray: Integers,
    order: Integers,
    firsts: Integers,
    weights: Floats,
    left: Floats,
    right: Floats,
    block: Floats,
) -> None:
    """Node by node, so that the sums stay in the cache. Its segments are in ``order``."""
    sums = np.empty((len(block), 2, 2))
    for here in range(len(block)):
        sums[:] = 0.0
        # Gathered first: these loads do not wait for each other.
        own = order[firsts[here] : firsts[here + 1]]
        paths = ray[own]
        starts, stops, factors = offsets[paths], offsets[paths + 1], left[own].T * weights[paths]
        for index in range(own.size):
            soon = min(index + _PATHS_AHEAD, own.size - 1)
            for ahead in range(starts[soon], stops[soon], 8):
                _prefetch(right, ahead)
            upper, lower = factors[0, index], factors[1, index]
            for other in range(np.uint64(starts[index]), np.uint64(stops[index])):
                at, first, second = np.uint64(node[other]), right[other, 0], right[other, 1]
                sums[at, 0, 0] += upper * first
                sums[at, 0, 1] += upper * second
                sums[at, 1, 0] += lower * first
                sums[at, 1, 1] += lower * second
        for row in range(block.shape[1]):
            for there in range(len(block)):
                for column in range(block.shape[3]):
                    block[here, row, there, column] = sums[there, row, column]
