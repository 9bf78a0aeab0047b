"""The parametrisation of Visser et al.: splines in the mantle, under a Moho that may move."""

import numpy as np

from anisoinv.archive.schema import SAMPLE_AXES, Result, Variable
from anisoinv.arrays import Floats
from anisoinv.earth.basis import SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.modes.labels import Modes
from anisoinv.modes.warm import Mesh, WarmSolver
from anisoinv.studies.config.basis import Splines
from anisoinv.studies.depth import basis_variables, field_variables
from anisoinv.studies.radial.config import RadialConfig
from anisoinv.studies.radial.laws import Law

# Under PREM's Moho. Those above 400 km are squeezed or stretched with the local Moho, because a
# natural spline swings wildly beside two knots that are much closer than the others.
DEFAULT_KNOTS_KM = (24.4, 80.0, 150.0, 230.0, 330.0, 440.0, 550.0, 660.0, 850.0, 1150.0, 1500.0)
_STRETCHED_ABOVE_KM = 400.0
# The Moho may rise through this share of the solid crust, and sink by as much.
_MOST_OF_CRUST = 0.75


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


class MantleSplines:
    """The coefficients of each field of a job, then the Moho's depth if it is free.

    A moving Moho stretches all solid layers of the crust, and leaves the mantle in place.
    """

    def __init__(
        self, config: RadialConfig, section: Splines, part: str, reference: EarthModel, modes: Modes
    ) -> None:
        self._part, self._reference = part, reference
        self._law = Law.of(config, part)
        self._basis = local_splines(section, reference)
        knots = self._basis.knots_km
        bounds = config.prior.bounds(knots)
        ratios = [config.prior.xi_ratio if name == "xi" else 1 for name in self._law.fields]
        self.upper = np.outer(ratios, bounds).ravel()
        self.lower = -self.upper
        self._coefficients = self.upper.size
        # A smooth function needs no element edges but at its two ends, where it may jump.
        self._solver = WarmSolver(
            reference, modes, breaks_km=(knots[0], knots[-1]), spread=float(self.upper.max())
        )

        floor, self._moho_km = reference.sea_floor_km, reference.moho_km or reference.sea_floor_km
        reach = min(config.prior.moho_km, _MOST_OF_CRUST * (self._moho_km - floor))
        self._free_moho = reach > 0
        if self._free_moho:
            self.lower = np.append(self.lower, self._moho_km - reach)
            self.upper = np.append(self.upper, self._moho_km + reach)
            depths = self._solver.mesh.boundaries_km
            in_crust = (depths > floor) & (depths <= self._moho_km)
            self._stretch = np.where(in_crust, (depths - floor) / (self._moho_km - floor), 0)
            self._moving = list(zip(depths[in_crust], self._stretch[in_crust], strict=True))

    def velocities(self, model: Floats) -> Floats:
        mesh, _, changes = self._perturbation(model)
        return self._solver.solve(mesh, self._law.apply(mesh.properties, changes))

    def linearise(self, model: Floats) -> tuple[Floats, Floats]:
        mesh, matrix, changes = self._perturbation(model)
        found = self._solver.linearise(mesh, self._law.apply(mesh.properties, changes))
        by_change = np.einsum(
            "mvp,fvp->fmp", found.by_property, self._law.log_derivatives(mesh.properties, changes)
        )
        columns = list(by_change @ matrix)
        if self._free_moho:
            columns.append(found.by_boundary @ self._stretch[:, None])
        return found.velocity, np.hstack(columns)

    def variables(self, samples: Floats) -> Result:
        result, size = basis_variables(self._basis), self._basis.size
        for index, name in enumerate(self._law.fields):
            own = slice(index * size, (index + 1) * size)
            meaning = f"relative change of {name} at each knot"
            result |= field_variables(
                name, meaning, samples[..., own], self.lower[own], self.upper[own]
            )
        if self._free_moho:
            name, draws = f"{self._part}_moho_km", samples[..., -1].astype(np.float32)
            result |= {
                f"posterior/{name}": Variable(SAMPLE_AXES, draws, "km", "depth of the Moho"),
                f"prior/{name}_lower": Variable((), self.lower[-1], "km", "lower bound"),
                f"prior/{name}_upper": Variable((), self.upper[-1], "km", "upper bound"),
            }
        return result

    def _perturbation(self, model: Floats) -> tuple[Mesh, Floats, Floats]:
        """A model's mesh, the splines on it (point, coefficient), and changes (field, point)."""
        mesh, moho_km = self._solver.mesh, self._moho_km
        if self._free_moho:
            moho_km = model[-1]
            sunk = moho_km - self._moho_km
            mesh = self._solver.remesh(moved_km={at: at + sunk * by for at, by in self._moving})
        knots = self._basis.knots_km
        top = moho_km if knots[0] == self._moho_km else knots[0]
        inside = (mesh.centre_km > top) & (mesh.centre_km < knots[-1])
        matrix = spline_matrix(self._basis, self._reference, mesh.depth_km) * inside[:, None]
        return mesh, matrix, model[: self._coefficients].reshape(-1, knots.size) @ matrix.T
