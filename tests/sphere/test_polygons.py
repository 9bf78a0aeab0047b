import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoinv.sphere import grids
from anisoinv.sphere.geometry import coordinates, distance_deg, north_and_east, unit_vectors
from anisoinv.sphere.locator import Locator, extent
from anisoinv.sphere.polygons import inside

GRID = grids.icosahedral(6)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(5, 80), st.sampled_from([1, -1]))
def test_a_circle_holds_the_points_near_its_centre(latitude, longitude, radius, sense):
    north, east = north_and_east(latitude, longitude)
    turn = sense * np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None]
    rim = np.tan(np.radians(radius)) * (np.cos(turn) * north + np.sin(turn) * east)
    ring = np.column_stack(coordinates(unit_vectors(latitude, longitude) + rim))
    distance = distance_deg(latitude, longitude, GRID.latitude, GRID.longitude)
    clear = abs(distance - radius) > 0.5
    found = inside(ring, GRID.latitude, GRID.longitude)
    np.testing.assert_array_equal(found[clear], distance[clear] < radius)


@pytest.mark.parametrize(
    "region", [(-180, 180, -40, 40), (-180, 180, 60, 90), (-180, 180, -90, -60), (150, -150, 0, 30)]
)
def test_boxes_may_go_round_the_globe_or_over_the_date_line(region):
    west, east, south, north = region
    grid = grids.regular(10)
    ring = np.array([[south, west], [south, east], [north, east], [north, west]], float)
    expected = grids.inside(region, grid.latitude, grid.longitude)
    np.testing.assert_array_equal(inside(ring, grid.latitude, grid.longitude), expected)


def test_every_point_of_the_globe_has_a_cell():
    points = grids.icosahedral(23)
    for grid in (GRID, grids.regular(10)):
        cells = Locator(grid).cells(points.latitude, points.longitude)
        assert cells.min() >= 0
        apart = distance_deg(
            points.latitude, points.longitude, grid.latitude[cells], grid.longitude[cells]
        )
        assert apart.max() < 0.8 * grid.size_deg


def test_a_regional_grid_over_the_date_line_ends_at_its_edges():
    grid = grids.regular(5, (170, -170, 0, 10))
    assert extent(grid) == (170, 190, 0, 10)
    cells = Locator(grid).cells(np.array([1.0, 9, 5, 11]), np.array([171.0, 189, -169, 180]))
    assert cells.tolist() == [0, 7, -1, -1]
