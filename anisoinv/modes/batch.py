"""Modes laid out in packs for the root finder, and its results put back in their order."""

from collections.abc import Iterable

import numpy as np

from anisoinv.arrays import Floats, Integers
from anisoinv.constants import RADIUS_KM
from anisoinv.modes.labels import WAVES, Modes
from anisoinv.modes.lanes import WIDTH
from anisoinv.modes.mesh import Elements
from anisoinv.modes.roots import Packs, Roots, find_roots

# A group velocity is a central difference between frequencies this far to either side. It thus
# holds all that the phase velocity holds: physical dispersion and self-gravitation too.
_STEP = 2e-4

_NO_LOADS = np.empty((0, 0, 2, WIDTH), np.float32)


class Batch:
    """One set of packs for each wave. A phase velocity takes one lane, a group velocity two.

    ``index`` and ``bottom_km`` hold, for each mode, the values that `Packs` describes.
    """

    def __init__(
        self, modes: Modes, reference_period_s: float | None, index: Integers, bottom_km: Floats
    ) -> None:
        self.group = modes.kind == "group"
        self._doubled = bool(self.group.any())
        # Kernels of group velocity are differences of eigenvectors, and need them the more exact.
        self.tolerance = 1e-11 if self._doubled else 1e-7
        mode = np.append(np.arange(len(modes)), np.flatnonzero(self.group))
        stretch = np.full(mode.size, 1 + _STEP)
        stretch[: len(modes)] = 1 - _STEP * self.group
        period = modes.period_s[mode] / stretch
        dispersion = 2 / np.pi * np.log((reference_period_s or period) / period)
        columns = np.array([2 * np.pi / period, dispersion, index[mode], bottom_km[mode]])

        self.packs: list[Packs] = []
        self.mode: list[Integers] = []
        position, used = np.empty(mode.size, int), 0
        for wave in WAVES:
            # Modes that end at the same depth go together, so that shallow packs stop early.
            own = np.flatnonzero(modes.wave[mode] == wave)
            if not own.size:
                continue
            own = own[np.argsort(-bottom_km[mode[own]], kind="stable")]
            position[own] = used + np.arange(own.size)
            filled = np.append(own, np.full(-own.size % WIDTH, own[-1])).reshape(-1, WIDTH)
            used += filled.size
            self.mode.append(mode[filled])
            self.packs.append(Packs(wave == "rayleigh", *(row[filled] for row in columns)))
        self._lower = position[: len(modes)]
        self._upper = self._lower.copy()
        self._upper[self.group] = position[len(modes) :]

    def solve(self, elements: Elements, guess_km_s: Floats, tolerance: float) -> list[Roots]:
        """The roots in the elements' own model, from a guess of each phase velocity."""
        return [
            find_roots(
                elements,
                elements.properties,
                packs,
                packs.omega * RADIUS_KM / guess_km_s[mode],
                _NO_LOADS,
                tolerance,
            )
            for packs, mode in zip(self.packs, self.mode, strict=True)
        ]

    def sides(self, by_wave: Iterable[Floats]) -> tuple[Floats, Floats]:
        """Values shaped (pack, lane, ...) by mode: at its lower and at its upper frequency."""
        waves = [values.reshape(-1, *values.shape[2:]) for values in by_wave]
        flat = np.concatenate(waves) if len(waves) > 1 else waves[0]
        lower = flat[self._lower]
        return lower, flat[self._upper] if self._doubled else lower

    def mean(self, by_wave: Iterable[Floats]) -> Floats:
        """Values shaped (pack, lane, ...) by mode, at its own frequency."""
        lower, upper = self.sides(by_wave)
        return lower if lower is upper else (lower + upper) / 2

    def velocity(self, phase_km_s: Iterable[Floats]) -> Floats:
        """Each mode's own kind of velocity, from the lanes' phase velocities."""
        lower, upper = self.sides(phase_km_s)
        if lower is upper:
            return lower
        return np.where(self.group, 2 * _STEP / ((1 + _STEP) / upper - (1 - _STEP) / lower), lower)

    def log_derivative(self, phase_km_s: list[Floats], of_phase: Iterable[Floats]) -> Floats:
        """Derivatives of the logarithm of `velocity`, from those of the lanes' phase velocities."""
        lower, upper = self.sides(of_phase)
        if lower is upper:
            return lower
        share = (1 + _STEP) / (2 * _STEP) * self.velocity(phase_km_s) / self.sides(phase_km_s)[1]
        return lower + (share * (upper - lower).T).T
