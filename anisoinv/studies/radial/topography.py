"""Known depths of the 410 and 660 km discontinuities, put into each cell's reference model."""

import logging
from pathlib import Path

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.earth.model import EarthModel
from anisoinv.errors import InputError
from anisoinv.formats.table import LATITUDE, LONGITUDE, Column, Table
from anisoinv.formats.text import Text
from anisoinv.sphere.grids import Grid
from anisoinv.sphere.interpolation import Interpolation

log = logging.getLogger(__name__)

_NOMINAL_KM = {"depth_410_km": 410.0, "depth_660_km": 660.0}
_FARTHEST_KM = 55.0
_COLUMNS = {
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "depth_410_km": Column("d410 410", "km"),
    "depth_660_km": Column("d660 660 d670 670 depth_670", "km"),
}


class Topography:
    """A table of the two depths, either of which may be missing, interpolated to a grid."""

    def __init__(self, path: Path, grid: Grid) -> None:
        table = Table(Text(path), _COLUMNS, ("latitude", "longitude"), order=tuple(_COLUMNS))
        latitude, longitude = table.coordinates()
        self._depths_km: dict[float, Floats] = {}
        for name, nominal in _NOMINAL_KM.items():
            depth = table.numbers(name)
            known = np.isfinite(depth)
            if not known.any():
                continue
            rule = f"must be the depth itself, within {_FARTHEST_KM:g} km of {nominal:g}"
            table.require(~known | (np.abs(depth - nominal) <= _FARTHEST_KM), name, rule)
            to_cells = Interpolation(latitude[known], longitude[known], grid)
            self._depths_km[nominal] = to_cells.apply(depth[known])
            if outside := np.isnan(self._depths_km[nominal]).sum():
                log.warning("%s has no %s for %d cells: they keep PREM's", path, name, outside)
        if not self._depths_km:
            raise InputError(f"{path} needs a column {' or '.join(_NOMINAL_KM)}")

    def apply(self, model: EarthModel, cell: int) -> EarthModel:
        """``model`` with the discontinuities at their depths under ``cell``."""
        for nominal, depths in self._depths_km.items():
            if np.isfinite(depths[cell]):
                model = move_discontinuity(model, nominal, float(depths[cell]))
        return model


def move_discontinuity(model: EarthModel, near_km: float, to_km: float) -> EarthModel:
    """Move the discontinuity nearest ``near_km``. Either side goes on in a straight line."""
    old = model.boundaries_km[np.abs(model.boundaries_km - near_km).argmin()]
    if abs(old - near_km) > _FARTHEST_KM / 2:
        raise InputError(
            f"topography: the reference model has no discontinuity near {near_km:g} km"
        )
    knots, upper = model.knots, int(np.searchsorted(model.depth_km, old))
    ends = knots[:, [upper, upper + 1]]
    for side, (end, inner) in enumerate(((upper, upper - 1), (upper + 1, upper + 2))):
        share = (to_km - old) / (model.depth_km[inner] - old)
        ends[:-2, side] += share * (knots[:-2, inner] - knots[:-2, end])
    ends[0] = to_km
    above, below = knots[:, :upper], knots[:, upper + 2 :]
    moved = np.hstack([above[:, above[0] < to_km - 1], ends, below[:, below[0] > to_km + 1]])
    return EarthModel.from_knots(moved, model.reference_period_s, model.moho_km)
