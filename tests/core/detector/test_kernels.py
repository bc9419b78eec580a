"""The compiled kernels against scipy and our numpy."""

import numpy as np
import pytest
from scipy import signal

from seizbed.detector.feature_sets import FEATURE_SETS

kernels = pytest.importorskip("seizbed.detector.kernels", reason="needs numba")


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 8, 64), (7, 5, 33)])
def test_the_filter_gives_the_bits_of_scipy(order, shape):
    random, weights = np.random.default_rng(order), signal.butter(order, 30, fs=256)
    samples, state = random.normal(0, 100, shape), random.normal(size=(*shape[:2], order))
    expected, expected_state = signal.lfilter(*weights, samples, zi=state)
    found, found_state = kernels.lfilter(*weights, samples, zi=state)
    np.testing.assert_array_equal(found, expected.astype(np.float32))
    np.testing.assert_allclose(found_state, expected_state, rtol=1e-12)


@pytest.mark.parametrize("kind", kernels.FEATURE_SETS)
@pytest.mark.parametrize(("length", "rate"), [(256, 256), (501, 250), (64, 128)])
def test_features_agree_with_numpy_on_rough_flat_and_offset_signal(kind, length, rate):
    segments = np.random.default_rng(length).normal(0, 10, (4, 3, length)).cumsum(axis=-1).astype(np.float32)
    segments[0, 0] = 0
    segments[1] += 3_000
    expected = FEATURE_SETS.create(kind).compute(segments, rate)
    np.testing.assert_allclose(kernels.FEATURE_SETS[kind](segments, rate), expected, rtol=1e-6, atol=1e-6)
