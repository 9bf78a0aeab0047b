import numpy as np
import pytest

from anisoinv.errors import InputError
from anisoinv.posterior.plate_motion import plate_motion
from anisoinv.sphere import grids
from anisoinv.sphere.geometry import azimuth_deg, distance_deg


@pytest.fixture
def northern_plate(tmp_path):
    (tmp_path / "poles.csv").write_text("Plate,Code,Lat,Lon,Rate\nNorth cap,NC,20,-60,0.5\n")
    (tmp_path / "outlines.txt").write_text("nc\n10 0\n10 120\n10 -120\n")
    return tmp_path / "poles.csv", tmp_path / "outlines.txt"


def test_a_rigid_plate_moves_along_small_circles_about_its_pole(northern_plate):
    grid = grids.icosahedral(5)
    motion = plate_motion(grid.latitude, grid.longitude, *northern_plate)
    on = grid.latitude > 10
    assert grid.latitude[on].max() == 90
    assert np.isnan(motion.speed_mm_yr[~on]).all()
    place = grid.latitude[on], grid.longitude[on], 20, -60
    speed = 0.5 * 111.195 * np.sin(np.radians(distance_deg(*place)))
    np.testing.assert_allclose(motion.speed_mm_yr[on], speed, rtol=1e-4)
    # Anticlockwise about the pole: it lies to the left.
    np.testing.assert_allclose((motion.azimuth_deg[on] - azimuth_deg(*place)) % 360, 90, atol=1e-6)


def test_a_faulty_pole_is_named(northern_plate):
    northern_plate[0].write_text("nc 20 -60 0.5\nsc 120 20 0.1\n")
    with pytest.raises(InputError, match="line 2"):
        plate_motion(np.zeros(1), np.zeros(1), *northern_plate)


def test_real_plates_tile_the_globe_and_carry_hawaii_north_west(real_data):
    files = real_data / "plates/NNR_MRV56.csv", real_data / "plates/MORVEL56_outlines.txt"
    grid = grids.regular(5)
    motion = plate_motion(grid.latitude, grid.longitude, *files)
    assert np.isfinite(motion.speed_mm_yr).all()
    assert grid.area[motion.plate == "pa"].sum() == pytest.approx(2.5768, rel=0.02)
    assert grid.area[motion.plate == "an"].sum() == pytest.approx(1.4327, rel=0.03)
    hawaii = plate_motion(np.array([19.8]), np.array([-155.5]), *files)
    assert hawaii.azimuth_deg[0] == pytest.approx(299, abs=3)  # as GPS has it
    assert hawaii.speed_mm_yr[0] == pytest.approx(71, abs=3)
