"""The vector type against numpy, in both precisions."""

import numpy as np
import pytest

from anisoinv import simd
from anisoinv.jit import jit

load = simd.loader(8)


@jit
def mix(left, right, result):
    one, other = load(left, 1), load(right, (0,))
    simd.store(result, 0, one * other - 2 / one)
    simd.store(result, 1, simd.rounded_for(right, one))
    simd.store(result, 2, simd.where_less(one, other, 1.0, simd.smaller(one, 0.7)))
    return simd.largest(one), simd.lane_of(other, 3), simd.below(one, other)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_compute_as_numpy_does(dtype):
    left, right = np.random.default_rng(0).uniform(0.5, 1, (2, 2, 8))
    right, result = right.astype(dtype), simd.aligned_zeros((3, 8), float)
    one, other = left[1], right[0]
    bits = sum(1 << int(lane) for lane in np.flatnonzero(one < other))
    assert mix(left, right, result) == (one.max(), other[3], bits)
    chosen = np.where(one < other, 1, np.minimum(one, 0.7))
    np.testing.assert_allclose(result, [one * other - 2 / one, one.astype(dtype), chosen], 1e-14)
    assert result.ctypes.data % 64 == 0
