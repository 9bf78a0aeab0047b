"""Where the fast axis changes, from samples in which Gc and Gs share their layers."""

import numpy as np
from numpy.typing import ArrayLike

from anisoinv.archive.reader import Archive
from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.posterior.circular import axis_deg, turn_deg


def axis_change_probability(
    archive: Archive, cell: int, edges_km: ArrayLike, min_angle_deg: float = 30.0
) -> Floats:
    """The probability that the fast axis turns at an interface within each range of depth.

    Parameters
    ----------
    archive
        Of an azimuthal study with ``method: rjmcmc``.
    cell : int
    edges_km : (range + 1,)
        Increasing. Wider ranges hold an interface more often, under the prior too.
    min_angle_deg : float
        The least turn that counts, from 0 (any interface) to 90.

    Returns
    -------
    array, (range,)
        NaN if the cell has no samples.
    """
    edges = np.asarray(edges_km, float)
    if "posterior/gc_nuclei_km" not in archive:
        raise InputError(f"{archive.path} has no interfaces of Gc and Gs: use `method: rjmcmc`")
    if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all():
        raise InputError("edges_km must be two or more increasing depths")
    if not 0 <= min_angle_deg <= 90:
        raise InputError(f"min_angle_deg must be from 0 to 90, not {min_angle_deg:g}")
    nuclei, cosine, sine = (
        archive.read(f"posterior/{name}", cell=cell) for name in ("gc_nuclei_km", "gc", "gs")
    )
    if np.isnan(nuclei).all():
        return np.full(edges.size - 1, np.nan)
    axes = axis_deg(cosine, sine)
    turns = np.abs(turn_deg(axes[..., :-1], axes[..., 1:])) >= min_angle_deg
    depths = np.where(turns, 0.5 * (nuclei[..., 1:] + nuclei[..., :-1]), np.nan)[..., None]
    depths = depths[np.isfinite(nuclei[..., 0])]  # a job with fewer draws than others is padded
    return ((depths >= edges[:-1]) & (depths < edges[1:])).any(axis=-2).mean(axis=0)
