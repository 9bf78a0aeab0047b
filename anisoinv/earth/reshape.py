"""Changes to where a model's knots and water lie, for inversions that perturb it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from anisoinv.arrays import Floats
from anisoinv.earth.model import KNOT_FIELDS, EarthModel, layer_knots
from anisoinv.errors import InputError

#: Depths nearer to each other than this are one and the same.
SAME_KM = 1e-6
#: Of the deep ocean, as CRUST1.0 has them; PREM's water is 3 % slower.
WATER_VP, WATER_DENSITY = 1.5, 1.02
_CLEARANCE_KM = 0.05  # A knot nearer to a cut would put its rounding error into the slope.


def with_cuts(model: EarthModel, cuts_km: ArrayLike, step_km: float = np.inf) -> EarthModel:
    """The same Earth with a discontinuity, of no size as yet, at each of ``cuts_km``.

    Above the deepest cut, its knots are at most ``step_km`` apart.
    """
    cuts = np.array(cuts_km, float, ndmin=1)
    bottom = cuts.max()
    cuts = cuts[np.abs(cuts[:, None] - model.boundaries_km).min(axis=1) > SAME_KM]
    edges = np.union1d(model.boundaries_km, [*cuts[cuts > model.depth_km[0]], model.depth_km[-1]])
    regions = []
    for top, base in pairwise(edges):
        inner = (model.depth_km > top + _CLEARANCE_KM) & (model.depth_km < base - _CLEARANCE_KM)
        depth = np.r_[top, model.depth_km[inner], base]
        if base <= bottom + SAME_KM and np.isfinite(step_km):
            counts = np.r_[0, np.cumsum(np.ceil(np.diff(depth) / step_km))]
            depth = np.interp(np.arange(counts[-1] + 1), counts, depth)
        regions.append(depth)
    depth = np.concatenate(regions)
    values = model.at(sided_depths(depth)) | {"depth_km": depth}
    return replace(model, **{name: values[name] for name in KNOT_FIELDS})  # type: ignore[arg-type]


def sided_depths(knots_km: Floats) -> Floats:
    """Knots moved a hair into the interval whose values they hold, off any discontinuity."""
    starts_region = np.diff(knots_km, prepend=knots_km[0]) == 0
    return knots_km + np.where(starts_region, 2 * SAME_KM, -2 * SAME_KM)


def with_crust(model: EarthModel, water_km: float | None, moho_km: float | None) -> EarthModel:
    """The model under so much water, and with its Moho so far below sea level.

    The solid crust is stretched to fit. None leaves either as it is; no water leaves land alone.
    """
    if water_km is None and moho_km is None:
        return model
    if model.moho_km is None:
        raise InputError(
            "the depths of Moho and water can be set only in a model with a known Moho"
        )
    top, floor = model.depth_km[0], model.sea_floor_km
    moho_km = model.moho_km if moho_km is None else moho_km
    if water_km is None or (water_km == 0 and floor == top):
        return model.with_moho(moho_km)
    top = top if floor > top else 0.0
    if moho_km <= top + water_km:
        raise InputError(f"a Moho at {moho_km:g} km cannot lie under {water_km:g} km of water")
    # The Moho goes first, unless the old sea floor is in its way.
    if moho_km <= floor:
        return with_crust(with_crust(model, water_km, None), None, moho_km)
    knots = model.with_moho(moho_km).knots
    first_solid = int(np.argmax(model.vsv > 0))
    water, solid = knots[:, :first_solid], knots[:, first_solid:]
    crust = solid[0] < moho_km
    solid[0, crust] = np.interp(solid[0, crust], [floor, moho_km], [top + water_km, moho_km])
    water = water if first_solid else layer_knots(0, 1, WATER_VP, 0, WATER_DENSITY, np.inf, np.inf)
    water[0] = np.interp(water[0], water[0, [0, -1]], [top, top + water_km])
    knots = np.hstack([water, solid]) if water_km else solid
    return EarthModel.from_knots(knots, model.reference_period_s, float(moho_km))
