import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from anisoinv.sphere import geometry

places = st.tuples(st.floats(-89, 89), st.floats(-360, 360))


def test_known_distances_and_azimuths():
    assert geometry.distance_deg(0, 0, [0, 90, 0, 1e-7], [90, 5, 180, 0]) == pytest.approx(
        [90, 90, 180, 1e-7]
    )
    assert geometry.azimuth_deg(0, 0, [9, 0, -9, 0, 45], [0, 9, 0, -9, 90]) == pytest.approx(
        [0, 90, 180, 270, 45]
    )


@given(places, places)
def test_a_great_circle_turns_by_the_frame_rotation(start, end):
    assume(0.1 < geometry.distance_deg(*start, *end) < 179)
    turn = geometry.azimuth_deg(*end, *start) + 180 - geometry.azimuth_deg(*start, *end)
    difference = geometry.frame_rotation_deg(*start, *end) - turn
    assert geometry.wrap_longitude(difference) == pytest.approx(0, abs=1e-7)


def test_frames_at_a_pole_differ_by_the_longitude():
    assert geometry.frame_rotation_deg([90, -90, 20], 10, [90, -90, 20], [40, 40, 10]) == (
        pytest.approx([30, -30, 0])
    )


@given(places)
def test_conversions_undo_each_other(place):
    vector = geometry.unit_vectors(*place)
    assert geometry.unit_vectors(*geometry.coordinates(3 * vector)) == pytest.approx(vector)
    there = geometry.geocentric_latitude(place[0])
    assert geometry.geographic_latitude(there) == pytest.approx(place[0])
    north, east = geometry.north_and_east(*place)
    assert np.cross(east, north) == pytest.approx(vector)
    assert north[2] > 0


def test_geocentric_latitude_is_11_and_a_half_minutes_less_at_45_degrees():
    assert 60 * (45 - geometry.geocentric_latitude(45)) == pytest.approx(11.6, abs=0.1)
