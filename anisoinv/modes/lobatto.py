"""Gauss–Lobatto–Legendre rules on [0, 1], tabulated by polynomial degree and padded with zeros."""

import math

import numpy as np
from numpy.polynomial import Legendre

from anisoinv.arrays import Floats

# Beyond this degree, an element costs more than two smaller ones of the same accuracy.
MAX_DEGREE = 5
# The tables have room for this many nodes, which is a whole number of vector registers.
NODE_ROOM = 8


def _tables() -> tuple[Floats, Floats, Floats]:
    nodes, weights = np.zeros((2, MAX_DEGREE + 1, NODE_ROOM))
    slopes = np.zeros((MAX_DEGREE + 1, NODE_ROOM, NODE_ROOM))
    for degree in range(1, MAX_DEGREE + 1):
        legendre = Legendre.basis(degree)
        x = np.r_[-1.0, np.sort(legendre.deriv().roots().real), 1.0]
        height = legendre(x)
        slope = 2 * np.outer(height, 1 / height) / (x[:, None] - x + np.eye(x.size))
        slope -= np.diag(slope.sum(axis=1))
        nodes[degree, : x.size] = (x + 1) / 2
        weights[degree, : x.size] = 1 / (degree * (degree + 1) * height**2)
        slopes[degree, : x.size, : x.size] = slope
    return nodes, weights, slopes


# SLOPES[degree, q, i] is the derivative, at node q, of the polynomial that is 1 at node i alone.
NODES, WEIGHTS, SLOPES = _tables()


def _even_samples(degree: int) -> Floats:
    nodes, even = NODES[degree, : degree + 1], np.linspace(0, 1, 2 * degree + 1)
    samples = np.linalg.solve(np.vander(nodes).T, np.vander(even, degree + 1).T)
    samples[:, [0, -1]] = np.eye(degree + 1)[:, [0, -1]]
    return samples


# From values at the nodes to values at twice as many evenly spaced points.
EVEN_SAMPLES = {degree: _even_samples(degree) for degree in range(1, MAX_DEGREE + 1)}

# A wave of vertical wavenumber γ, in elements of length h, is wrong by C (γh)^(2 degree).
LOG_ERROR_CONSTANT = np.array(
    [
        math.log((math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (2 * degree + 1))
        for degree in range(MAX_DEGREE + 1)
    ]
)
