import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anisoinv.posterior.circular import axis_deg, mean_axis, propagated_errors, turn_deg


def terms(axis, amplitude=1.0):
    return amplitude * np.cos(2 * np.radians(axis)), amplitude * np.sin(2 * np.radians(axis))


@given(st.floats(-720, 720))
def test_an_axis_comes_back_between_0_and_180(axis):
    found = axis_deg(*terms(axis))
    assert 0 <= found < 180
    assert abs(turn_deg(found, axis)) < 1e-9


def test_axes_on_both_sides_of_north_average_to_north():
    mean, deviation = mean_axis(*terms(np.random.default_rng(0).normal(0, 8, 20_000) % 180))
    assert abs(turn_deg(mean, 0)) < 0.2
    assert deviation == pytest.approx(8, rel=0.02)
    assert turn_deg(175, 5) == pytest.approx(10)


def test_propagated_errors_match_the_scatter_of_samples_when_they_are_small():
    rng, (cosine, sine) = np.random.default_rng(1), terms(178.0, 0.03)
    samples = rng.normal(cosine, 0.001, 50_000), rng.normal(sine, 0.002, 50_000)
    amplitude_std, axis_std = propagated_errors(cosine, sine, 0.001, 0.002)
    assert amplitude_std == pytest.approx(np.hypot(*samples).std(), rel=0.02)
    assert axis_std == pytest.approx(mean_axis(*samples)[1], rel=0.02)


def test_without_anisotropy_the_axis_is_unknown():
    zero = np.zeros(1)
    assert propagated_errors(zero, zero, zero + 0.01, zero + 0.01) == pytest.approx((0.01, 90))
