"""One cell's inverse problem: a parametrisation, the data, and an exact solve between them."""

from typing import Protocol

import numpy as np

from anisoinv.archive.schema import Result
from anisoinv.arrays import Floats
from anisoinv.samplers.problem import Problem


class Parametrisation(Protocol):
    """What the unknowns of one job mean. It knows the modes, but nothing of data or samplers."""

    lower: Floats
    upper: Floats

    def velocities(self, model: Floats) -> Floats:
        """The exact velocity of each mode, in km/s; NaN where there is none."""
        ...

    def linearise(self, model: Floats) -> tuple[Floats, Floats]:
        """The velocities, and their derivatives (mode, parameter)."""
        ...

    def variables(self, samples: Floats) -> Result:
        """``posterior/``, ``prior/`` and ``basis/`` of samples (chain, draw, parameter)."""
        ...


class DispersionProblem(Problem):
    """The fit of a parametrisation to measured velocities.

    Parameters
    ----------
    observed : (mode,)
        km/s.
    whitener : (mode, mode)
        Turns the data's errors into independent ones of unit variance.

    Attributes
    ----------
    rejected : int
        How many of the models tried had a mode that could not be solved.
    """

    def __init__(self, parametrisation: Parametrisation, observed: Floats, whitener: Floats):
        self.parametrisation = parametrisation
        self.lower, self.upper = parametrisation.lower, parametrisation.upper
        self._observed, self._whitener = observed, whitener
        self.rejected = 0

    def residuals(self, model: Floats) -> Floats:
        return self._whiten(self.parametrisation.velocities(model))

    def linearise(self, model: Floats) -> tuple[Floats, Floats]:
        velocities, derivatives = self.parametrisation.linearise(model)
        return self._whiten(velocities), self._whitener @ derivatives

    def _whiten(self, velocities: Floats) -> Floats:
        if np.isnan(velocities.sum()):
            self.rejected += 1
            return np.full(velocities.shape, np.nan)
        return self._whitener @ (velocities - self._observed)
