"""The parametrisation of Yao: layers of crust and mantle, under a Moho and a sea that may move."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from anisoinv.arrays import Booleans, Floats
from anisoinv.earth.basis import LayerBasis
from anisoinv.earth.model import EarthModel
from anisoinv.earth.reshape import SAME_KM, sided_depths, with_cuts
from anisoinv.earth.scaling import impose_brocher
from anisoinv.modes.labels import Modes
from anisoinv.modes.warm import Mesh, WarmSolver
from anisoinv.studies.config.basis import Layers
from anisoinv.studies.default_layers import default_edges
from anisoinv.studies.radial.config import RadialConfig
from anisoinv.studies.radial.laws import Law
from anisoinv.studies.radial.perturbed import MovingCrust, Perturbed

_MANTLE_LAYERS = 5
#: Whatever is lighter, in g/cm³, is water or ice. Layers leave both as they are.
LIGHTEST_ROCK = 1.2


def local_layers(section: Layers, reference: EarthModel) -> LayerBasis:
    """The configured layers, or three of crust and five of mantle, under one cell."""
    return section.build(reference, section.edges_km or default_edges(reference, _MANTLE_LAYERS))


@dataclass(frozen=True)
class BrocherCrust(Law):
    """A law for the mantle. At the points in the ``crust``, Vp and density are Brocher's."""

    crust: Booleans = field(kw_only=True)

    @classmethod
    def over(cls, law: Law, crust: Booleans) -> "BrocherCrust":
        return cls(law.fields, law.scaling, law.isotropic, crust=crust)

    def apply(self, reference: Floats, changes: Floats) -> Floats:
        properties = super().apply(reference, changes)
        impose_brocher(properties, self.crust)
        return properties


def _layers_at(basis: LayerBasis, model: EarthModel, depth_km: Floats) -> tuple[Floats, Booleans]:
    """The layers (depth, layer), and which of the depths lie in one that is crust."""
    matrix = basis.evaluate(depth_km) * (model.at(depth_km)["density"] > LIGHTEST_ROCK)[:, None]
    return matrix, matrix.any(axis=1) & (depth_km < (model.moho_km or -np.inf))


def changed(model: EarthModel, law: Law, changes: Floats | Sequence[Floats]) -> EarthModel:
    """The model after relative ``changes`` (field, knot), made at each of its solid knots."""
    solid, properties = model.vsv > 0, model.properties.copy()
    properties[:, solid] = law.apply(properties[:, solid], np.asarray(changes))
    return model.with_properties(properties)


def layered_model(reference: EarthModel, basis: LayerBasis, law: Law, values: Floats) -> EarthModel:
    """The reference with the relative changes ``values`` (field, layer), and Brocher's crust."""
    cut = with_cuts(reference, basis.edges_km)
    matrix, crust = _layers_at(basis, cut, sided_depths(cut.depth_km)[cut.vsv > 0])
    return changed(cut, BrocherCrust.over(law, crust), values @ matrix.T)


class CrustAndMantleLayers(Perturbed):
    """The relative change of shear velocity in each layer, then the depths of Moho and sea floor.

    The layers of the crust are stretched between those two, and the mantle stays in place.
    """

    def __init__(
        self, config: RadialConfig, section: Layers, part: str, reference: EarthModel, modes: Modes
    ) -> None:
        basis, self._law, prior = (
            local_layers(section, reference),
            Law.of(config, part),
            config.prior,
        )
        middles = (basis.edges_km[1:] + basis.edges_km[:-1]) / 2
        bounds = np.where(middles < (reference.moho_km or 0), prior.crust, prior.bounds(middles))
        start = layered_model(
            reference, basis, self._law, np.zeros((len(self._law.fields), basis.size))
        )
        solver = WarmSolver(start, modes, spread=float(bounds.max()))
        crust = MovingCrust(start, solver, prior.moho_km, prior.water_km)
        super().__init__(config, part, basis, bounds, solver, crust)
        # Every edge is a discontinuity, so a region stays in its layer wherever it is moved to.
        self._of_region = _layers_at(basis, start, solver.mesh.boundaries_km + 2 * SAME_KM)

    def _on_mesh(self, mesh: Mesh, model: Floats) -> tuple[Floats, Law]:
        region = mesh.boundaries_km.searchsorted(mesh.centre_km) - 1
        matrix, crust = self._of_region
        return matrix.take(region, axis=0), BrocherCrust.over(self._law, crust[region])
