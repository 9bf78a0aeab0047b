"""Maps in generalised spherical harmonics: their spectra, and their long wavelengths."""

import logging

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.formats.columns import Columns
from anisoinv.posterior.base import Posterior
from anisoinv.posterior.fields import field_columns, own_fields, spin_of
from anisoinv.posterior.quantities import require_one_of
from anisoinv.sphere.grids import Grid
from anisoinv.sphere.harmonics import LEAST_COVERAGE, Expansion, expand, highest_degree

log = logging.getLogger(__name__)

_USUAL_DEGREE = 20


def default_degree(grid: Grid) -> int:
    return min(_USUAL_DEGREE, highest_degree(grid.area))


def spectra(
    posterior: Posterior, levels: NDArray, quantity: str | None, degree: int | None
) -> Columns:
    """The mean square in each degree; see `anisoinv.Results.spectrum`."""
    degree = default_degree(posterior.grid) if degree is None else degree
    fields = _chosen(posterior, levels, quantity)
    power = [
        expansion.spectrum() if expansion else np.full(degree + 1, np.nan)
        for name, maps in fields.items()
        for expansion in _expansions(posterior.grid, maps, degree, spin_of(name))
    ]
    table = {"quantity": np.repeat(list(fields), levels.size * (degree + 1))}
    table |= posterior.level_columns(np.tile(np.repeat(levels, degree + 1), len(fields)))
    return table | {"degree": np.tile(np.arange(degree + 1), len(power)), "power": np.ravel(power)}


def low_pass(posterior: Posterior, levels: NDArray, degree: int) -> dict[str, Floats]:
    """The mean model up to a degree, in columns (cell, level) named as the summary's."""
    columns: dict[str, Floats] = {}
    for name, maps in _chosen(posterior, levels, None).items():
        if spin_of(name) > degree:
            log.info(f"{name} has no degree below {spin_of(name)}, and is left out")
        else:
            columns |= field_columns(
                name, low_pass_maps(posterior.grid, maps, degree, spin_of(name)).T
            )
    if not columns:
        raise InputError(f"nothing of {posterior} is left at degree {degree}: choose a higher one")
    return columns


def low_pass_maps(grid: Grid, maps: NDArray, degree: int, spin: int = 0) -> NDArray:
    """Maps (level, cell) up to a degree. Their gaps stay gaps."""
    filtered = [
        expansion.at(grid.latitude, grid.longitude) if expansion else np.full(len(grid), np.nan)
        for expansion in _expansions(grid, maps, degree, spin)
    ]
    return np.array(filtered) + 0 * maps


def _chosen(posterior: Posterior, levels: NDArray, quantity: str | None) -> dict[str, NDArray]:
    fields = own_fields(posterior, levels)
    if not fields:
        raise InputError(f"{posterior} has no values at {posterior.level_name(levels[0])}")
    return {quantity: fields[require_one_of(quantity, fields, posterior)]} if quantity else fields


def _expansions(grid: Grid, maps: NDArray, degree: int, spin: int) -> list[Expansion | None]:
    """None for a map that has too many gaps; it is an error if all have."""
    usable = np.isfinite(maps) @ grid.area >= LEAST_COVERAGE * 4 * np.pi
    if usable.any() and not usable.all():
        log.warning(f"{np.sum(~usable)} maps cover too little of the globe for spherical harmonics")
    return [
        expand(grid.latitude, grid.longitude, grid.area, values, degree, spin) if use else None
        for values, use in zip(maps, usable | ~usable.any(), strict=True)
    ]
