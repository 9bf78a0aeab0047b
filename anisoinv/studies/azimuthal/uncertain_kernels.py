"""Carrying the uncertainty of an inverted reference model into the inversion for anisotropy."""

import numpy as np
from scipy.linalg import solve_triangular

from anisoinv.arrays import Floats
from anisoinv.samplers.exact import CutGaussian
from anisoinv.samplers.problem import LinearProblem

_PILOT_DRAWS = 64


def widened(
    problem: LinearProblem,
    others: Floats,
    rng: np.random.Generator,
    pilot: LinearProblem | None = None,
) -> LinearProblem:
    """``problem`` with data errors that allow for its matrix being any of ``others``.

    Had another matrix A′ been the true one, the prediction of a model m would be off by
    (A′ − A) m. The second moment of that, over ``others`` (draw, datum, parameter) and over a
    first sample of the posterior, joins the covariance of the data. ``pilot`` is the problem
    under its prior, if that is not its box.
    """
    posterior = CutGaussian(pilot or problem)
    models = posterior.walk(posterior.centre[None], _PILOT_DRAWS, 4, rng)[0]
    errors = np.hstack((others - problem.matrix) @ models.T)
    root = np.linalg.cholesky(np.eye(len(errors)) + errors @ errors.T / errors.shape[1])
    matrix, data = (solve_triangular(root, v, lower=True) for v in (problem.matrix, problem.data))
    return LinearProblem(matrix, data, problem.lower, problem.upper)


def log_evidence(matrices: Floats, data: Floats, deviation: float) -> Floats:
    """How well each of ``matrices`` (draw, datum, parameter) explains ``data`` (term, datum).

    Both are whitened. Each term has parameters of its own, with a Gaussian prior of ``deviation``.
    """
    covariance = np.eye(data.shape[1]) + deviation**2 * matrices @ matrices.swapaxes(1, 2)
    misfits = np.sum(data.T * np.linalg.solve(covariance, data.T[None]), axis=(1, 2))
    return -0.5 * (misfits + len(data) * np.linalg.slogdet(covariance)[1])


def favoured(log_evidences: Floats) -> int:
    """The first draw, unless another is likelier by more than the number that were tried."""
    best = int(log_evidences.argmax())
    return best if log_evidences[best] - log_evidences[0] > np.log(log_evidences.size) else 0
