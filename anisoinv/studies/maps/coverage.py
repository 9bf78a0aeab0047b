"""How far correlation lengths must grow for the rays to determine each term."""

import numpy as np
from scipy.sparse import csr_array

from anisoinv.arrays import Floats
from anisoinv.studies.maps.forward import PathOperator

# A disc must hold the equivalent of this many rays, evenly spread in azimuth.
_RAYS_NEEDED = {2: 4, 4: 8}
_GROWTH = 1.2


def stretch(operator: PathOperator, spin: int, radius: float, largest: float) -> Floats:
    """The factor, from 1 to ``largest``, on the correlation length of a term at each node.

    A disc about the node grows from ``radius`` (radians) until its rays can tell the term from
    the lower ones. The factors are then smoothed. 0ψ has the criterion of 2ψ, as in the paper.
    """
    nodes, spin = operator.nodes, max(spin, 2)
    if largest == 1:
        return np.ones(len(nodes))
    moments = _azimuth_moments(operator)
    row, column, distance, turn = nodes.pairs(largest * radius)
    factors = np.full(len(nodes), largest)
    steps = int(np.ceil(np.log(largest) / np.log(_GROWTH)))
    for factor in np.geomspace(1, largest, steps + 1)[:-1]:
        near = distance <= factor * radius
        sums = np.stack(
            [
                csr_array((turn[near] ** (2 * order), (row[near], column[near]))) @ moments[order]
                for order in range(spin + 1)
            ],
            axis=1,
        )
        # The normal matrix of exp(inψ), n = −spin, ..., spin. Its least eigenvalue is the length
        # of evenly spread rays that would do as well, and does not depend on where north is.
        lag = np.subtract.outer(np.arange(spin + 1), np.arange(spin + 1))
        even_length = np.linalg.eigvalsh(sums[:, np.abs(lag)], UPLO="L")[:, 0]
        factors[(factors > factor) & (even_length >= _RAYS_NEEDED[spin] * factor * radius)] = factor
        if factors.max() < largest:
            break

    smoother = csr_array((np.exp(-2 * (distance / (largest * radius)) ** 2), (row, column)))
    return np.exp(smoother @ np.log(factors) / smoother.sum(axis=1))


def _azimuth_moments(operator: PathOperator) -> list[np.ndarray]:
    """Σ length · exp(inψ) over the segments of each node, for n = 0, 2, ..., 8."""
    size, moments = len(operator.nodes), []
    direction = operator.pattern[:, 1] + 1j * operator.pattern[:, 2]
    term = (operator.fraction * operator.rays.arc[operator.ray]).astype(complex)
    for _ in range(5):
        real, imaginary = (
            np.bincount(operator.node, part, size) for part in (term.real, term.imag)
        )
        moments.append(real + 1j * imaginary)
        term *= direction
    return moments
