"""Maps as fields: real ones, and complex ones that are a cos term plus i times a sin term."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from anisoinv.arrays import Floats
from anisoinv.posterior.base import Posterior
from anisoinv.posterior.circular import axis_deg
from anisoinv.posterior.statistics import RADIAL

#: Maps by name, each shaped (level, cell).
Fields = dict[str, NDArray]

#: Each complex field, its spin, and the columns of its cos and sin terms.
SPINS = {
    "anisotropy": (2, "gc", "gs"),
    "2psi": (2, "cos2psi", "sin2psi"),
    "4psi": (4, "cos4psi", "sin4psi"),
}
_POLAR_COLUMNS = {
    "anisotropy": ("amplitude", "fast_axis_deg"),
    "2psi": ("amp2psi", "fast_axis_deg"),
    "4psi": ("amp4psi", "fast_axis_4psi_deg"),
}
_SCALARS = (*RADIAL, "velocity_km_s")


def spin_of(name: str) -> int:
    return SPINS[name][0] if name in SPINS else 0


def own_fields(posterior: Posterior, levels: NDArray) -> Fields:
    """The posterior means of an archive."""
    names = [*_SCALARS, *(name for _, *terms in SPINS.values() for name in terms)]
    columns = posterior.gather(levels, names)
    return fields_of({name: values.T.astype(float) for name, values in columns.items()})


def fields_of(columns: Mapping[str, Floats]) -> Fields:
    """The fields that columns hold, but for those without any value."""
    fields: Fields = {name: columns[name] for name in _SCALARS if name in columns}
    for name, (_, cosine, sine) in SPINS.items():
        if cosine in columns:
            fields[name] = columns[cosine] + 1j * columns[sine]
    return {name: values for name, values in fields.items() if np.isfinite(values).any()}


def field_columns(name: str, values: NDArray) -> dict[str, Floats]:
    """A field as real columns: if it is complex, its two terms, its amplitude and its axis."""
    if name not in SPINS:
        return {name: values}
    spin, *terms = SPINS[name]
    values = np.where(np.isnan(values), complex(np.nan, np.nan), values)
    parts = values.real, values.imag, np.abs(values), axis_deg(values.real, values.imag, spin)
    return dict(zip((*terms, *_POLAR_COLUMNS[name]), parts, strict=True))
