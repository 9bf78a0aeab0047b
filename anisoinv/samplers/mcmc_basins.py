"""One posterior from chains in separate basins: each is weighed by bridge sampling.

Chains that never cross between two basins cannot tell which holds more probability. A Gaussian is
fitted to each basin's draws, and the basin's mass follows from how its draws and the Gaussian's
overlap (Bennett's acceptance ratio, which is the optimal bridge).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, softmax

from anisoinv.arrays import Floats
from anisoinv.samplers.mcmc_chains import UnitProblem

BRIDGE_SOLVES = 500  # for each basin
_MOST_PROPOSALS = 100_000  # those outside the box cost no solve
_SHARED_GROUND = 0.1  # the share of draws in another basin's ground that makes the two one


class BasinDraws(NamedTuple):
    """Points (chain, draw, parameter), and their misfits (chain, draw)."""

    points: Floats
    misfits: Floats


class _FittedGaussian:
    """Fitted to the first half of the draws, so that the second half is independent of it."""

    def __init__(self, points: Floats) -> None:
        early = points[:, : points.shape[1] // 2].reshape(-1, points.shape[2])
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(early.T)))
        widths = np.sqrt(np.maximum(variances, 1e-24))
        self._mean, self._colour, self._whiten = early.mean(axis=0), axes * widths, axes / widths
        self._log_volume = np.log(widths).sum()

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self._mean + rng.standard_normal((count, self._mean.size)) @ self._colour.T

    def log_density(self, points: Floats) -> Floats:
        """But for a constant that depends only on the dimension."""
        white = (points - self._mean) @ self._whiten
        return -0.5 * np.sum(white**2, axis=-1) - self._log_volume


def distinct(basins: list[BasinDraws]) -> list[BasinDraws]:
    """The basins, with the chains of those that proved to be one put side by side."""
    shapes = [_FittedGaussian(basin.points) for basin in basins]
    visits = [
        np.bincount(_owners(shapes, basin.points).ravel(), minlength=len(basins))
        / basin.misfits.size
        for basin in basins
    ]
    count, groups = connected_components(np.array(visits) > _SHARED_GROUND, directed=False)
    return [
        _side_by_side([basins[index] for index in np.flatnonzero(groups == group)])
        for group in range(count)
    ]


def weigh(
    problem: UnitProblem, basins: list[BasinDraws], rng: np.random.Generator
) -> tuple[Floats, float]:
    """Each basin's share of the probability, and the largest standard error of a share."""
    if len(basins) == 1:
        return np.ones(1), 0.0
    shapes = [_FittedGaussian(basin.points) for basin in basins]
    log_masses, errors = np.transpose(
        [_log_mass(problem, basin, shapes, own, rng) for own, basin in enumerate(basins)]
    )
    shares = softmax(log_masses)
    by_log_mass = np.diag(shares) - np.outer(shares, shares)
    return shares, float(np.linalg.norm(by_log_mass * errors, axis=1).max())


def mix(
    basins: list[BasinDraws], shares: Floats, chains: int, draws: int, rng: np.random.Generator
) -> BasinDraws:
    """Chains in which every draw comes from a basin chosen by its share.

    Draws that strayed onto another basin's ground are left out, lest that ground count twice.
    """
    shapes = [_FittedGaussian(basin.points) for basin in basins]
    total = chains * draws
    sources = rng.permutation(np.searchsorted(np.cumsum(shares), (np.arange(total) + 0.5) / total))
    size = basins[0].points.shape[2]
    points, misfits = np.empty((total, size)), np.empty(total)
    for source, basin in enumerate(basins):
        places = np.flatnonzero(sources == source)
        at_home = np.flatnonzero(_owners(shapes, basin.points) == source)
        taken = at_home[_evenly(at_home.size, places.size)]
        points[places] = basin.points.reshape(-1, size)[taken]
        misfits[places] = basin.misfits.ravel()[taken]
    return BasinDraws(points.reshape(chains, draws, size), misfits.reshape(chains, draws))


def _evenly(available: int, wanted: int) -> np.ndarray:
    return np.arange(wanted) * available // max(wanted, 1)


def _side_by_side(basins: list[BasinDraws]) -> BasinDraws:
    draws = min(basin.misfits.shape[1] for basin in basins)
    kept = [(basin, _evenly(basin.misfits.shape[1], draws)) for basin in basins]
    return BasinDraws(
        np.concatenate([basin.points[:, taken] for basin, taken in kept]),
        np.concatenate([basin.misfits[:, taken] for basin, taken in kept]),
    )


def _owners(shapes: list[_FittedGaussian], points: Floats) -> np.ndarray:
    """The basin on whose ground each point lies."""
    return np.argmax([shape.log_density(points) for shape in shapes], axis=0)


def _log_mass(
    problem: UnitProblem,
    basin: BasinDraws,
    shapes: list[_FittedGaussian],
    own: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The log of the integral of exp(−misfit/2) over a basin's ground, and its standard error."""
    shape, half = shapes[own], basin.misfits.shape[1] // 2
    points = basin.points[:, half:].reshape(-1, problem.size)
    of_chains = -basin.misfits[:, half:].ravel() / 2 - shape.log_density(points)
    if (at_home := _owners(shapes, points) == own).any():
        of_chains = of_chains[at_home]
    of_chains = of_chains[_evenly(of_chains.size, min(of_chains.size, BRIDGE_SOLVES))]

    proposals = shape.draw(_MOST_PROPOSALS, rng)
    in_box = np.all((proposals >= 0) & (proposals <= 1), axis=1)
    solved = np.flatnonzero(in_box & (_owners(shapes, proposals) == own))[:BRIDGE_SOLVES]
    tried = solved[-1] + 1 if solved.size == BRIDGE_SOLVES else _MOST_PROPOSALS
    misfits = np.array([problem.misfit(point) for point in proposals[solved]])
    of_gaussian = -misfits / 2 - shape.log_density(proposals[solved])

    def excess(level: float) -> float:
        return expit(of_gaussian - level).sum() - expit(level - of_chains).sum()

    # Where nothing overlaps, the mass is a mere guess, and its error says so.
    low, high = of_chains.min() - 30, np.append(of_chains, of_gaussian).max() + 30
    level = brentq(excess, low, high) if excess(low) > 0 else low
    overlap = expit(level - of_chains).sum()
    return level + math.log(of_chains.size / tried), math.sqrt(1 / overlap)
