"""Profiles from the Voronoi samples of an archive."""

import numpy as np

from anisoinv.archive.reader import Archive
from anisoinv.arrays import Floats
from anisoinv.earth.basis import voronoi_profile


def perturbation(archive: Archive, cell: int, field: str, depth_km: Floats) -> Floats:
    """The relative value of ``field`` in each sample, (chain, draw, depth); 0 below the layers."""
    nuclei = archive.read(f"posterior/{field}_nuclei_km", cell=cell)
    values = archive.read(f"posterior/{field}", cell=cell)
    bottom_km = archive.read("prior/nuclei_km", cell=cell)[1]
    return voronoi_profile(nuclei, values, depth_km) * (np.asarray(depth_km) <= bottom_km)
