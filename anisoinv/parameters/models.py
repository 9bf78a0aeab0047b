"""Whole Earth models from an archive of shear velocities: the posterior mean, and single draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.archive.schema import Status
from anisoinv.arrays import Floats
from anisoinv.earth.model import EarthModel
from anisoinv.earth.reshape import sided_depths, with_crust, with_cuts
from anisoinv.errors import InputError
from anisoinv.parameters.bases.base import AbsoluteBasis, Basis, DepthPoints, FixedBasis
from anisoinv.parameters.laws import Law
from anisoinv.parameters.profiles import cell_basis, shear_parts
from anisoinv.parameters.stored import StoredCell, reference_model

_STEP_KM = 10.0  # Between the knots of a model that follows splines or Voronoi layers.

Choice = Callable[[Floats], Floats]


class Knots:
    """A reference model with knots enough for a basis, whose ``column`` is the solid ones."""

    def __init__(self, reference: EarthModel, basis: Basis) -> None:
        is_blocky = isinstance(basis, FixedBasis) and basis.is_blocky
        step_km = min(_STEP_KM, np.diff(basis.breaks_km).min() / 2) if basis.is_fixed else _STEP_KM
        self._cut = cut = with_cuts(reference, basis.jumps_km, np.inf if is_blocky else step_km)
        self._solid = cut.vsv > 0
        depth_km = sided_depths(cut.depth_km)[self._solid]
        density = cut.at(depth_km)["density"]
        self.column = DepthPoints(depth_km, depth_km, depth_km, density, reference.moho_km)
        self._brocher = basis.brocher_points(self.column)

    def changed(self, law: Law, changes: Floats) -> EarthModel:
        """The model after relative ``changes`` (field, point)."""
        properties = self._cut.properties.copy()
        properties[:, self._solid] = law.apply(properties[:, self._solid], changes, self._brocher)
        return self._cut.with_properties(properties)


class PosteriorModels:
    """The models of one cell.

    After separate inversions, all but Vsh comes from that of the Rayleigh waves, unless one
    ``part`` is asked for alone.
    """

    def __init__(self, archive: Archive, cell: int, part: str | None = None) -> None:
        done = dict(zip(archive.parts, archive.status[cell] == Status.DONE, strict=True))
        if not any(done.values()):
            raise InputError(f"{archive.path} has no result in cell {cell}: see `anisoinv status`")
        self._cell, basis = StoredCell(archive, cell, dtype=float), cell_basis(archive, cell)
        self._reference, self._basis = reference_model(archive, cell), basis
        self._absolute = basis if isinstance(basis, AbsoluteBasis) else None
        if self._absolute:
            return
        self._knots = Knots(self._reference, basis)
        parts = [part] if part else [name for name in shear_parts(archive) if done.get(name, True)]
        self._first, self._laws = parts[0], [Law.of(archive.config, part) for part in parts]
        self._changes = {
            name: _pooled(basis.changes(self._cell, name, self._knots.column))
            for law in self._laws
            for name in law.fields
        }

    @property
    def mean_is_a_draw(self) -> bool:
        return self._absolute is not None

    def mean(self) -> EarthModel:
        """The model of the mean parameters, which keeps its Moho and its layers sharp.

        Stacks of layers have no mean that is a stack: their most typical draw stands for it.
        """
        if self._absolute:
            return self._reference
        return self._model(lambda draws: draws.mean(axis=0))

    def draws(self, count: int) -> list[EarthModel]:
        """The models of ``count`` draws, spread evenly over the chains."""
        shares = (np.arange(count) + 0.5) / count
        if self._absolute:
            return self._absolute.models(self._cell, self._reference, shares)
        return [self._model(lambda draws, at=at: draws[int(at * len(draws))]) for at in shares]  # type: ignore[misc]

    def _model(self, choose: Choice) -> EarthModel:
        floor, moho = (self._depth(name, choose) for name in ("sea_floor_km", "moho_km"))
        water = None if floor is None else floor - self._reference.depth_km[0]
        if (water, moho) != (None, None) and self._stays_in_place():
            knots = Knots(with_crust(self._reference, water, moho), self._basis)
            changes = {
                name: _pooled(self._basis.changes(self._cell, name, knots.column))
                for name in self._changes
            }
            return self._changed(knots, changes, choose)
        return with_crust(self._changed(self._knots, self._changes, choose), water, moho)

    def _stays_in_place(self) -> bool:
        """Whether the basis is of splines that reach into the crust, and do not move with it."""
        basis, moho_km = self._basis, self._reference.moho_km or -np.inf
        return (
            isinstance(basis, FixedBasis) and not basis.is_blocky and basis.breaks_km[0] < moho_km
        )

    def _changed(self, knots: Knots, changes: dict[str, Floats], choose: Choice) -> EarthModel:
        model, *others = (
            knots.changed(law, np.array([choose(changes[name]) for name in law.fields]))
            for law in self._laws
        )
        return replace(model, vsh=others[0].vsh) if others else model

    def _depth(self, boundary: str, choose: Choice) -> float | None:
        """A free depth, or None if this cell has it fixed."""
        name = f"{self._first}_{boundary}"
        if (draws := self._cell.depth(name)) is None:
            return None
        # Those of `svd` may lie outside the prior, where they need not make sense.
        return float(np.clip(choose(_pooled(draws)).item(), *self._cell.bounds(name)))


def _pooled(draws: Floats) -> Floats:
    """(chain, draw, point) as (sample, point), less the padding."""
    samples = draws.reshape(-1, draws.shape[2])
    return samples[np.isfinite(samples).all(axis=1)]
