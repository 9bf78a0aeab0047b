"""A stack's misfit to one curve: in flat layers for the chains, and exactly for their draws."""

from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats
from anisoinv.constants import RADIUS_KM
from anisoinv.earth.model import EarthModel
from anisoinv.earth.reshape import WATER_DENSITY, WATER_VP
from anisoinv.jit import jit_inline, jit_leaf
from anisoinv.modes import flat
from anisoinv.modes.labels import Modes
from anisoinv.parameters.bases.stack import Stacks
from anisoinv.studies.stack.prior import (
    BELOW,
    DENSITY,
    GRADIENT,
    MANTLE,
    TOP,
    UNIT,
    VP,
    VSH,
    VSV,
    StackPrior,
    layer_count,
)

# A gradient is three pairs of uniform layers, each pair with its first two moments in depth.
_PAIR_EDGES = (0.0, 0.15, 0.45, 1.0)
MOST_PIECES = 6
_DEEP_EDGES_KM = (220.0, 310, 400, 490, 580, 670, 800, 1000, 1250, 1500, 1900, 2300)
_CUTS_KM = np.array([20.0, 40, 60, 85, 115, 150, 190, 240, 300, 360])


class FlatCurve(NamedTuple):
    """The data of a job, with what the flat solver needs."""

    modes: flat.FlatModes
    observed_km_s: Floats
    weights: Floats  # (mode, mode): they whiten the residuals
    deeper: Floats  # the flat layers under every stack
    layers: Floats  # room for all flat layers
    velocity_km_s: Floats  # room for a prediction
    flattened: Floats  # room for the layers of a flattened sphere, or none if that is not needed

    @classmethod
    def of(
        cls,
        prior: StackPrior,
        reference: EarthModel,
        modes: Modes,
        observed: Floats,
        weights: Floats,
    ) -> "FlatCurve":
        edges = np.array([prior.bottom_km, *(z for z in _DEEP_EDGES_KM if z > prior.bottom_km)])
        rock = reference.at((edges[1:] + edges[:-1]) / 2)
        deeper = np.column_stack([np.diff(edges), *map(rock.get, ("density", "vpv", "vsv", "vsh"))])  # type: ignore[list-item]
        layers = np.zeros((MOST_PIECES * prior.rows + len(deeper), deeper.shape[1]))
        weights = np.ascontiguousarray(weights)
        # One correction for each mode cannot stand for the sphere where a mode may jump from the
        # lid into a slow channel far below, as Love waves and overtones do.
        may_jump = bool(np.any((modes.overtone > 0) | (modes.wave == "love")))
        rows = (len(layers) + _CUTS_KM.size) * may_jump
        flattened = np.zeros((rows, layers.shape[1]))
        flat_modes = flat.FlatModes.of(modes)
        return cls(flat_modes, observed, weights, deeper, layers, 0 * observed, flattened)


@jit_inline
def put_pieces(stack: Floats, row: int, layers: Floats, first: int) -> int:
    """Write one layer as uniform ones, from ``first`` on. Gives the row after them."""
    thickness_km, gradient = stack[row + 1, TOP] - stack[row, TOP], stack[row, GRADIENT]
    count = MOST_PIECES if gradient else 1
    for piece in range(count):
        share = factor = 1.0
        if gradient:
            top, base = _PAIR_EDGES[piece // 2], _PAIR_EDGES[piece // 2 + 1]
            share = (base - top) / 2
            factor += gradient * (top + (base - top) * (1 + 4 * (piece % 2)) / 6 - 0.5)
        layer = layers[first + piece]
        layer[flat.THICKNESS], layer[flat.DENSITY] = share * thickness_km, stack[row, DENSITY]
        layer[flat.VP], layer[flat.VSV] = factor * stack[row, VP], factor * stack[row, VSV]
        layer[flat.VSH] = factor * stack[row, VSH]
    return first + count


@jit_inline
def _flatten(layers: Floats, flattened: Floats) -> int:
    """Earth flattening, in pieces thin enough to be uniform. Gives their number."""
    count, cut, top_km = 0, 0, 0.0
    for layer in layers:
        base_km = top_km + layer[flat.THICKNESS]
        while top_km < base_km:
            end_km = base_km
            if cut < _CUTS_KM.size and _CUTS_KM[cut] < base_km:
                end_km, cut = _CUTS_KM[cut], cut + 1
            piece, factor = flattened[count], 1 / (1 - (top_km + end_km) / (2 * RADIUS_KM))
            piece[flat.THICKNESS] = factor * (end_km - top_km)
            piece[flat.DENSITY] = layer[flat.DENSITY] / factor**2
            for column in (flat.VP, flat.VSV, flat.VSH):
                piece[column] = factor * layer[column]
            count, top_km = count + (end_km > top_km), end_km
    return count


@jit_leaf
def flat_misfit(
    prior: StackPrior,
    curve: FlatCurve,
    correction: Floats,
    stack: Floats,
    phase_km_s: Floats,
    residuals: Floats,
) -> float:
    """χ² of the flat velocities times ``correction``, or inf; the rest is as in `solve_flat`."""
    layers, count, velocity = curve.layers, 0, curve.velocity_km_s
    water_km = stack[0, TOP] - prior.surface_km
    if water_km:
        for column, value in enumerate((water_km, WATER_DENSITY, WATER_VP, 0.0, 0.0)):
            layers[0, column] = value
        count = 1
    for row in range(layer_count(stack)):
        count = put_pieces(stack, row, layers, count)
    for row in range(len(curve.deeper)):
        for column in range(layers.shape[1]):
            layers[count + row, column] = curve.deeper[row, column]
    layers = layers[: count + len(curve.deeper)]
    if len(curve.flattened):
        layers = curve.flattened[: _flatten(layers, curve.flattened)]
    if not flat.solve_flat(curve.modes, layers, phase_km_s, velocity):
        return np.inf
    misfit = 0.0
    for datum in range(velocity.size):
        total = 0.0
        for mode in range(velocity.size):
            error = velocity[mode] * correction[mode] - curve.observed_km_s[mode]
            total += curve.weights[datum, mode] * error
        residuals[datum], misfit = total, misfit + total**2
    return misfit if misfit < np.inf else np.inf


def as_stacks(tables: Floats) -> Stacks:
    """The chains' tables (..., row, column) as an archive holds them."""
    tables = tables.astype(np.float32)
    is_layer = np.logical_and.accumulate(tables[..., UNIT] != BELOW, axis=-1)
    columns = (TOP, DENSITY, VP, VSV, VSH, GRADIENT)
    lid = np.argmax(tables[..., UNIT] == MANTLE, axis=-1, keepdims=True)
    moho_km = np.take_along_axis(tables[..., TOP], lid, -1)[..., 0]
    return Stacks._make([*(np.where(is_layer, tables[..., c], np.nan) for c in columns), moho_km])
