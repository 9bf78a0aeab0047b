"""Synthetic problems for the samplers' tests and benchmarks, and the truth about them."""

import numpy as np

from anisoinv.samplers.problem import LinearProblem


def smooth_problem(size=12, data=16, error=0.002, amplitude=0.02, seed=0):
    """Like azimuthal anisotropy from one branch: broad kernels, of which few are independent."""
    rng = np.random.default_rng(seed)
    edges = 1000 * np.linspace(0, 1, size + 1) ** 1.6
    depths = (edges[1:] + edges[:-1]) / 2
    peaks = np.geomspace(35, 350, data)[:, None]
    kernels = (depths / peaks) ** 2 * np.exp(-2 * depths / peaks) * np.diff(edges) / peaks
    matrix = 1.6 * kernels / error
    observed = matrix @ rng.uniform(-amplitude, amplitude, size) + rng.standard_normal(data)
    return LinearProblem(matrix, observed, -0.03, 0.03)
