"""Whole Earth models from a radial archive: the posterior mean, and single draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.archive.schema import Status
from anisoinv.arrays import Floats
from anisoinv.earth.basis import LayerBasis, SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.earth.reshape import sided_depths, with_crust, with_cuts
from anisoinv.earth.scaling import Scaling
from anisoinv.errors import InputError
from anisoinv.studies.radial.laws import Law
from anisoinv.studies.radial.layers import changed, layered_model
from anisoinv.studies.radial.mantle import spline_matrix
from anisoinv.studies.voronoi.samples import perturbation

_STEP_KM = 10.0  # Between the knots of a model that follows splines or Voronoi layers.

Choice = Callable[[Floats], Floats]


class PosteriorModels:
    """The models of one cell of a radial archive, which was inverted about ``reference``.

    After separate inversions, all but Vsh comes from that of the Rayleigh waves.
    """

    def __init__(self, archive: Archive, cell: int, reference: EarthModel) -> None:
        self._archive, self._cell, self._reference = archive, cell, reference
        states = zip(archive.parts, archive.status[cell], strict=True)
        self._parts = [part for part, status in states if status == Status.DONE]
        if not self._parts:
            raise InputError(f"{archive.path} has no result in cell {cell}: see `anisoinv status`")

    def mean(self) -> EarthModel:
        """The model of the mean parameters, which keeps its Moho and its layers sharp."""
        return self._model(lambda draws: draws.mean(axis=0))

    def draws(self, count: int) -> list[EarthModel]:
        """The models of ``count`` draws, spread evenly over the chains."""
        shares = (np.arange(count) + 0.5) / count
        return [self._model(lambda draws, at=at: draws[int(at * len(draws))]) for at in shares]  # type: ignore[misc]

    def _model(self, choose: Choice) -> EarthModel:
        model, *others = (self._perturbed(part, choose) for part in self._parts)
        if others:
            model = replace(model, vsh=others[0].vsh)
        floor, moho = (
            self._depth(f"{self._parts[0]}_{n}", choose) for n in ("sea_floor_km", "moho_km")
        )
        return with_crust(model, None if floor is None else floor - model.depth_km[0], moho)

    def _perturbed(self, part: str, choose: Choice) -> EarthModel:
        archive, cell, reference = self._archive, self._cell, self._reference
        config = archive.config
        fields = tuple(config["parameters"].split("_")) if part == "joint" else (part,)
        law = Law(fields, Scaling(**config["scaling"]), config["inversion"] == "separate_isotropic")
        if archive.attributes["basis"] == "voronoi":
            cut = with_cuts(reference, archive.read("prior/nuclei_km", cell=cell)[1:], _STEP_KM)
            depth = sided_depths(cut.depth_km)[cut.vsv > 0]
            return changed(
                cut,
                law,
                [choose(_pooled(perturbation(archive, cell, name, depth))) for name in fields],
            )
        values = np.array(
            [choose(_pooled(archive.read(f"posterior/{name}", cell=cell))) for name in fields]
        )
        if archive.attributes["basis"] == "layers":
            basis = LayerBasis(archive.read("basis/edges_km", cell=cell))
            return layered_model(reference, basis, law, values)
        splines = SplineBasis(archive.read("basis/knots_km", cell=cell))
        cut = with_cuts(reference, splines.knots_km[[0, -1]], _STEP_KM)
        depth = sided_depths(cut.depth_km)[cut.vsv > 0]
        matrix = spline_matrix(splines, reference, depth) * (depth > splines.knots_km[0])[:, None]
        return changed(cut, law, values @ matrix.T)

    def _depth(self, name: str, choose: Choice) -> float | None:
        """A free depth, or None if this cell has it fixed."""
        if f"posterior/{name}" not in self._archive:
            return None
        draws = _pooled(self._archive.read(f"posterior/{name}", cell=self._cell))
        if not draws.size:
            return None
        # Those of `svd` may lie outside the prior, where they need not make sense.
        ends = (
            self._archive.read(f"prior/{name}_{s}", cell=self._cell) for s in ("lower", "upper")
        )
        return float(np.clip(choose(draws), *ends))


def _pooled(draws: Floats) -> Floats:
    """(chain, draw, ...) as (sample, ...), less the padding."""
    samples = draws.reshape(-1, *draws.shape[2:]).astype(float)
    return samples[np.isfinite(samples.reshape(len(samples), -1)).all(axis=1)]
