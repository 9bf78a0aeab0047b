"""The parametrisation of Visser et al.: splines in the mantle, under a Moho that may move."""

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.earth.basis import SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.modes.labels import Modes
from anisoinv.modes.warm import Mesh, WarmSolver
from anisoinv.studies.config.basis import Splines
from anisoinv.studies.radial.config import RadialConfig
from anisoinv.studies.radial.laws import Law
from anisoinv.studies.radial.perturbed import MovingCrust, Perturbed

# Under PREM's Moho. Those above 400 km are squeezed or stretched with the local Moho, because a
# natural spline swings wildly beside two knots that are much closer than the others.
DEFAULT_KNOTS_KM = (24.4, 80.0, 150.0, 230.0, 330.0, 440.0, 550.0, 660.0, 850.0, 1150.0, 1500.0)
_STRETCHED_ABOVE_KM = 400.0


def local_splines(section: Splines, reference: EarthModel) -> SplineBasis:
    """The configured splines, or the default ones, under one cell."""
    knots = np.array(DEFAULT_KNOTS_KM)
    top = reference.sea_floor_km if reference.moho_km is None else reference.moho_km
    shift = (top - knots[0]) * np.interp(knots, [knots[0], _STRETCHED_ABOVE_KM], [1, 0])
    return section.build(reference, (top, *(knots + shift)[1:].tolist()))


def spline_matrix(basis: SplineBasis, reference: EarthModel, depth_km: Floats) -> Floats:
    """Each spline at depths in the solid, (depth, coefficient), were they all in the mantle.

    Splines that start at the Moho keep their top values above it, in case it rises.
    """
    top = basis.knots_km[0]
    return basis.evaluate(np.maximum(depth_km, top) if top == reference.moho_km else depth_km)


class MantleSplines(Perturbed):
    """The coefficients of each field of a job, then the depths of Moho and sea floor, if free.

    A moving Moho stretches all solid layers of the crust, and leaves the mantle in place.
    """

    def __init__(
        self, config: RadialConfig, section: Splines, part: str, reference: EarthModel, modes: Modes
    ) -> None:
        self._reference, self._law, prior = reference, Law.of(config, part), config.prior
        self._basis = local_splines(section, reference)
        knots = self._basis.knots_km
        bounds = prior.bounds(knots)
        spread = bounds.max() * max(prior.xi_ratio if "xi" in self._law.fields else 1, 1)
        # A smooth function needs no element edges but at its two ends, where it may jump.
        solver = WarmSolver(reference, modes, breaks_km=(knots[0], knots[-1]), spread=float(spread))
        crust = MovingCrust(reference, solver, prior.moho_km, prior.water_km)
        super().__init__(config, part, self._basis, bounds, solver, crust)
        self._follows_moho = knots[0] == reference.moho_km and "moho_km" in crust.names

    def _on_mesh(self, mesh: Mesh, model: Floats) -> tuple[Floats, Law]:
        knots = self._basis.knots_km
        top = model[self._coefficients] if self._follows_moho else knots[0]
        inside = (mesh.centre_km > top) & (mesh.centre_km < knots[-1])
        matrix = spline_matrix(self._basis, self._reference, mesh.depth_km) * inside[:, None]
        return matrix, self._law
