import numpy as np
import pytest
import pywt
from scipy import signal, stats

from seizbed.detector.feature_sets import FEATURE_SETS
from seizbed.detector.feature_sets.hjorth import hjorth
from seizbed.detector.feature_sets.wavelets import decompose, denoise
from seizbed.reading.bonn import read_bonn

BANDS = ("D1", "D2", "D3", "D4", "A4")
WALKS = np.random.default_rng(0).normal(0, 30, (20, 512)).cumsum(axis=1)


def features(kind, segments, rate=256, **settings):
    feature_set = FEATURE_SETS.create(kind, **settings)
    return dict(zip(feature_set.names, feature_set.compute(segments, rate).T, strict=True))


@pytest.fixture(scope="module")
def bonn(data):
    sets = read_bonn(data / "bonn", "ACDE")
    return {
        segment.patient: segment.digital[0].astype(np.float32)
        for segments in sets.values()
        for segment in segments
    }


@pytest.mark.parametrize(
    ("name", "deviations"),
    [
        ("Z003", (4.29, 19.03, 62.33, 85.66, 138.14)),
        ("F003", (4.97, 15.88, 55.43, 118.75, 246.54)),
        ("S003", (37.75, 241.38, 738.63, 554.08, 796.08)),
    ],
)
def test_wavelet_bands_give_neuro_detects_tables(bonn, name, deviations):
    found = features("wavelet-bands", bonn[name])
    assert [found[f"{band}-deviation"] for band in BANDS] == pytest.approx(deviations, abs=0.02)
    assert [found[f"{band}-activity"] ** 0.5 for band in BANDS] == pytest.approx(deviations, abs=0.02)


def test_both_forms_of_complexity_have_their_reference_values(bonn):
    assert features("wavelet-bands", bonn["Z003"])["D1-signal-complexity"] == pytest.approx(0.765, abs=5e-4)
    assert hjorth(decompose(bonn["Z003"], 4)[0])[2] == pytest.approx(1.106, abs=5e-4)


def test_petrosians_dimension_is_near_the_kriging_papers_table(bonn):
    assert 1.0100 <= round(features("petrosian", bonn["Z001"])["petrosian"], 4) <= 1.0112


def test_denoising_is_pywavelets_soft_threshold():
    approximation, *details = pywt.wavedec(WALKS, "db4", level=5)
    expected = pywt.waverec([approximation, *(pywt.threshold(band, 20, "soft") for band in details)], "db4")
    np.testing.assert_allclose(denoise(WALKS, levels=5, threshold_uv=20), expected, atol=1e-8)


def test_band_powers_are_the_sums_of_scipys_periodogram():
    hertz, density = signal.periodogram(WALKS[:, :256], 256, window="hann")
    found = features("band-powers", WALKS[:, :256])
    for low, high in ((0.5, 4), (8, 13), (30, 50)):
        expected = density[:, (low <= hertz) & (hertz < high)].sum(axis=1)
        np.testing.assert_allclose(np.exp(found[f"{low}-{high}-hz"]), expected, rtol=1e-4)


def test_statistics_agree_with_scipy():
    found = features("statistics", WALKS)
    np.testing.assert_allclose(found["deviation"], stats.tstd(WALKS, axis=1))
    np.testing.assert_allclose(found["skewness"], stats.skew(WALKS, axis=1))
    np.testing.assert_allclose(found["kurtosis"], stats.kurtosis(WALKS, axis=1, fisher=False))


@pytest.mark.slow  # antropy compiles for half a minute when imported
def test_hjorth_and_petrosian_agree_with_antropy():
    import antropy

    expected = np.stack([WALKS.var(axis=1, ddof=1), *antropy.hjorth_params(WALKS)], axis=1)
    np.testing.assert_allclose(hjorth(WALKS), expected, rtol=1e-5)
    for segments in (WALKS, (WALKS / 30).astype(int)):  # whole numbers have differences of zero
        np.testing.assert_allclose(
            features("petrosian", segments)["petrosian"], antropy.petrosian_fd(segments)
        )


def test_a_sine_has_its_frequency_as_mobility_and_complexity_one():
    variance, mobility, complexity = hjorth(10 * np.sin(2 * np.pi * 8 * np.arange(2560) / 256))
    assert (variance, mobility, complexity) == pytest.approx((50, 2 * np.sin(np.pi * 8 / 256), 1), rel=2e-3)


@pytest.mark.parametrize("level", [0, 3276.7])
def test_a_flat_channel_has_finite_features(level):
    assert np.isfinite(hjorth(np.full(512, level))).all()
