"""Burn-in: the only time at which chains are placed, moves are tuned and surrogates are fitted."""

import numpy as np

from anisoinv.arrays import Booleans, Floats
from anisoinv.samplers.mcmc_chains import (
    PRIOR_PRECISION,
    Chains,
    RandomWalk,
    SubChain,
    UnitProblem,
    dispersed_start,
)
from anisoinv.samplers.mcmc_surrogate import Surrogate

_FIRST_ROUND_DRAWS = 25
_LEAST_SHARE = 0.04  # of either move: each frees a chain where the other sticks
_GOOD_TRAVEL = 0.7  # as a fraction of that of independent draws


def start_chains(
    problem: UnitProblem, count: int, accelerate: bool, rng: np.random.Generator
) -> Chains:
    """Chains at dispersed starts, with moves shaped by a linearisation at the best of them."""
    states = [dispersed_start(problem, rng) for _ in range(count)]
    point = min(states, key=lambda state: state.misfit).point
    residuals, jacobian = problem.linearise(point)
    covariance = np.linalg.inv(jacobian.T @ jacobian + PRIOR_PRECISION * np.eye(problem.size))
    chains = Chains(problem, states, RandomWalk(covariance), rng)
    if accelerate:
        linear = Surrogate(point[None], residuals[None], jacobian[None], covariance)
        chains.sub_chain = SubChain(linear, problem.size)
        chains.sub_chain_share = 1 - _LEAST_SHARE
        scouts = [point]
        for _ in range(20 * problem.size):
            scouts.append(linear.walk(scouts[-1], 8 * problem.size, rng)[0])
        reshape(chains, np.array(scouts[1:]), independent=len(scouts) / 2)
    return chains


def burn_in(chains: Chains, wanted_ess: float, max_solves: int) -> None:
    """Tune the moves in rounds of doubling length.

    Tuning ends when draws are nearly independent, or when it has taken half as many draws as the
    sampling is forecast to need, or before it would pass ``max_solves``.
    """
    count, problem = len(chains.states), chains.problem
    draws, spent = _FIRST_ROUND_DRAWS, 0
    while True:
        points, misfits = chains.advance(draws, adapt=True)
        spent += count * draws
        stranded = _restart_stranded(chains, misfits)
        # Mean squared jump over twice the variance: one minus the lag-one autocorrelation.
        travel = min(1.0, sum(move.travel for move in chains.moves) / (count * draws))
        efficiency = travel / (2 - travel)
        if chains.sub_chain:
            walk, leap = ((move.travel + 1e-3) / (move.tried + 1) for move in chains.moves)
            chains.sub_chain_share = np.clip(leap / (walk + leap), _LEAST_SHARE, 1 - _LEAST_SHARE)
        for move in chains.moves:
            move.forget()
        tuned = travel > _GOOD_TRAVEL or spent * efficiency > wanted_ess / 2
        next_cost = 2 * count * draws + _design_size(problem.size, 2 * count * draws * efficiency)
        if (tuned and not stranded.any()) or problem.solves + next_cost > max_solves:
            return
        settled = points[~stranded, draws // 4 :].reshape(-1, problem.size)
        reshape(chains, settled, independent=len(settled) * efficiency)
        draws *= 2


def _restart_stranded(chains: Chains, misfits: Floats) -> Booleans:
    """Move chains out of minima that fit so much worse that they can hold no probability."""
    level = misfits[:, misfits.shape[1] // 2 :].mean(axis=1)
    stranded = level > level.min() + 20 + 4 * chains.problem.size
    best = chains.states[level.argmin()]
    for chain in np.flatnonzero(stranded):
        chains.states[chain] = best
        chains.restarts += 1
    return stranded


def _design_size(parameters: int, independent: float) -> int:
    """How many linearisations a surrogate is fitted to."""
    return int(np.clip(independent / 4, 2 * parameters + 4, 6 * parameters + 12))


def reshape(chains: Chains, points: Floats, independent: float) -> None:
    """Fit the moves to ``points``, which are worth so many ``independent`` draws."""
    problem = chains.problem
    for move in chains.moves:
        move.forget()
    weight = (independent + 1) / (independent + 1 + problem.size)
    spread = np.atleast_2d(np.cov(points, rowvar=False))
    chains.walk.reshape(weight * spread + (1 - weight) * chains.walk.covariance)
    if chains.sub_chain:
        count = min(len(points), _design_size(problem.size, independent))
        design = points[np.linspace(0, len(points) - 1, count).astype(int)]
        residuals, jacobians = map(np.array, zip(*map(problem.linearise, design), strict=True))
        solved = np.isfinite(residuals).all(axis=1)
        if solved.any():
            chains.sub_chain.surrogate = Surrogate(
                design[solved], residuals[solved], jacobians[solved], chains.walk.covariance
            )
