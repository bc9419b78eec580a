"""From a live stream's samples and timestamps to chunks, with no liblsl."""

from dataclasses import replace

import numpy as np
import pytest

from seizbed import InputError, clock
from seizbed.eeg.adapt import adapted
from seizbed_services.sensor.lsl.channels import Channels, unit_uv
from seizbed_services.sensor.lsl.chunks import Chunker
from seizbed_services.sensor.lsl.inlet import Description, Pulled
from seizbed_services.sensor.lsl.timeline import Timeline
from signals import burst_recording

RATE = 256


def numbered(stamps_s):
    timeline = Timeline(RATE)
    return np.concatenate([timeline.numbers(stamps_s[at : at + 64]) for at in range(0, len(stamps_s), 64)])


def test_with_exact_timestamps_each_lost_sample_is_counted():
    kept = np.delete(np.arange(5_000), [600, 1_024, *range(2_000, 2_700), 4_000, 4_002])
    assert (numbered(1e5 + kept / RATE) == kept).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stamped", ["each packet", "each sample on arrival"])
def test_jitter_and_drift_make_no_gap_and_do_not_hide_a_long_one(seed, stamped):
    chance, sample = np.random.default_rng(seed), np.delete(np.arange(150_000), range(90_000, 90_600))
    packet = sample // 12
    sent_s = (packet * 12 + 11) / RATE * chance.uniform(0.998, 1.002) + chance.uniform(0, 0.03, 12_500)[
        packet
    ]
    numbers = numbered(sent_s - (11 - sample % 12) / RATE * (stamped == "each packet"))
    assert np.flatnonzero(np.diff(numbers) > 1).tolist() == [89_999]
    assert numbers[-1] == pytest.approx(sample[-1], abs=24)


def chunks_of(values, rate, *, stamps_s=None, after=None):
    stamps_s = np.arange(values.shape[1]) / rate if stamps_s is None else stamps_s
    chunker = Chunker(Description("amp", rate, (), ()), RATE, chunk_s=0.25, after=after)
    origin_ns, chunks, at = clock.now_ns() - 30 * 10**9, [], 0
    while at < len(stamps_s):
        part = slice(at, at := at + chunker.wanted())
        chunks += chunker.chunks(Pulled(values[:, part], stamps_s[part], origin_ns))
    return chunks, origin_ns


@pytest.mark.parametrize("rate", [128, 250, 256, 1000])
def test_chunks_hold_what_a_file_is_resampled_to_and_are_due_with_their_last_sample(rate):
    recording = burst_recording(1, seconds=3, rate=rate)
    chunks, origin_ns = chunks_of(recording.digital.astype(float), rate)
    offline = adapted(recording, recording.montage.channels, RATE)
    assert np.array_equal(np.hstack([each.samples_uv for each in chunks]), offline.read(0, offline.length))
    assert all(0 <= each.end_sample - 64 * number <= 1 for number, each in enumerate(chunks, 1))
    for each in chunks:
        assert (each.due_ns - origin_ns) / 1e9 == pytest.approx((each.end_sample - 1) / RATE, abs=1 / rate)


@pytest.mark.parametrize("rate", [256, 500])
def test_nan_is_a_gap_across_which_nothing_is_carried(rate):
    recording, gap = burst_recording(1, seconds=3, rate=rate), range(300, 310)
    values = recording.digital.astype(float)
    values[:, gap] = np.nan
    offline = adapted(replace(recording, gaps=(gap,)), recording.montage.channels, RATE)
    chunks, _ = chunks_of(values, rate)
    assert sum(each.samples_uv.shape[1] for each in chunks) == sum(map(len, offline.stretches))
    for each in chunks:
        assert np.array_equal(each.samples_uv, offline.read(each.start_sample, each.end_sample))


def test_timestamps_of_another_clock_are_told_and_not_believed(caplog):
    [chunk], _ = chunks_of(np.ones((1, 64)), RATE, stamps_s=1.7e9 + np.arange(64) / RATE)
    assert 0 <= clock.now_ns() - chunk.due_ns < 30e9
    assert "not of LSL's clock" in caplog.text


def test_bipolar_channels_are_derived_from_any_spelling_and_unit():
    stream = Description("amp", RATE, ("EEG t3-Ref", "ACC X", "EEG F7-Ref"), ("millivolts", "g", "-6"))
    samples_uv = Channels(stream, ["F7-T7"])(np.array([[0.002, 0.0], [np.nan, 1], [7, np.inf]]))
    assert np.array_equal(samples_uv, [[5, np.nan]], equal_nan=True)
    given = Channels(stream, ["A"], labels=["x", "a", "y"], unit="0.5uV")
    assert given(np.array([[1.0], [8], [1]])).item() == 4


def test_units():
    units = {
        "0": 1e6,
        "V": 1e6,
        "microvolts": 1,
        "2e-2 mV": 20,
        "": None,
        "5": None,
        "0uV": None,
        "raw": None,
    }
    assert {unit: unit_uv(unit) for unit in units} == units


@pytest.mark.parametrize(
    ("labels", "units", "given", "message"),
    [
        (("", ""), ("uV", "uV"), (), "does not label its channels"),
        (("C3", "P3"), ("uV", ""), (), "no unit for P3"),
        (("C3", "P3"), ("counts", "uV"), (), 'the unit "counts" for C3'),
        (("C3", "C4"), ("uV", "uV"), (), "no channel C3-P3, which the model needs. It has: C3, C4"),
        (("", ""), ("uV", "uV"), ("C3",), "has 2 channels, and --lsl-channels names 1"),
    ],
)
def test_what_a_stream_does_not_say_is_not_guessed(labels, units, given, message):
    with pytest.raises(InputError, match=message):
        Channels(Description("amp", RATE, labels, units), ["C3-P3"], labels=given)
