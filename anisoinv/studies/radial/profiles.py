"""Absolute Vsv and Vsh at any depths, for each sample of a radial archive."""

import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.arrays import Booleans, Floats
from anisoinv.earth.basis import SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.studies.radial.laws import to_vsv_vsh
from anisoinv.studies.radial.layers import LIGHTEST_ROCK
from anisoinv.studies.radial.mantle import spline_matrix
from anisoinv.studies.voronoi.samples import perturbation

FIELDS = ("vsv", "vsh")


def shear_samples(
    archive: Archive, cell: int, reference: EarthModel, depth_km: Floats, prior: bool = False
) -> dict[str, Floats]:
    """``vsv`` and ``vsh`` in km/s at the reference period, each (chain, draw, depth).

    They are NaN above the solid Earth, and throughout if their part has no result.

    Parameters
    ----------
    prior : bool
        Give as many draws from the prior instead, the same at every call.
    """
    depth = np.atleast_1d(np.asarray(depth_km, float))
    draws = _Draws(archive, cell, prior)
    if "joint" in archive.parts:
        return _part_samples(draws, "joint", reference, depth)
    found = {part: _part_samples(draws, part, reference, depth)[part] for part in archive.parts}
    missing = np.full_like(next(iter(found.values())), np.nan)
    return {name: found.get(name, missing) for name in FIELDS}


class _Draws:
    """One cell's draws of each unknown, from the posterior or from the prior."""

    def __init__(self, archive: Archive, cell: int, prior: bool) -> None:
        self.archive, self.cell = archive, cell
        self._rng = np.random.default_rng(cell) if prior else None
        self.shape = archive.shape(f"posterior/{archive.names('posterior')[0]}")[:2]

    def __contains__(self, name: str) -> bool:
        return f"posterior/{name}" in self.archive

    def read(self, name: str, size: tuple[int, ...] = ()) -> Floats:
        if self._rng is None:
            return self.archive.read(f"posterior/{name}", cell=self.cell)
        lower, upper = (
            self.archive.read(f"prior/{name}_{side}", cell=self.cell) for side in ("lower", "upper")
        )
        return lower + (upper - lower) * self._rng.random(self.shape + (size or np.shape(lower)))

    def depth(self, name: str) -> Floats | None:
        """A free depth (chain, draw, 1), or None if this cell has it fixed."""
        draws = self.read(name)[..., None] if name in self else None
        return None if draws is None or np.isnan(draws).all() else draws

    def voronoi(self, name: str, depth: Floats) -> Floats:
        if self._rng is None:
            return perturbation(self.archive, self.cell, name, depth)
        bottom_km = self.archive.read("prior/nuclei_km", cell=self.cell)[1]
        return self.read(name, depth.shape) * (depth <= bottom_km)


def _part_samples(
    draws: _Draws, part: str, reference: EarthModel, depth: Floats
) -> dict[str, Floats]:
    fields = (part,) if part != "joint" else ("vs", "xi") if "xi" in draws else FIELDS
    if fields[0] not in draws:
        return dict.fromkeys(FIELDS, np.full((*draws.shape, depth.size), np.nan, np.float32))
    moho, floor = (draws.depth(f"{part}_{name}") for name in ("moho_km", "sea_floor_km"))
    moved, origin = _origins(reference, depth, moho, floor)
    base = _unperturbed(reference, depth, moved, origin)
    basis = draws.archive.attributes["basis"]
    if basis == "voronoi":
        changes = [draws.voronoi(name, depth) for name in fields]
    elif basis == "layers":
        changes = _layer_changes(draws, fields, depth, moved, origin, base["density"])
    else:
        changes = _spline_changes(draws, fields, reference, depth, moho)
    if "xi" in fields:
        changes = list(to_vsv_vsh(changes[0], changes[1], (base["vsh"] / base["vsv"]) ** 2))
    names = FIELDS if part == "joint" else fields
    return {name: base[name] * (1 + change) for name, change in zip(names, changes, strict=True)}


def _spline_changes(
    draws: _Draws,
    fields: tuple[str, ...],
    reference: EarthModel,
    depth: Floats,
    moho: Floats | None,
) -> list[Floats]:
    knots = draws.archive.read("basis/knots_km", cell=draws.cell)
    if np.isnan(knots).any():  # no part of this cell has a result
        return [np.full((*draws.shape, depth.size), np.nan, np.float32) for _ in fields]
    matrix = spline_matrix(SplineBasis(knots), reference, depth).T.astype(np.float32)
    top = moho if moho is not None and knots[0] == reference.moho_km else knots[0]
    return [draws.read(name) @ matrix * (depth >= top) for name in fields]


def _layer_changes(
    draws: _Draws,
    fields: tuple[str, ...],
    depth: Floats,
    moved: Booleans,
    origin: Floats,
    density: Floats,
) -> list[Floats]:
    edges = draws.archive.read("basis/edges_km", cell=draws.cell)
    at = np.tile(depth, (*draws.shape, 1))
    at[..., moved] = origin
    layer = np.searchsorted(edges[1:-1], at, side="right")
    inside = (at >= edges[0]) & (at <= edges[-1]) & (density > LIGHTEST_ROCK)
    return [np.take_along_axis(draws.read(name), layer, -1) * inside for name in fields]


def _origins(
    reference: EarthModel, depth: Floats, moho: Floats | None, floor: Floats | None
) -> tuple[Booleans, Floats]:
    """Which depths a moving crust may affect, and where their material lies in the reference.

    The second is (chain, draw, those depths), and NaN in the water.
    """
    old_floor, old_moho = reference.sea_floor_km, reference.moho_km
    if old_moho is None or (moho is None and floor is None):
        return np.zeros(depth.size, bool), np.empty(0)
    top, bottom = old_floor if floor is None else floor, old_moho if moho is None else moho
    moved = depth < max(np.nanmax(bottom), old_moho)
    at = depth[moved]
    in_crust = old_floor + (at - top) * (old_moho - old_floor) / (bottom - top)
    return moved, np.where(at >= top, np.where(at < bottom, in_crust, at.clip(old_moho)), np.nan)


def _unperturbed(
    reference: EarthModel, depth: Floats, moved: Booleans, origin: Floats
) -> dict[str, Floats]:
    """The reference's velocities and density, with its crust stretched as in each sample."""
    values = reference.at(np.where(depth >= reference.sea_floor_km, depth, np.nan))
    base = {name: values[name].astype(np.float32) for name in (*FIELDS, "density")}
    if moved.any():
        values = reference.at(origin)
        for name in base:
            base[name] = np.tile(base[name], (*origin.shape[:2], 1))
            base[name][..., moved] = values[name]
    return base
