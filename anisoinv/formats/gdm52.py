"""Ekström's (2011) global dispersion model GDM52, from its ``.disp`` files."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.formats.text import Text
from anisoinv.modes.labels import Modes
from anisoinv.sphere.geometry import (
    distance_deg,
    frame_rotation_deg,
    geocentric_latitude,
    unit_vectors,
)


@dataclass(frozen=True, eq=False)
class Gdm52:
    """The slowness of one wave's fundamental mode against PREM, in s/km.

    Attributes
    ----------
    vertices : (3, vertex)
        The geocentric latitude, longitude and radius of each spherical spline, in degrees.
    coefficients : (knot, term, vertex)
        The isotropic term, then cos 2ψ and sin 2ψ if the wave has them.
    """

    wave: str
    vertices: Floats
    knots_mhz: Floats
    coefficients: Floats

    @property
    def period_range_s(self) -> tuple[float, float]:
        return 1000 / self.knots_mhz[-1], 1000 / self.knots_mhz[0]

    @property
    def is_anisotropic(self) -> bool:
        return self.coefficients.shape[1] == 3

    def frequency_weights(self, modes: Modes) -> Floats:
        """What each knot adds to the slowness of each mode, shaped (mode, knot)."""
        count = self.knots_mhz.size
        # The second and the last-but-one B-spline are shared between their neighbours.
        combined = np.delete(np.eye(count + 2), [1, count], axis=1)
        combined[1, :2] = combined[count, :-3:-1] = 2 / 3, 1 / 3
        splines = BSpline(np.pad(self.knots_mhz, 3, mode="edge"), combined, 3)
        frequency = 1000 / modes.period_s
        is_group = modes.kind == "group"
        return splines(frequency) + (is_group * frequency)[:, None] * splines(frequency, nu=1)

    def at(
        self, latitude: Floats, longitude: Floats, modes: Modes, prem_km_s: Floats
    ) -> dict[str, Floats]:
        """Columns of the dispersion table, each (mode, point), given the modes' PREM velocities."""
        north, east, radius = self.vertices
        latitude = geocentric_latitude(latitude)
        cosines = unit_vectors(north, east) @ unit_vectors(latitude, longitude).T
        vertex, point = np.nonzero(cosines > np.cos(np.radians(2 * radius))[:, None])
        pairs = north[vertex], east[vertex], latitude[point], longitude[point]
        x = distance_deg(*pairs) / radius[vertex]
        weights = np.zeros(cosines.shape)
        weights[vertex, point] = np.where(x < 1, 0.75 * x**3 - 1.5 * x**2 + 1, 0.25 * (2 - x) ** 3)
        slowness = np.tensordot(self.frequency_weights(modes), self.coefficients, 1)
        velocity = 1 / (1 / prem_km_s[:, None] + slowness[:, 0] @ weights)
        columns: dict[str, Floats] = {"velocity_km_s": velocity}
        if self.is_anisotropic:
            turned = weights.astype(complex)
            turned[vertex, point] *= np.exp(2j * np.radians(frame_rotation_deg(*pairs)))
            terms = -velocity * ((slowness[:, 1] + 1j * slowness[:, 2]) @ turned)
            columns |= {"cos2psi": terms.real, "sin2psi": terms.imag}
        return columns


def is_gdm52(text: Text) -> bool:
    """Whether a file is a ``.disp`` file."""
    return any("NUMVERTEX" in text.line(line).upper() for line in text.comments[:50])


def read_gdm52(text: Text) -> Gdm52:
    """Read a ``.disp`` file."""
    marks = {}
    for line in text.comments:
        if mark := re.search(r"#(\w+):\W*(\d+)", text.line(line)):
            marks[mark[1].upper()] = (line, int(mark[2]))
    if missing := {"WAVETYPE", "NUMVERTEX", "NUMKER", "NCOEFF"} - set(marks):
        raise InputError(f"{text.path} is no whole GDM52 file: it has no #{min(missing)}")

    def section(mark: str, width: int) -> Floats:
        line, count = marks[mark]
        end = min((other for other, _ in marks.values() if other > line), default=np.inf)
        lines = text.content[(text.content > line) & (text.content < end)]
        if lines.size != count:
            raise text.error(line, f"{count} rows are announced, but {lines.size} follow")
        return text.block(lines, width).T

    vertices = section("NUMVERTEX", 3)
    knots, coefficients = section("NUMKER", 2)[1], section("NCOEFF", 2)[1]
    if knots.size < 3 or knots[0] <= 0 or np.any(np.diff(knots) <= 0):
        raise text.error(marks["NUMKER"][0], "three or more rising frequencies are needed")
    if coefficients.size not in np.array([1, 3]) * knots.size * vertices.shape[1]:
        raise text.error(marks["NCOEFF"][0], "not 1 or 3 coefficients for each knot and vertex")
    line, wave = marks["WAVETYPE"]
    if wave not in (1, 2):
        raise text.error(line, "the wave type must be 1 (Love) or 2 (Rayleigh)")
    shape = (knots.size, -1, vertices.shape[1])
    return Gdm52("love" if wave == 1 else "rayleigh", vertices, knots, coefficients.reshape(shape))
