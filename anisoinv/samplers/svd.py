"""Truncated singular value decomposition, with the cut-off of Matsu'ura & Hirata (1982)."""

from dataclasses import dataclass

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.samplers.problem import LinearProblem, Problem

_SETTLED = 0.05  # A step of fewer standard deviations than this ends the iteration.
_FREE_RANK_STEPS = 3  # Later the rank is held, or a singular value near 1 could flip for ever.
_HALVINGS = 20
_MOST_MISS = 0.5  # By this share of a step's effect, or of the errors, its forecast may be off.


@dataclass(frozen=True)
class SvdSolution:
    """The model that fits the data in the directions where they know more than the prior.

    Attributes
    ----------
    model : (parameter,)
    singular_values : (parameter,)
        Of C_d^(−½) G C_m^(½), falling, and padded with zeros.
    rank : int
        How many of them were kept.
    directions : (parameter, direction)
        The right singular vectors.
    prior_std : (parameter,)
    converged : bool
        Whether the iteration of a non-linear problem settled.
    """

    model: Floats
    singular_values: Floats
    rank: int
    directions: Floats
    prior_std: Floats
    converged: bool

    @property
    def resolution(self) -> Floats:
        """R, such that the estimate is R times the truth, both counted from the box's centre."""
        kept = self.directions[:, : self.rank]
        return self.prior_std[:, None] * (kept @ kept.T) / self.prior_std

    @property
    def covariance(self) -> Floats:
        """The classical covariance: data errors alone, with nothing for what was truncated."""
        kept = self.spread[:, : self.rank]
        return kept @ kept.T

    @property
    def spread(self) -> Floats:
        """S, where S Sᵀ is the whole uncertainty: truncated directions keep their prior's."""
        scales = np.ones(self.model.size)
        scales[: self.rank] = 1 / self.singular_values[: self.rank]
        return self.prior_std[:, None] * self.directions * scales

    def draw(self, chains: int, draws: int, rng: np.random.Generator) -> Floats:
        """Gaussian draws (chain, draw, parameter), of the whole uncertainty, about the model."""
        normal = rng.standard_normal((chains, draws, self.model.size))
        return self.model + (normal - normal.mean(axis=(0, 1))) @ self.spread.T


def truncated_svd(
    problem: Problem,
    cutoff: float = 1.0,
    iterations: int = 10,
) -> SvdSolution:
    """Solve ``problem`` about the centre of its box. The box does not bound the answer.

    C_m is the variance of the uniform prior, (upper − lower)²/12.

    Parameters
    ----------
    cutoff : float
        Singular values below this are dropped. At 1, data and prior know equally much.
    iterations : int
        The most linearisations of a non-linear problem.
    """
    centre = (problem.lower + problem.upper) / 2
    scale = (problem.upper - problem.lower) / np.sqrt(12)
    linear = isinstance(problem, LinearProblem)
    model, rank = centre, 0
    for iteration in range(iterations):
        residuals, jacobian = problem.linearise(model)
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            raise InputError("svd cannot solve the model that it starts from: check the prior")
        left, values, right = np.linalg.svd(
            jacobian * scale, full_matrices=residuals.size < centre.size
        )
        if iteration < _FREE_RANK_STEPS:
            rank = int(np.sum(values >= cutoff))
        data = jacobian @ (model - centre) - residuals
        target = centre + scale * (right[:rank].T @ (left[:, :rank].T @ data / values[:rank]))
        step = target - model
        settled = linear or np.linalg.norm(np.append(jacobian @ step, step / scale)) < _SETTLED
        if not linear:
            # One step alone is the classical linear inversion, which is taken at its word.
            trust = _MOST_MISS if iterations > 1 else np.inf
            step *= _sound_share(problem, model, step, residuals, jacobian @ step, trust)
        model = model + step
        if settled:
            break
    padded = np.concatenate([values, np.zeros(centre.size - values.size)])
    return SvdSolution(model, padded, rank, right.T, scale, bool(settled))


def _sound_share(
    problem: Problem, model: Floats, step: Floats, residuals: Floats, effect: Floats, trust: float
) -> float:
    """As much of ``step`` as can be solved, and has about the ``effect`` that was forecast."""
    for share in 0.5 ** np.arange(_HALVINGS):
        miss = problem.residuals(model + share * step) - residuals - share * effect
        if np.linalg.norm(miss) < trust * (share * np.linalg.norm(effect) + np.sqrt(effect.size)):
            return share
    return 0.0
