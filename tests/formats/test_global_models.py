"""GDM52 and spherical harmonics."""

import numpy as np
import pytest

from anisoinv.errors import InputError
from anisoinv.formats.gdm52 import read_gdm52
from anisoinv.formats.harmonic_maps import read_harmonic_map
from anisoinv.formats.text import Text
from anisoinv.modes.labels import Modes
from anisoinv.sphere import geometry, grids

RAYLEIGH = "gdm52/RAYL_320_80_32000_8000.disp"


def published(real_data, name, kind):
    """The modes, PREM's velocities and the perturbations that the author's program prints."""
    if not (real_data / "gdm52" / name).exists():
        pytest.skip("needs the output of GDM52's own program")
    rows = np.loadtxt(real_data / "gdm52" / name, skiprows=5)
    modes = Modes("rayleigh", 0, 1000 / np.linspace(4, 40, len(rows)), kind)
    prem, _, percent = rows[:, 1:4].T if kind == "phase" else rows[:, 4:7].T
    return modes, prem, percent


@pytest.mark.parametrize(("kind", "tolerance"), [("phase", 0.002), ("group", 0.02)])
def test_gdm52_at_a_point_matches_its_own_program(real_data, kind, tolerance):
    modes, prem, percent = published(real_data, "point_GDM52_dispersion.out", kind)
    model = read_gdm52(Text(real_data / RAYLEIGH))
    velocity = model.at(np.array([47.0]), np.array([-109.75]), modes, prem)["velocity_km_s"]
    assert 100 * (velocity[:, 0] / prem - 1) == pytest.approx(percent, abs=tolerance)


def test_gdm52_along_a_path_matches_its_own_program(real_data):
    modes, prem, percent = published(real_data, "path_GDM52_dispersion.out", "phase")
    ends = geometry.geocentric_latitude([26.25, 16.989]), [-110.69, -149.001]
    steps, arc = (np.arange(200) + 0.5) / 200, np.arccos(np.dot(*geometry.unit_vectors(*ends)))
    along = np.sin(np.outer(1 - steps, [arc, 0]) + np.outer(steps, [0, arc]))
    north, east = geometry.coordinates(along @ geometry.unit_vectors(*ends))
    twice = 2 * np.radians(geometry.azimuth_deg(north, east, ends[0][1], ends[1][1]))
    model = read_gdm52(Text(real_data / RAYLEIGH))
    local = model.at(geometry.geographic_latitude(north), east, modes, prem)
    anisotropy = local["cos2psi"] * np.cos(twice) + local["sin2psi"] * np.sin(twice)
    slowness = np.mean((1 - anisotropy) / local["velocity_km_s"], axis=1)
    assert 100 * (1 / slowness / prem - 1) == pytest.approx(percent, abs=0.002)


def test_a_synthetic_disp_file_of_one_spline(tmp_path):
    lines = ["#WAVETYPE:1", "#NUMVERTEX: 1", "0 20 10", "#NUMKER: 4", "1 4", "2 9", "3 20", "4 40"]
    lines += ["#NCOEFF: 4", *(f"{knot} 0.01" for knot in range(1, 5))]
    (tmp_path / "a.disp").write_text("\n".join(lines))
    model = read_gdm52(Text(tmp_path / "a.disp"))
    modes = Modes("love", 0, [25, 70, 250], ["phase", "group", "phase"])
    found = model.at(np.zeros(3), np.array([20.0, 30, 41]), modes, np.full(3, 4.0))
    assert 1 / found["velocity_km_s"] == pytest.approx(np.tile([0.26, 0.2525, 0.25], (3, 1)))
    (tmp_path / "a.disp").write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="line 9: 4 rows are announced, but 3 follow"):
        read_gdm52(Text(tmp_path / "a.disp"))


def test_harmonics_of_low_degree(tmp_path):
    (tmp_path / "map.gsh").write_text("2\n1 2 3 4 0\n0 0 0 5\n")
    found, grid = read_harmonic_map(Text(tmp_path / "map.gsh")), grids.regular(2)
    x, y, z = geometry.unit_vectors(grid.latitude, grid.longitude).T
    expected = 1 + 2 * np.sqrt(3) * z - np.sqrt(1.5) * (3 * x + 4 * y) + 5 * np.sqrt(7.5) * x * y
    expected /= np.sqrt(4 * np.pi)
    assert found.at(grid.latitude, grid.longitude) == pytest.approx(expected)
    assert found.rms**2 == pytest.approx(np.average(expected**2, weights=grid.area), rel=1e-3)
    (tmp_path / "map.gsh").write_text("2\n1 2 3 4 0\n")
    with pytest.raises(InputError, match="9 coefficients; 5 follow"):
        read_harmonic_map(Text(tmp_path / "map.gsh"))
