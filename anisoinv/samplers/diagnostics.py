"""Whether chains can be trusted: R-hat, effective sample size, and pile-up on the prior's bounds.

R-hat and the effective size are the rank-normalised, split ones of Vehtari et al. (2021). They
are written out here, and tested against ArviZ, because a job may last only milliseconds.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from anisoinv.arrays import Floats, Integers
from anisoinv.jit import jit, jit_leaf

MAX_RHAT = 1.05
MIN_EFFECTIVE_SIZE = 100
EDGE = 0.05  # The share of a prior's range that counts as "on a bound".


def rhat_and_effective_size(samples: Floats) -> tuple[Floats, Floats]:
    """Both measures for each quantity of ``samples`` (chain, draw, ...).

    R-hat is the larger of those of the values and of their distances from the median; the
    effective size is that of the bulk. Both are NaN for a quantity that is constant or has
    a NaN, and for chains of fewer than 4 draws.
    """
    chains, draws, *shape = samples.shape
    half = draws // 2
    if half < 2:
        return np.full(shape, np.nan), np.full(shape, np.nan)
    halves = np.concatenate([samples[:, :half], samples[:, -half:]])
    values = np.ascontiguousarray(halves.reshape(2 * chains * half, -1).T, dtype=float)
    measures = _measure(values, np.argsort(values), _normal_scores(values.shape[1]), 2 * chains)
    return measures[0].reshape(shape), measures[1].reshape(shape)


def rhat(samples: Floats) -> Floats:
    """R-hat of each quantity of ``samples`` (chain, draw, ...): near 1 if the chains agree."""
    return rhat_and_effective_size(samples)[0]


def effective_size(samples: Floats) -> Floats:
    """How many independent draws each quantity of ``samples`` (chain, draw, ...) is worth."""
    return rhat_and_effective_size(samples)[1]


def pile_up(samples: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each parameter, the share of draws in the outer 5 % of its range, at the fuller end.

    A flat posterior gives 0.05. Much more means that the data want to leave the prior.
    """
    models = samples.reshape(-1, samples.shape[-1])
    margin = EDGE * (upper - lower)
    low, high = models < lower + margin, models > upper - margin
    return np.maximum(low.sum(axis=0), high.sum(axis=0)) / len(models)


def convergence(samples: Floats) -> dict[str, float]:
    """The worst ``rhat`` and ``ess`` of ``samples`` (chain, draw, ...), and ``converged``.

    Quantities for which they are undefined do not count; if all are so, nothing has converged.
    """
    rhats, sizes = rhat_and_effective_size(samples)
    worst = float(np.fmax.reduce(rhats, axis=None))
    least = float(np.fmin.reduce(sizes, axis=None))
    converged = worst <= MAX_RHAT and least >= MIN_EFFECTIVE_SIZE
    return {"rhat": worst, "ess": least, "converged": float(converged)}


@lru_cache(maxsize=8)
def _normal_scores(count: int) -> Floats:
    """Normal quantiles of the ranks 1, 1.5, ..., count. Ties make the halves."""
    ranks = 1 + np.arange(2 * count - 1) / 2
    return ndtri((ranks - 3 / 8) / (count + 1 / 4))


@jit
def _measure(values: Floats, orders: Integers, table: Floats, chains: int) -> Floats:
    quantities, count = values.shape
    measures = np.full((2, quantities), np.nan)
    scores = np.empty((chains, count // chains))
    distances, outward = np.empty(count), np.empty(count, np.int64)
    for quantity in range(quantities):
        row, order = values[quantity], orders[quantity]
        if not row[order[0]] < row[order[-1]]:
            continue
        _score(row, order, table, scores.reshape(count))
        within, pooled = _centre(scores)
        bulk = np.sqrt(pooled / within)
        measures[1, quantity] = count / _correlation_time(scores, within, pooled)
        _fold(row, order, distances, outward)
        _score(distances, outward, table, scores.reshape(count))
        within, pooled = _centre(scores)
        tails = np.sqrt(pooled / within)
        measures[0, quantity] = tails if tails > bulk else bulk
    return measures


@jit_leaf
def _score(values: Floats, order: Integers, table: Floats, scores: Floats) -> None:
    first = 0
    while first < order.size:
        last = first
        while last + 1 < order.size and values[order[last + 1]] == values[order[first]]:
            last += 1
        for tied in range(first, last + 1):
            scores[order[tied]] = table[first + last]
        first = last + 1


@jit_leaf
def _fold(values: Floats, order: Integers, distances: Floats, outward: Integers) -> None:
    """Distances from the median, and their order: a merge of the two sorted sides."""
    count = order.size
    median = (values[order[count // 2 - 1]] + values[order[count // 2]]) / 2
    for index in range(count):
        distances[index] = abs(values[index] - median)
    low, high = 0, count - 1
    for place in range(count - 1, -1, -1):
        low_is_further = distances[order[low]] > distances[order[high]]
        outward[place] = order[low if low_is_further else high]
        low += low_is_further
        high -= not low_is_further


@jit_leaf
def _centre(scores: Floats) -> tuple[float, float]:
    """Remove each chain's mean. Returns the variance within chains, and the pooled variance."""
    chains, draws = scores.shape
    squares = means = squared_means = 0.0
    for chain in range(chains):
        mean = 0.0
        for draw in range(draws):
            mean += scores[chain, draw]
        mean /= draws
        for draw in range(draws):
            scores[chain, draw] -= mean
            squares += scores[chain, draw] ** 2
        means += mean
        squared_means += mean * mean
    between = (squared_means - means * means / chains) / (chains - 1)
    return squares / (chains * (draws - 1)), squares / (chains * draws) + between


@jit_leaf
def _correlation_time(centred: Floats, within: float, pooled: float) -> float:
    """Geyer's sum: pairs of autocorrelations, while they are positive, made to decrease."""
    time, pair = -1.0, np.inf
    for lag in range(0, centred.shape[1] - 1, 2):
        even = 1 - (within - _autocovariance(centred, lag)) / pooled if lag else 1.0
        odd = 1 - (within - _autocovariance(centred, lag + 1)) / pooled
        if even + odd <= 0:
            time += max(even, 0.0)
            break
        pair = min(pair, even + odd)
        time += 2 * pair
    return max(time, 1 / np.log10(centred.size))


@jit_leaf
def _autocovariance(centred: Floats, lag: int) -> float:
    total = 0.0
    for chain in range(centred.shape[0]):
        early, late = centred[chain], centred[chain, lag:]
        for draw in range(late.size):
            total += early[draw] * late[draw]
    return total / centred.size
