"""Gauss–Lobatto–Legendre rules on [0, 1], tabulated by polynomial degree and padded with zeros."""

import math

import numpy as np
from numpy.polynomial import Legendre

from anisoinv.arrays import Floats

# Beyond this degree, an element costs more than two smaller ones of the same accuracy.
MAX_DEGREE = 7


def _tables() -> tuple[Floats, Floats, Floats]:
    size = MAX_DEGREE + 1
    nodes, weights, slopes = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size,) * 3)
    for degree in range(1, size):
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

# A wave of vertical wavenumber γ, in elements of length h, is wrong by C (γh)^(2 degree).
LOG_ERROR_CONSTANT = np.array(
    [
        math.log((math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (2 * degree + 1))
        for degree in range(MAX_DEGREE + 1)
    ]
)
