import numpy as np
import pytest
from scipy import signal

from seizbed.detector.rows import Roster, Rows
from seizbed.detector.stages.alarm import AlarmStage, Evidence, Streak
from seizbed.detector.stages.background import Background
from seizbed.detector.stages.lowpass import LowPass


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


def raised(pattern, *, windows=3, quiet_s=4):
    """One character a second: x is a seizure decision, and a space is a gap."""
    stage = AlarmStage(Streak(needed=windows, quiet_s=quiet_s), hop_samples=10, sampling_rate=10)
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
        ("xx x..", [3]),  # a short gap loses no evidence
        ("xx     x..", []),
        ("xxx  xxx", [2]),  # and ends no alarm
        ("xxx     xxx", [2, 10]),
    ],
)
def test_one_seizure_makes_one_alarm(pattern, seconds):
    assert raised(pattern) == seconds


def test_a_rosters_numbers_are_used_again_so_that_state_does_not_grow():
    roster = Roster()
    for day in range(50):
        staying, guests = ["a", "b"], [f"{day}-{guest}" for guest in range(3)]
        assert list(roster.numbers(staying + guests)) == [0, 1, 2, 3, 4]
        roster.release(guests)
    assert (len(roster), roster.known(["b", "0-0"])) == (5, {"b": 1})


def test_patients_do_not_share_a_streak():
    stage = AlarmStage(Streak(needed=2, quiet_s=1), hop_samples=10, sampling_rate=10)
    assert stage(Rows(["a", "b"], [10, 20], np.ones(2))) == []
    assert [alarm.patient for alarm in stage(Rows(["a"], [20], np.ones(1)))] == ["a"]


@pytest.mark.parametrize(
    ("scores", "second"),
    [
        ([1, 1, 1], 1),
        ([0.875] * 5, 3),
        ([0.75] * 20, None),
        ([0, 0, 0, 0, 1, 1], 5),  # calm is not saved up
        ([1, 0.625, 1, 1], 3),
        ([1, np.nan, 1, 1], 3),
    ],
)
def test_evidence_accumulates_before_the_alarm(scores, second):
    stage = AlarmStage(Evidence(needed=2, neutral=0.75, quiet_s=9), hop_samples=1, sampling_rate=1)
    alarms = stage(Rows(["a"] * len(scores), list(range(len(scores))), np.array(scores)))
    assert [alarm.raised_sample for alarm in alarms] == ([second] if second else [])


def offsets_from_background(values):
    features = np.array(values, float)[None, None, :, None]
    return Background(memory_hops=100, largest_step=1).follow(features, np.zeros((1, 3, 1, 1)))[0, 0, :, 1]


def test_a_seizure_moves_the_background_slowly():
    np.testing.assert_allclose(
        offsets_from_background([2] * 200 + [7] * 50)[200:], 5 - np.arange(50) / 100, 1e-6
    )


def test_a_missing_value_leaves_the_background_alone():
    assert offsets_from_background([np.nan, 2, 2, np.nan, 3]).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(("wrong_hops", "hops_to_recover"), [(1, 15), (8, 150), (1000, 350)])
def test_a_background_that_was_learnt_on_an_artefact_recovers(wrong_hops, hops_to_recover):
    assert abs(offsets_from_background([-10] * wrong_hops + [2] * hops_to_recover)[-1]) < 1
