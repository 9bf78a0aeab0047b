"""Whether the paths need 2ψ and 4ψ: does each term help to predict paths that were left out?"""

from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.studies.maps.invert import Inversion
from anisoinv.studies.maps.noise import robust_deviation
from anisoinv.studies.maps.system import System

_FOLDS = 3
# Sources are left out in blocks this many node spacings wide, and their shared errors with them.
_BLOCK = 2.0
# Residuals beyond this many deviations count in proportion to their size.
_LIMIT = 2.5
#: A term is needed if its gain is more than this many standard errors.
SIGNIFICANT = 2.0


class Gain(NamedTuple):
    """What a term adds to the variance reduction of left-out paths, for each map."""

    gain: Floats
    error: Floats


def term_gains(inversion: Inversion, rng: np.random.Generator) -> dict[int, Gain]:
    """Cross-validate the models with 0ψ, with 0ψ + 2ψ, ..., each under a prior of its own."""
    full = inversion.system
    rays, spins = full.operator.rays, list(full.terms)
    cubes = np.floor(rays.start / (_BLOCK * full.operator.nodes.spacing))
    block = np.unique(cubes, axis=0, return_inverse=True)[1].ravel()
    blocks, maps = block.max() + 1, range(len(inversion.data))
    if blocks < 2 * _FOLDS:
        return {spin: Gain(*np.full((2, len(maps)), np.nan)) for spin in spins if spin}
    fold = (rng.permutation(blocks) % _FOLDS)[block]

    # The first model has no terms at all.
    residuals = np.tile(inversion.data / full.errors, (len(spins) + 1, 1, 1))
    for left_out in (fold == number for number in range(_FOLDS)):
        for count in range(1, len(spins) + 1):
            bases = [basis for spin, basis in full.bases.items() if spin not in spins[count:]]
            system = System(full.operator, full.errors, full.shares * ~left_out, bases, full.ranks)
            for index, fitted in inversion.fits(system, maps):
                residuals[count, index, left_out] = fitted.solution.residuals[left_out]

    limit = _LIMIT * robust_deviation(residuals[-1])[:, None]
    clipped = np.clip(residuals, -limit, limit)
    loss = full.shares * clipped * (2 * residuals - clipped)
    gains = {}
    for spin, change in zip(
        spins, -np.diff(loss, axis=0) / loss[0].sum(axis=1)[:, None], strict=True
    ):
        if spin:
            by_block = np.array([np.bincount(block, row) for row in change])
            gains[spin] = Gain(by_block.sum(axis=1), np.sqrt(blocks) * by_block.std(axis=1, ddof=1))
    return gains
