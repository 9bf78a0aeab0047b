"""Markov chain Monte Carlo on the exact posterior, run until it has converged."""

from dataclasses import dataclass

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.samplers.diagnostics import rhat_and_effective_size
from anisoinv.samplers.mcmc_burn_in import burn_in, reshape, start_chains
from anisoinv.samplers.mcmc_chains import UnitProblem
from anisoinv.samplers.problem import Problem

LEAST_SOLVES_PER_CHAIN = 250
_BURN_IN_SHARE = 0.4


@dataclass(frozen=True)
class McmcRun:
    """What :func:`sample_mcmc` found.

    Attributes
    ----------
    samples : (chain, draw, parameter)
        Every draw after burn-in.
    misfits : (chain, draw)
        The sum of squared residuals of each.
    rhat, ess : float
        The largest R-hat and the smallest effective sample size of any parameter.
    converged : bool
        Whether both reached their targets within the budget.
    acceptance : float
        The share of proposals accepted after burn-in.
    solves : int
        Solves and linearisations of the exact problem, burn-in included.
    unsolvable : int
        Those of them that failed, and so were rejected.
    restarts : int
        How often burn-in moved a chain out of a far worse local minimum.
    """

    samples: Floats
    misfits: Floats
    rhat: float
    ess: float
    converged: bool
    acceptance: float
    solves: int
    unsolvable: int
    restarts: int


def sample_mcmc(
    problem: Problem,
    rng: np.random.Generator | int | None = None,
    *,
    chains: int = 4,
    target_rhat: float = 1.01,
    target_ess: float = 400,
    max_solves: int = 20_000,
    min_draws: int = 1000,
    accelerate: bool = True,
) -> McmcRun:
    """Sample exp(−|r|²/2) inside the problem's box, with one exact solve for every decision.

    Parameters
    ----------
    problem : Problem
    rng : generator or seed
    chains : int
        Each starts from its own draw from the prior.
    target_rhat, target_ess : float
        Sampling stops when every parameter has met both.
    max_solves : int
        Or when so many solves are spent, burn-in included.
    min_draws : int
        Draws of all chains together before the targets are first tested, budget permitting.
    accelerate : bool
        Propose with sub-chains on a surrogate. Otherwise this is plain Metropolis, with a
        Gaussian step that is shaped in burn-in. Both sample the same posterior.
    """
    if chains < 2:
        raise InputError(f"chains must be 2 or more, so that they can be compared, not {chains}")
    if max_solves < LEAST_SOLVES_PER_CHAIN * chains:
        raise InputError(
            f"max_solves must be at least {LEAST_SOLVES_PER_CHAIN * chains} for {chains} chains, "
            f"not {max_solves}"
        )
    unit = UnitProblem(problem)
    walkers = start_chains(unit, chains, accelerate, np.random.default_rng(rng))
    # R-hat falls as about 1 + 5 / ESS for the worst of a dozen parameters.
    wanted_ess = max(target_ess, 5 / max(target_rhat - 1, 1e-3))
    burn_in_solves = int(_BURN_IN_SHARE * max_solves)
    burn_in(walkers, wanted_ess, burn_in_solves)

    kept: list[tuple[Floats, Floats]] = []
    draws = max(-(-min_draws // chains), 25)
    while True:
        kept.append(walkers.advance(min(draws, max((max_solves - unit.solves) // chains, 8))))
        points, misfits = (np.concatenate(blocks, axis=1) for blocks in zip(*kept, strict=True))
        rhats, sizes = rhat_and_effective_size(points)
        worst_rhat, least_ess = float(rhats.max()), float(sizes.min())
        converged = worst_rhat <= target_rhat and least_ess >= target_ess
        if converged or max_solves - unit.solves < 8 * chains:
            break
        if not least_ess > wanted_ess / 4 and unit.solves < burn_in_solves:
            # The chains have found ground that burn-in missed, so these draws become burn-in too.
            reshape(walkers, points.reshape(-1, unit.size), float(np.nan_to_num(np.median(sizes))))
            burn_in(walkers, wanted_ess, burn_in_solves)
            kept, draws = [], 2 * points.shape[1]
        else:
            growth = target_ess / least_ess - 1 if least_ess > 0 else 1.0
            draws = int(points.shape[1] * min(max(growth, 0.3), 1.0))

    return McmcRun(
        samples=unit.models(points),
        misfits=misfits,
        rhat=worst_rhat,
        ess=least_ess,
        converged=converged,
        acceptance=sum(move.accepted for move in walkers.moves) / misfits.size,
        solves=unit.solves,
        unsolvable=unit.unsolvable,
        restarts=walkers.restarts,
    )
