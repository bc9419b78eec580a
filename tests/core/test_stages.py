import numpy as np
import pytest
from scipy import signal
from sklearn.neighbors import KNeighborsClassifier

from seizbed.stages.alarm import AlarmRule, AlarmStage
from seizbed.stages.hjorth import hjorth
from seizbed.stages.knn import Knn
from seizbed.stages.lowpass import LowPass
from seizbed.stages.rows import Rows


def filtered(samples, rate=256):
    stage = LowPass(cutoff_hz=32).stage(channels=1, sampling_rate=rate)
    return stage(Rows(["a"], [len(samples)], samples[None, None])).values[0, 0]


@pytest.mark.parametrize(("hertz", "gain"), [(4, 1), (32, 0.707), (64, 0.029)])
def test_low_pass_has_butterworths_gain(hertz, gain):
    wave = np.sin(2 * np.pi * hertz * np.arange(2560) / 256)
    assert filtered(wave)[1280:].std() / wave.std() == pytest.approx(gain, abs=0.002)


def test_low_pass_equals_a_cascade_of_sections():
    noise = np.r_[0, np.random.default_rng(0).normal(0, 50, 2000)]
    expected = signal.sosfilt(signal.butter(4, 32, fs=256, output="sos"), noise)
    np.testing.assert_allclose(filtered(noise), expected, atol=1e-4)


def test_an_offset_makes_no_transient():
    np.testing.assert_allclose(filtered(np.full(100, 800.0)), 800, rtol=1e-6)


def test_a_signal_slower_than_the_cut_off_passes_unchanged():
    np.testing.assert_array_equal(filtered(np.arange(10.0), rate=50), np.arange(10))


@pytest.mark.slow  # antropy compiles for half a minute when imported
def test_hjorth_agrees_with_antropy():
    import antropy

    segments = np.random.default_rng(0).normal(0, 30, (20, 512)).cumsum(axis=1)
    expected = np.stack([segments.var(axis=1, ddof=1), *antropy.hjorth_params(segments)], axis=1)
    np.testing.assert_allclose(hjorth(segments), expected, rtol=1e-5)


def test_a_sine_has_its_frequency_as_mobility_and_complexity_one():
    variance, mobility, complexity = hjorth(10 * np.sin(2 * np.pi * 8 * np.arange(2560) / 256))
    assert (variance, mobility, complexity) == pytest.approx((50, 2 * np.sin(np.pi * 8 / 256), 1), rel=2e-3)


@pytest.mark.parametrize("level", [0, 3276.7])
def test_a_flat_channel_has_finite_features(level):
    assert np.isfinite(hjorth(np.full(512, level))).all()


@pytest.mark.parametrize(("ours", "theirs"), [(1, 1), (2, 1), (3, 3), (7, 7)])
def test_knn_agrees_with_scikit_learn(ours, theirs):
    """With two neighbours, a tie goes to the nearer: that is the vote of one."""
    random = np.random.default_rng(ours)
    points, queries = random.normal(size=(2, 300, 6)).astype(np.float32)
    labels = points[:, 0] + random.normal(size=300) > 0
    knn = Knn(neighbours=ours)
    decided = knn.scorer(knn.fit(points, labels))(queries) > 0.5
    np.testing.assert_array_equal(decided, KNeighborsClassifier(theirs).fit(points, labels).predict(queries))


def raised(pattern, *, windows=3, quiet_s=4):
    """One character a second: x is a seizure decision, and a space is a gap."""
    stage = AlarmStage(AlarmRule(windows=windows, quiet_s=quiet_s), hop_samples=10, sampling_rate=10)
    return [
        alarm.raised_sample // 10
        for second, mark in enumerate(pattern)
        if mark != " "
        for alarm in stage(Rows(["a"], [second * 10], np.array([float(mark == "x")])))
    ]


@pytest.mark.parametrize(
    ("pattern", "seconds"),
    [
        ("..xx.xx..", []),
        ("..xxxxxxxxxx", [4]),
        ("xxx...xxx...x", [2]),
        ("xxx....xxx", [2, 9]),
        ("xx x..", []),
    ],
)
def test_one_seizure_makes_one_alarm(pattern, seconds):
    assert raised(pattern) == seconds


def test_patients_do_not_share_a_streak():
    stage = AlarmStage(AlarmRule(windows=2, quiet_s=1), hop_samples=10, sampling_rate=10)
    assert stage(Rows(["a", "b"], [10, 20], np.ones(2))) == []
    assert [alarm.patient for alarm in stage(Rows(["a"], [20], np.ones(1)))] == ["a"]
