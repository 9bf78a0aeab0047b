"""Gc/L and Gs/L in the same Voronoi layers."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from anisoinv.arrays import Floats
from anisoinv.earth.basis import LayerBasis
from anisoinv.samplers.rjmcmc.model import Layers

_THIN_LAYERS = 120


def thin_layers(top_km: float, bottom_km: float) -> LayerBasis:
    """The basis of the kernels. Its layers thicken with depth, as the kernels grow smoother."""
    shares = np.linspace(0, 1, _THIN_LAYERS + 1) ** 2
    return LayerBasis(top_km + (bottom_km - top_km) * shares)


class AnisotropicLayers:
    """The cos 2ψ terms of the modes, then their sin 2ψ terms.

    Parameters
    ----------
    edges_km : (thin layer + 1,)
    kernel : (mode, thin layer)
        The term that a Gc/L or Gs/L of 1 in each thin layer causes.
    """

    fields: tuple[tuple[str, ...], ...] = (("gc", "gs"),)

    def __init__(self, edges_km: Floats, kernel: Floats) -> None:
        self.edges_km = edges_km
        self._kernel = kernel
        self._derivatives = block_diag(kernel, kernel).reshape(-1, 2, kernel.shape[1])

    def predict(self, layerings: Sequence[Layers]) -> Floats:
        ((interfaces, values),) = layerings
        # The share of each thin layer that lies below each interface, and so feels its jump.
        shares = np.clip(
            (self.edges_km[1:, None] - interfaces) / np.diff(self.edges_km)[:, None], 0, 1
        )
        means = values[0] + shares @ np.diff(values, axis=0)
        return (self._kernel @ means).T.ravel()

    def linearise(self, profile: Floats) -> tuple[Floats, Floats]:
        return (profile @ self._kernel.T).ravel(), self._derivatives
