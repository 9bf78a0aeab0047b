import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from anisoinv.sphere import grids
from anisoinv.sphere.geometry import north_and_east, unit_vectors
from anisoinv.sphere.interpolation import Interpolation


def scalar(grid):
    return unit_vectors(grid.latitude, grid.longitude) @ [0.3, -0.8, 0.5]


def spin_field(grid, spin):
    """A fixed direction in space, seen in each tangent plane: smooth over the poles too."""
    north, east = north_and_east(grid.latitude, grid.longitude)
    return ((north + 1j * east) @ [0.8, 0.6, 0.0]) ** spin


def between(data, grid):
    return Interpolation(data.latitude, data.longitude, grid)


def short_of_the_poles():
    return grids.regular(5, (-182.5, 177.5, -87.5, 87.5))


@pytest.mark.parametrize("data", [short_of_the_poles(), grids.icosahedral(14)])
@pytest.mark.parametrize("spin", [0, 2, 4])
def test_smooth_fields_come_back_everywhere(data, spin):
    for grid in (grids.icosahedral(9), grids.regular(3)):
        field = scalar if spin == 0 else lambda where: spin_field(where, spin)
        error = between(data, grid).apply(field(data), spin) - field(grid)
        assert np.abs(error).max() < 0.005 * (1 + spin)


def test_a_spin_field_taken_for_a_scalar_fails_at_the_pole():
    data, pole = short_of_the_poles(), grids.points(90, 0)
    assert abs(between(data, pole).apply(spin_field(data, 2).real)[0]) < 0.01
    assert spin_field(pole, 2).real == pytest.approx(0.28)


def test_values_at_the_points_are_exact_and_gaps_stay_gaps():
    data = grids.icosahedral(3)
    values = np.random.default_rng(0).normal(size=(2, len(data)))
    values[1, 5] = np.nan
    np.testing.assert_array_equal(between(data, data[::-1]).apply(values), values[:, ::-1])


@pytest.mark.parametrize("spacing", [0.01, 0.5])
def test_a_regular_grid_is_interpolated_bilinearly(spacing):
    rng = np.random.default_rng(1)
    data = grids.regular(spacing, (100, 100 + 8 * spacing, 25, 25 + 6 * spacing))
    axes, values = (np.unique(data.latitude), np.unique(data.longitude)), rng.normal(size=(6, 8))
    targets = [rng.uniform(axis[0], axis[-1], 300) for axis in axes]
    found = between(data, grids.points(*targets, spacing)).apply(values.ravel())
    expected = RegularGridInterpolator(axes, values)(np.transpose(targets))
    assert found == pytest.approx(expected, abs=0.02)


def test_coverage_ends_half_a_spacing_beyond_the_points_and_at_holes():
    data = grids.regular(2, (0, 40, 0, 40))
    data = data[np.hypot(data.latitude - 20, data.longitude - 20) > 9]
    grid = grids.points([5, 0.2, 0.3, -1.5, 20, -20], [6, 6, 0.3, 6, 20, -160], 0.1)
    found = between(data, grid).apply(data.longitude)
    assert found == pytest.approx([6, 6, 1, np.nan, np.nan, np.nan], abs=0.01, nan_ok=True)


def test_a_cell_needs_half_its_weight_from_points_with_values():
    data = grids.points([0, 0, 1, 1], [0, 1, 0, 1])
    found = between(data, grids.points([0.5, 0.5], [0.3, 0.7])).apply(np.array([2, np.nan] * 2))
    assert found == pytest.approx([2, np.nan], nan_ok=True)


@pytest.mark.parametrize("longitude", [[-146], [-146, -141, -149, -148]])
def test_a_station_or_a_profile_serves_the_cell_that_holds_it(longitude):
    data, grid = grids.points(np.zeros(len(longitude)) + 1e-9, longitude), grids.regular(10)
    found = between(data, grid).apply(data.longitude)
    assert {grid.name(cell): found[cell] for cell in np.flatnonzero(np.isfinite(found))} == {
        "5°N 145°W": -146
    }


def test_the_nearest_point_of_a_cell_is_one_with_values():
    found = Interpolation(
        np.array([4.0, 1]),
        np.array([4.0, 1]),
        grids.regular(10, (0, 10, 0, 10)),
        np.array([False, True]),
    )
    assert found.apply(np.array([np.nan, 7])).tolist() == [7]
