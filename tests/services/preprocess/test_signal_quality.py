import numpy as np
import pytest

from seizbed import read_recording
from seizbed.detector.rows import Rows
from seizbed.eeg.recording import ChannelPicker
from seizbed_proto.v1.pipeline_pb2 import Lapse
from seizbed_services.preprocess.signal_quality import SignalWatch

RATE, CHUNK, CHUNK_NS = 256, 64, 250_000_000
TIME_S = np.arange(20 * RATE) / RATE


def told(samples_uv, *, silent_from_s=np.inf, ends=None):
    """(seconds, cause) of each lapse."""
    watch, found = SignalWatch("preprocess", RATE), []
    for step in range(1, samples_uv.shape[1] // CHUNK + 1):
        if step / 4 <= silent_from_s:
            watch.note_signal(
                Rows(["a"], [step * CHUNK], samples_uv[None, :, (step - 1) * CHUNK : step * CHUNK])
            )
        if ends and step / 4 == silent_from_s:
            watch.note_end(Lapse(cause=ends, patients=["a"]))
        found += [(step / 4, lapse.cause) for lapse in watch.lapses(step * CHUNK_NS)]
    return found


def noise():
    return np.random.default_rng(0).normal(0, 30, (3, len(TIME_S)))


def test_a_silent_sensor_is_told_of_once_within_three_seconds_unless_its_recording_ended():
    assert told(noise(), silent_from_s=10) == [(13, "lost-signal")]
    assert told(noise(), silent_from_s=10, ends="ended") == []
    assert told(noise(), silent_from_s=10, ends="break") == [(14.75, "lost-signal")]


@pytest.mark.parametrize(
    ("junk_uv", "cause"),
    [
        (0 * TIME_S, "flat-signal"),
        (0 * TIME_S + 3_200, "flat-signal"),
        (300 * np.sin(2 * np.pi * 50 * TIME_S) + noise()[0], "detached"),
        (300 * np.sin(2 * np.pi * 60 * TIME_S + 1) + noise()[0], "detached"),
        (400 * noise()[0], "detached"),
    ],
)
def test_one_bad_channel_is_told_of_for_as_long_as_it_lasts(junk_uv, cause):
    samples_uv = noise()
    samples_uv[1, 5 * RATE : 12 * RATE] = junk_uv[: 7 * RATE]
    samples_uv[2, 15 * RATE : 16 * RATE] = junk_uv[:RATE]  # too short to matter
    assert told(samples_uv) == [(half / 2, cause) for half in range(15, 25)]


def test_a_flat_line_is_found_in_tiny_chunks_and_again_after_the_sensor_starts_over():
    watch, found = SignalWatch("preprocess", RATE), []
    for first in (10**6, 0):
        for end in range(first + 4, first + 4 * RATE, 4):
            watch.note_signal(Rows(["a"], [end], np.zeros((1, 2, 4))))
            found += [(first, lapse.cause) for lapse in watch.lapses(0)]
    assert list(dict.fromkeys(found)) == [(10**6, "flat-signal"), (0, "lost-signal"), (0, "flat-signal")]


def test_real_eeg_raises_nothing_but_where_the_amplifier_dropped_out(data):
    flat = set()
    for recording in map(read_recording, data.glob("chbmit-23ch/*/*.edf")):
        montage = recording.montage
        samples_uv = ChannelPicker(montage, montage.channels, source="")(recording.digital)
        for at_s, cause in told(samples_uv):
            steps = np.diff(recording.digital[:, round((at_s - 2) * RATE) : round(at_s * RATE)])
            assert cause == "flat-signal" and (steps == 0).mean(axis=1).max() > 0.6
            flat.add(recording.name)
    assert len(flat) == 3
