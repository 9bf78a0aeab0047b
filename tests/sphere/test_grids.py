import numpy as np
import pytest

from anisoinv.errors import InputError
from anisoinv.sphere import grids
from anisoinv.sphere.geometry import distance_deg


def test_ten_degrees_give_648_cells_that_tile_the_sphere():
    grid = grids.regular(10)
    assert len(grid) == 648
    assert grid.area.sum() == pytest.approx(4 * np.pi)
    assert (grid.name(0), grid.bounds(0)) == ("85°S 175°W", (-180, -170, -90, -80))


def test_the_indian_ocean_of_weidner():
    grid = grids.regular(5, (31.5, 116.5, -55.5, 14.5))
    assert np.unique(grid.latitude).tolist() == list(range(-53, 13, 5))
    assert np.unique(grid.longitude).tolist() == list(range(34, 115, 5))


@pytest.mark.parametrize("edges", [(160, -170), (160, 190), (-200, -170)])
def test_a_region_may_cross_the_date_line(edges):
    assert grids.regular(10, (*edges, 0, 10)).longitude.tolist() == [165, 175, -175]


def test_a_spacing_that_does_not_divide_the_region_is_reported(caplog):
    assert grids.regular(4, (0, 9, 0, 1)).longitude.tolist() == [2.5, 6.5]
    assert "does not divide" in caplog.text


@pytest.mark.parametrize("divisions", [1, 2, 7])
def test_icosahedral_points_are_evenly_spread(divisions):
    grid = grids.icosahedral(divisions)
    assert len(grid) == 10 * divisions**2 + 2
    assert grid.area.sum() == pytest.approx(4 * np.pi)
    apart = distance_deg(
        grid.latitude[:, None], grid.longitude[:, None], grid.latitude, grid.longitude
    )
    nearest = np.sort(apart)[:, 1]
    assert nearest.max() < 1.5 * nearest.min()
    assert grid.bounds(0)[:3] == (-180, 180, -90)


def test_cells_around_data_are_regular_only_if_the_data_are():
    regular, uneven = grids.regular(2, (170, 190, -4, 4)), grids.icosahedral(7)
    found = grids.around(regular.latitude, regular.longitude)
    assert found.spacing_deg == 2
    assert found.area == pytest.approx(regular.area)
    found = grids.around(uneven.latitude, uneven.longitude)
    assert found.spacing_deg is None
    assert found.size_deg == pytest.approx(uneven.size_deg, rel=0.1)
    stations = grids.around(np.array([0.0, 30, 60, -30]), np.array([0.0, 30, 90, 120]))
    assert (stations.spacing_deg, stations.size_deg) == (None, 1)


@pytest.mark.parametrize("build", [lambda: grids.regular(1e-4), lambda: grids.icosahedral(10**6)])
def test_absurd_grids_are_refused(build):
    with pytest.raises(InputError, match="limit is 2,000,000"):
        build()


@pytest.mark.parametrize("jitter_deg", [0, 0.5], ids=["unequal steps", "uneven points"])
def test_the_datas_own_points_are_weighted_by_area(jitter_deg):
    places = np.reshape(np.meshgrid(np.arange(-88, 89, 4.0), np.arange(-180, 180, 10.0)), (2, -1))
    grid = grids.around(
        *places + np.random.default_rng(0).uniform(-1, 1, places.shape) * jitter_deg
    )
    mean = np.average(np.sin(np.radians(grid.latitude)) ** 2, weights=grid.area)
    assert mean == pytest.approx(1 / 3, abs=0.003)
