"""Amplitude and fast axis of 2ψ, of 4ψ and of their sum, with Beucler & Montagner's errors."""

from itertools import product
from typing import NamedTuple

import numpy as np

from anisoinv.arrays import Floats

_AZIMUTHS = np.radians(np.arange(0, 180, 0.25))
_CURVES = np.array([f(n * _AZIMUTHS) for n in (2, 4) for f in (np.cos, np.sin)], np.float32)


class FastAxis(NamedTuple):
    """The largest relative velocity over all azimuths, and that azimuth in degrees."""

    amplitude: Floats
    amplitude_err: Floats
    axis_deg: Floats
    axis_err_deg: Floats


def fast_axis(values: Floats, errors: Floats, spin: int | None = None) -> FastAxis:
    """From coefficients (node, 2) of one ``spin``, or (node, 4) of 2ψ and 4ψ together.

    Each coefficient is moved up and down by its error, which gives 4 or 16 curves. The errors are
    half the range of their maxima, and half the narrowest fan that holds all their axes.
    """
    amplitude, axis = _peak(values, spin)
    signs = product((-1, 1), repeat=values.shape[1])
    peaks, axes = np.stack([_peak(values + errors * sign, spin) for sign in signs], axis=-1)
    peaks = np.column_stack([amplitude, peaks])
    period = 360 / (spin or 2)
    axes = np.sort(np.column_stack([axis, axes]), axis=1)
    widest_gap = np.diff(axes, append=axes[:, :1] + period).max(axis=1)
    return FastAxis(amplitude, np.ptp(peaks, axis=1) / 2, axis, (period - widest_gap) / 2)


def _peak(values: Floats, spin: int | None) -> Floats:
    if spin:
        angle = np.degrees(np.arctan2(values[:, 1], values[:, 0])).round(9) % 360
        return np.array([np.hypot(*values.T), angle / spin])
    peak = np.empty((2, len(values)))
    for start in range(0, len(values), 512):
        curves = values[start : start + 512].astype(np.float32) @ _CURVES
        best = curves.argmax(axis=1)
        peak[:, start : start + 512] = (
            curves[np.arange(best.size), best],
            np.degrees(_AZIMUTHS[best]),
        )
    return np.where(np.isnan(peak[0]), np.nan, peak)
