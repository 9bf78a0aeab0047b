"""Ways to describe a function of depth by a few numbers. All are zero outside their range."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.jit import jit


class SplineBasis:
    """Natural cubic splines, each 1 at its own knot and 0 at the others.

    A coefficient is thus the function's value at its knot.
    """

    def __init__(self, knots_km: ArrayLike) -> None:
        self.knots_km = _increasing(knots_km, "spline knots")
        self.size = self.knots_km.size

    @cached_property
    def _cubics(self) -> Floats:
        return _natural_cubics(tuple(self.knots_km))

    @property
    def breaks_km(self) -> Floats:
        """The depths at which the functions are not smooth."""
        return self.knots_km

    def evaluate(self, depth_km: ArrayLike, centre_km: ArrayLike | None = None) -> Floats:
        """Each function at each depth, shaped (..., size).

        A depth that lies on a jump takes the side on which its ``centre_km`` lies.
        """
        depth = np.asarray(depth_km, float)
        side = depth if centre_km is None else np.asarray(centre_km, float)
        values = _evaluate(self.knots_km, self._cubics, depth.flatten(), side.flatten())
        return values.reshape(*depth.shape, self.size)


class LayerBasis:
    """Boxcars between edges. A depth on an edge belongs to the layer below it."""

    def __init__(self, edges_km: ArrayLike) -> None:
        self.edges_km = _increasing(edges_km, "layer edges")
        self.size = self.edges_km.size - 1

    @property
    def breaks_km(self) -> Floats:
        """The depths at which the functions are not smooth."""
        return self.edges_km

    def evaluate(self, depth_km: ArrayLike, centre_km: ArrayLike | None = None) -> Floats:
        """Each function at each depth, shaped (..., size), as `SplineBasis.evaluate`."""
        side = np.asarray(depth_km if centre_km is None else centre_km)
        layer = np.searchsorted(self.edges_km[:-1], side, side="right") - 1
        inside = side <= self.edges_km[-1]
        return ((layer[..., None] == np.arange(self.size)) & inside[..., None]).astype(float)


Basis = SplineBasis | LayerBasis


def voronoi_profile(nuclei_km: ArrayLike, values: ArrayLike, depth_km: ArrayLike) -> Floats:
    """The value of the nearest nucleus at each depth.

    Parameters
    ----------
    nuclei_km, values : array, (..., nucleus)
        In any order, padded with NaN.
    depth_km : array, (depth,)

    Returns
    -------
    array, (..., depth)
    """
    order = np.argsort(nuclei_km, axis=-1)
    nuclei = np.take_along_axis(np.asarray(nuclei_km), order, axis=-1)
    depth = np.atleast_1d(depth_km)
    layer = np.zeros(nuclei.shape[:-1] + depth.shape, np.int16)
    for interface in np.moveaxis((nuclei[..., 1:] + nuclei[..., :-1]) / 2, -1, 0):
        layer += interface[..., None] <= depth
    return np.take_along_axis(np.take_along_axis(np.asarray(values), order, -1), layer, -1)


@jit
def _evaluate(knots_km: Floats, cubics: Floats, depth_km: Floats, side_km: Floats) -> Floats:
    values = np.zeros((depth_km.size, knots_km.size))
    for point, depth in enumerate(depth_km):
        if knots_km[0] <= side_km[point] <= knots_km[-1]:
            interval = 0
            while interval < len(cubics) - 1 and knots_km[interval + 1] < depth:
                interval += 1
            z, cubic = depth - knots_km[interval], cubics[interval]
            for i in range(knots_km.size):
                values[point, i] = cubic[0, i] + z * (
                    cubic[1, i] + z * (cubic[2, i] + z * cubic[3, i])
                )
    return values


@lru_cache(maxsize=8)
def _natural_cubics(knots_km: tuple[float, ...]) -> Floats:
    """Coefficients of rising powers of the depth below each knot: (interval, 4, function)."""
    splines = CubicSpline(knots_km, np.eye(len(knots_km)), bc_type="natural")
    return np.ascontiguousarray(splines.c[::-1].swapaxes(0, 1))


def _increasing(depth_km: ArrayLike, name: str) -> Floats:
    depth = np.array(depth_km, float, ndmin=1)
    if depth.size < 2 or not np.all(np.diff(depth) > 0):
        raise InputError(f"{name} must be two or more increasing depths, not {depth.tolist()}")
    return depth
