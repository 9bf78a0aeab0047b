"""Markov chain Monte Carlo on the exact posterior, run until it has converged.

Starts are sorted into basins of the misfit. Each basin that may hold probability has chains of
its own, and if there are several, their draws are mixed in proportion to that probability.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.samplers.checkpoints import Checkpoints
from anisoinv.samplers.mcmc_basins import BRIDGE_SOLVES, BasinDraws, distinct, mix, weigh
from anisoinv.samplers.mcmc_chains import MetropolisChains, State, UnitProblem
from anisoinv.samplers.mcmc_rounds import Rounds, Targets
from anisoinv.samplers.mcmc_starts import (
    farthest_apart,
    starts_from_guesses,
    starts_from_prior,
    worth_sampling,
)
from anisoinv.samplers.problem import Problem

LEAST_SOLVES_PER_CHAIN = 250
LEAST_MODE_SHARE = 0.01  # of the probability, for a basin to count as a mode
_MOST_SHARE_ERROR = 0.05
_STARTS_SHARE = 0.25  # of the budget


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
        The largest R-hat and the smallest effective sample size of any parameter, in any mode.
    converged : bool
        Whether both reached their targets within the budget, and every mode was weighed.
    mode_shares : (mode,)
        The probability of each separate mode of the posterior, the largest first. NaN for one
        that the budget left unsampled.
    acceptance : float
        The share of proposals accepted after burn-in.
    solves : int
        Solves and linearisations of the exact problem, burn-in included.
    unsolvable : int
        Those of them that failed, and so were rejected.
    restarts : int
        Starts and chains that were given up in local minima that hold no probability.
    """

    samples: Floats
    misfits: Floats
    rhat: float
    ess: float
    converged: bool
    mode_shares: Floats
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
    starts: int | None = None,
    guesses: Floats | None = None,
    checkpoints: Checkpoints | None = None,
) -> McmcRun:
    """Sample exp(−|r|²/2) inside the problem's box, with one exact solve for every decision.

    Parameters
    ----------
    problem : Problem
    rng : generator or seed
    chains : int
        In each mode of the posterior.
    target_rhat, target_ess : float
        Sampling stops when every parameter has met both.
    max_solves : int
        Or when so many solves are spent, burn-in included.
    min_draws : int
        Draws of all chains together before the targets are first tested, budget permitting.
    accelerate : bool
        Propose with sub-chains on a surrogate. Otherwise this is plain Metropolis, with a
        Gaussian step that is shaped in burn-in. Both sample the same posterior.
    starts : int, optional
        Descents from draws of the prior, which look for modes: by default, one for each chain.
        If they end in different basins, four times as many are made.
    guesses : (model, parameter), optional
        To descend from in place of such draws.
    checkpoints : optional
        Where the state is offered every hundred transitions, and taken up from.
    """
    if chains < 2:
        raise InputError(f"chains must be 2 or more, so that they can be compared, not {chains}")
    if max_solves < LEAST_SOLVES_PER_CHAIN * chains:
        raise InputError(
            f"max_solves must be at least {LEAST_SOLVES_PER_CHAIN * chains} for {chains} chains, "
            f"not {max_solves}"
        )
    unit, rng = UnitProblem(problem), np.random.default_rng(rng)
    targets = Targets(target_rhat, target_ess, min_draws)

    def rounds_from(states: list[State]) -> Rounds:
        each = farthest_apart(states, chains)
        return Rounds(MetropolisChains(unit, each, accelerate, rng), targets)

    if saved := checkpoints and checkpoints.load_checkpoint():
        anywhere = [State(np.zeros(unit.size), 0.0)]
        runs = [rounds_from(anywhere) for _ in range(int(saved["basins"]))]
        for index, run in enumerate(runs):
            run.restore(saved, f"{index}.")
        survey = {name: int(saved[name]) for name in ("basins", "given_up", "unaffordable")}
    else:
        count, most_solves = max(starts or 0, chains), int(_STARTS_SHARE * max_solves)
        if guesses is None:
            basins = starts_from_prior(unit, count, most_solves, rng)
        else:
            basins = starts_from_guesses(unit, unit.points(guesses), most_solves)
        likely = [basins[index] for index in worth_sampling(unit, basins)]
        least_cost = LEAST_SOLVES_PER_CHAIN * chains + BRIDGE_SOLVES
        affordable = max((max_solves - unit.solves) // least_cost, 1)
        # The likeliest comes last, and so has all the solves that the others leave.
        runs = [rounds_from(states) for states in likely[:affordable]][::-1]
        survey = {
            "basins": len(runs),
            "given_up": sum(map(len, basins)) - sum(map(len, likely)),
            "unaffordable": len(likely) - len(runs),
        }

    last_solve = max_solves - (BRIDGE_SOLVES * len(runs) if len(runs) > 1 else 0)
    for index, run in enumerate(runs):
        if not run.begun:
            run.begin((last_solve - unit.solves) // (len(runs) - index))
        while not run.finished:
            run.step()
            if checkpoints:
                checkpoints.save_checkpoint(_state(runs) | survey)
    return _conclude(runs, targets, survey)


def _state(runs: list[Rounds]) -> dict[str, Any]:
    states = (run.state(f"{index}.") for index, run in enumerate(runs))
    return {name: value for state in states for name, value in state.items()}


def _conclude(runs: list[Rounds], targets: Targets, survey: Mapping[str, int]) -> McmcRun:
    """Weigh and mix the basins, and judge those that matter."""
    problem, rng = runs[0].chains.problem, runs[0].chains.rng
    basins = [BasinDraws(run.points, run.misfits) for run in runs]
    shares: Floats = np.ones(1)
    draws, share_error = basins[0], 0.0
    if len(runs) > 1:
        basins = distinct(basins)
        shares, share_error = weigh(problem, basins, rng)
        chains = len(draws.points)
        length = basins[shares.argmax()].misfits.size // chains
        draws = mix(basins, shares, chains, length, rng)
    modes = np.flatnonzero(shares >= min(LEAST_MODE_SHARE, shares.max()))
    rhats, sizes, passed = zip(*(targets.judge(basins[mode].points) for mode in modes), strict=True)
    accepted = sum(move.accepted for run in runs for move in run.chains.moves)
    return McmcRun(
        samples=problem.models(draws.points),
        misfits=draws.misfits,
        rhat=float(np.max(rhats)),
        ess=float(np.min(sizes)),
        converged=all(passed) and share_error <= _MOST_SHARE_ERROR and not survey["unaffordable"],
        mode_shares=np.append(np.sort(shares[modes])[::-1], [np.nan] * survey["unaffordable"]),
        acceptance=accepted / sum(run.misfits.size for run in runs),
        solves=problem.solves,
        unsolvable=problem.unsolvable,
        restarts=survey["given_up"] + sum(run.chains.restarts for run in runs),
    )
