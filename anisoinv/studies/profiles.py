"""From the coefficients in an archive to profiles in depth, whatever the study and the basis."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from anisoinv.archive.reader import Archive
from anisoinv.archive.schema import Status
from anisoinv.arrays import Floats
from anisoinv.earth.basis import Basis, LayerBasis, SplineBasis
from anisoinv.earth.model import KNOT_FIELDS, EarthModel
from anisoinv.errors import InputError
from anisoinv.studies.voronoi.samples import perturbation

_AZIMUTHAL_FIELDS = ("gc", "gs")


@lru_cache(maxsize=1)  # samples and prior of a cell both need it
def reference_model(archive: Archive, cell: int) -> EarthModel:
    """The model about which one cell was inverted."""
    knots = np.array([archive.read(f"reference/{name}", cell=cell) for name in KNOT_FIELDS])
    if np.isnan(knots[0]).all():
        raise InputError(f"{archive.path} has no result in cell {cell}: see `anisoinv status`")
    period_s, moho_km = (
        None if np.isnan(value) else float(value)
        for value in (archive.read(f"reference/{n}", cell=cell) for n in ("period_s", "moho_km"))
    )
    return EarthModel.from_knots(knots[:, ~np.isnan(knots[0])], period_s, moho_km)


def profile_samples(archive: Archive, cell: int, depth_km: ArrayLike) -> dict[str, Floats]:
    """``gc`` and ``gs``, or ``vsv`` and ``vsh`` in km/s, each shaped (chain, draw, depth).

    They are NaN outside the model, and throughout where their job has no result.
    """
    depth = np.atleast_1d(np.asarray(depth_km, float))
    if archive.study == "radial":
        return _shear_samples(archive, cell, depth, prior=False)
    if archive.attributes["basis"] == "voronoi":
        outside = _nan_outside(depth, archive.read("prior/nuclei_km", cell=cell))
        return {n: perturbation(archive, cell, n, depth) + outside for n in _AZIMUTHAL_FIELDS}
    matrix = _basis_matrix(archive, cell, depth).T.astype(np.float32)
    found = {
        name: archive.read(f"posterior/{name}", cell=cell) @ matrix
        for name in _AZIMUTHAL_FIELDS
        if f"posterior/{name}" in archive
    }
    missing = np.nan * next(iter(found.values()))
    return {name: found.get(name, missing) for name in _AZIMUTHAL_FIELDS}


def prior_deviations(archive: Archive, cell: int, depth_km: ArrayLike) -> dict[str, Floats]:
    """The standard deviation of the prior of each of `profile_samples`, by depth."""
    depth = np.atleast_1d(np.asarray(depth_km, float))
    if archive.study == "radial":
        samples = _shear_samples(archive, cell, depth, prior=True)
        return {name: values.std(axis=(0, 1), dtype=float) for name, values in samples.items()}
    # Gc and Gs have priors of the same width.
    name = next(name for name in _AZIMUTHAL_FIELDS if f"prior/{name}_lower" in archive)
    lower, upper = (archive.read(f"prior/{name}_{side}", cell=cell) for side in ("lower", "upper"))
    if archive.attributes["basis"] == "voronoi":
        deviation = np.full(depth.shape, (upper - lower) / np.sqrt(12))
    else:
        deviation = np.sqrt(_basis_matrix(archive, cell, depth) ** 2 @ (upper - lower) ** 2 / 12)
    return dict.fromkeys(_AZIMUTHAL_FIELDS, deviation)


def _shear_samples(archive: Archive, cell: int, depth: Floats, prior: bool) -> dict[str, Floats]:
    # Late, so that reading an azimuthal archive does not load the solver.
    from anisoinv.studies.radial.profiles import shear_samples

    return shear_samples(archive, cell, reference_model(archive, cell), depth, prior)


def cell_basis(archive: Archive, cell: int) -> Basis:
    """The splines or the layers of a cell that has a result."""
    if archive.attributes["basis"] == "splines":
        return SplineBasis(archive.read("basis/knots_km", cell=cell))
    return LayerBasis(archive.read("basis/edges_km", cell=cell))


def _basis_matrix(archive: Archive, cell: int, depth: Floats) -> Floats:
    if not (archive.status[cell] == Status.DONE).any():
        size = archive.shape(f"posterior/{archive.names('posterior')[0]}")[-1]
        return np.full((depth.size, size), np.nan)
    basis = cell_basis(archive, cell)
    return basis.evaluate(depth) + _nan_outside(depth, basis.breaks_km)[:, None]


def _nan_outside(depth: Floats, range_km: Floats) -> Floats:
    return np.where((depth >= range_km[0]) & (depth <= range_km[-1]), 0, np.nan).astype(np.float32)
