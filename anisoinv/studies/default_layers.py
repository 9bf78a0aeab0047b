"""The default layers of both depth studies, which follow the local Moho."""

import numpy as np

from anisoinv.earth.model import EarthModel
from anisoinv.errors import InputError
from anisoinv.studies.config.basis import Depths

_CRUSTAL_LAYERS = 3
# The Moho and the first three edges under it are Yao's, in south-east Tibet.
_MOHO_KM = 54.0
_MANTLE_EDGES_KM = np.array([90.0, 140.0, 210.0, 300.0, 400.0])


def default_edges(reference: EarthModel, mantle_layers: int) -> Depths:
    """Three equal layers of crust, then layers of mantle that go up and down with the Moho.

    They follow it less and less with depth, and not at all at 400 km.
    """
    if reference.moho_km is None:
        raise InputError("the default layers need a model with a known Moho: give basis.edges_km")
    crust = np.linspace(reference.sea_floor_km, reference.moho_km, _CRUSTAL_LAYERS + 1)
    follows = np.interp(_MANTLE_EDGES_KM, [_MOHO_KM, _MANTLE_EDGES_KM[-1]], [1, 0])
    mantle = _MANTLE_EDGES_KM + follows * (reference.moho_km - _MOHO_KM)
    return (*crust.tolist(), *mantle[:mantle_layers].tolist())
