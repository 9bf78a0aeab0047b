"""An Earth model in the form that jitted code samples."""

import math
from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.constants import RADIUS_KM
from anisoinv.earth.model import EarthModel
from anisoinv.errors import ModeError
from anisoinv.jit import jit_leaf

# 4πG in cm³ g⁻¹ s⁻², with the G that PREM and MINEOS use.
FOUR_PI_G = 4 * math.pi * 6.6723e-8

DENSITY, A, C, F, L, N = range(6)
BULK_LOSS, SHEAR_LOSS, GRAVITY = range(3)

# A smaller step in 1/Q changes the moduli too little to need an element edge.
_LOSS_STEP = 1e-4


class Material(NamedTuple):
    """An ocean, a solid mantle and a fluid core, of which only the solid must be there.

    It is cut into smooth regions, and those into intervals between knots.
    """

    knots_km: Floats  # (interval + 1,)
    cubics: Floats  # (interval, 4, 6)
    loss: Floats  # (interval, 2): 1/Qκ, 1/Qμ
    mass_below: Floats  # (interval,): ∫ρr² dr up to the interval's bottom
    region_start: Integers  # (region + 1,): first interval
    solid: tuple[int, int]  # first solid region, and one past the last


def material_of(model: EarthModel) -> Material:
    """The part of a model that surface waves can reach: all but its inner core."""
    upper = model.intervals
    knots = np.r_[model.depth_km[upper], RADIUS_KM]
    fluid = model.vsv[upper] == 0
    changes = np.r_[np.flatnonzero(np.diff(fluid)) + 1, fluid.size, fluid.size, fluid.size]
    floor, core, end = changes[:3] if fluid[0] else np.r_[0, changes[:2]]
    if knots[core] < RADIUS_KM / 10:
        raise ModeError(
            f"the model has fluid at {knots[core]:g} km, under a solid: only an ocean on top and "
            "a core are supported; remove the ice above it, or give the layer a shear velocity"
        )

    loss = 1 / np.column_stack([model.q_kappa, model.q_mu])[upper + 1]
    loss[fluid, SHEAR_LOSS] = 0
    breaks = (np.diff(upper) > 1) | (np.abs(np.diff(loss, axis=0)).max(axis=1) > _LOSS_STEP)
    region_start = np.r_[0, np.flatnonzero(breaks[: end - 1]) + 1, end]

    radius = RADIUS_KM - knots
    middle = (radius[1:] + radius[:-1]) / 2
    above, below = model.density[upper], model.density[upper + 1]
    simpson = above * radius[:-1] ** 2 + 2 * (above + below) * middle**2 + below * radius[1:] ** 2
    mass = np.diff(knots) * simpson / 6
    first, last = np.searchsorted(region_start, [floor, core])
    return Material(
        knots, model.cubics, loss, mass.sum() - mass.cumsum(), region_start, (int(first), int(last))
    )


def region_edges_km(material: Material) -> Floats:
    """The top of each region, and the bottom of the last."""
    return material.knots_km[material.region_start]


@jit_leaf
def sample(material: Material, region: int, depth_km: float, values: Floats) -> None:
    """Fill ``values`` with the six properties, 1/Qκ, 1/Qμ and gravity (km/s²) at one depth.

    Outside the region, its properties continue in a straight line.
    """
    knots, cubics = material.knots_km, material.cubics
    interval, last = material.region_start[region], material.region_start[region + 1] - 1
    while interval < last:
        middle = (interval + last) // 2
        if knots[middle + 1] < depth_km:
            interval = middle + 1
        else:
            last = middle
    inside = min(max(depth_km, knots[interval]), knots[interval + 1])
    z = inside - knots[interval]
    for row in range(6):
        linear, square = cubics[interval, 1, row], cubics[interval, 2, row]
        cubic = cubics[interval, 3, row]
        value = cubics[interval, 0, row] + z * (linear + z * (square + z * cubic))
        values[row] = value + (depth_km - inside) * (linear + z * (2 * square + 3 * z * cubic))
    values[6 + BULK_LOSS] = material.loss[interval, BULK_LOSS]
    values[6 + SHEAR_LOSS] = material.loss[interval, SHEAR_LOSS]
    radius = RADIUS_KM - inside
    shell = values[DENSITY] * (radius**3 - (RADIUS_KM - knots[interval + 1]) ** 3) / 3
    values[6 + GRAVITY] = (
        FOUR_PI_G * (material.mass_below[interval] + shell) / max(radius, 1.0) ** 2
    )
