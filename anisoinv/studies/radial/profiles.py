"""Absolute Vsv and Vsh at any depths, for each sample of a radial archive."""

import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.arrays import Floats
from anisoinv.earth.basis import SplineBasis
from anisoinv.earth.model import EarthModel
from anisoinv.studies.radial.laws import to_vsv_vsh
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
    moho = draws.read(f"{part}_moho_km")[..., None] if f"{part}_moho_km" in draws else None
    base = _unperturbed(reference, depth, moho)
    if draws.archive.attributes["basis"] == "voronoi":
        changes = [draws.voronoi(name, depth) for name in fields]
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


def _unperturbed(reference: EarthModel, depth: Floats, moho: Floats | None) -> dict[str, Floats]:
    """The reference's velocities, with its crust stretched to each sample's Moho."""
    floor = reference.sea_floor_km
    values = reference.at(np.where(depth >= floor, depth, np.nan))
    base = {name: values[name].astype(np.float32) for name in FIELDS}
    if moho is None or reference.moho_km is None or np.isnan(moho).all():
        return base
    shallow = (depth >= floor) & (depth < max(np.nanmax(moho), reference.moho_km))
    if shallow.any():
        in_crust = floor + (depth[shallow] - floor) * (reference.moho_km - floor) / (moho - floor)
        moved = reference.at(
            np.where(depth[shallow] < moho, in_crust, depth[shallow].clip(reference.moho_km))
        )
        for name in FIELDS:
            base[name] = np.tile(base[name], moho.shape)
            base[name][..., shallow] = moved[name]
    return base
