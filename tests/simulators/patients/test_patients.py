import numpy as np
import pytest
from scipy.signal import welch

from seizbed import InputError
from seizbed_simulators.patients import neural_mass
from seizbed_simulators.patients.replay import load_patients
from seizbed_simulators.patients.schedule import Schedule
from seizbed_simulators.patients.synthetic import synthetic_recordings
from signals import burst_recording, write_edf


def by_the_equations(gains, pulses):
    """Wendling's five equations, one at a time."""

    def firing(volts):
        return 5 / (1 + np.exp(0.56 * (6 - volts)))

    (big_a, big_b, big_g), (a, b, g) = gains, (100, 30, 350)
    c1, c2, c3, c4, c5, c6, c7 = 135 * np.array([1, 0.8, 0.25, 0.25, 0.3, 0.1, 0.8])
    y, v = np.zeros(5), np.zeros(5)
    for p in pulses:
        yield y[1] - y[2] - y[3]
        change = [
            big_a * a * firing(y[1] - y[2] - y[3]) - 2 * a * v[0] - a * a * y[0],
            big_a * a * (p + c2 * firing(c1 * y[0])) - 2 * a * v[1] - a * a * y[1],
            big_b * b * c4 * firing(c3 * y[0]) - 2 * b * v[2] - b * b * y[2],
            big_g * g * c7 * firing(c5 * y[0] - c6 * y[4]) - 2 * g * v[3] - g * g * y[3],
            big_b * b * firing(c3 * y[0]) - 2 * b * v[4] - b * b * y[4],
        ]
        y, v = y + v / 512, v + np.array(change) / 512


@pytest.mark.parametrize("gains", [neural_mass.BACKGROUND, neural_mass.FAST_ONSET, neural_mass.RHYTHMIC])
def test_a_column_follows_wendlings_equations(gains):
    pulses = np.random.default_rng(0).normal(90, 30, 256)
    ours = neural_mass.Columns(1).run(np.array([gains]), pulses[:, None])[:, 0]
    np.testing.assert_allclose(ours, list(by_the_equations(gains, pulses)), atol=1e-6)


def test_synthetic_patients_are_seeded_and_differ():
    first, second = synthetic_recordings(2, duration_s=3, seed=1)
    [alone] = synthetic_recordings(1, duration_s=2, seed=1)
    np.testing.assert_array_equal(alone.digital, first.digital[:, :512])
    others = [
        second,
        *synthetic_recordings(1, duration_s=3, seed=2),
        *synthetic_recordings(1, duration_s=3, seed=1, training=True),
    ]
    assert not any(np.array_equal(first.digital, other.digital) for other in others)


def test_a_synthetic_seizure_is_early_and_where_its_mark_says():
    for recording in synthetic_recordings(4, duration_s=20, seed=3):
        [(onset_s, _)] = recording.seizures
        onset = round(onset_s * 256)
        before, during = recording.digital[:, onset - 1024 : onset], recording.digital[:, onset + 768 :]
        hertz, power = welch(during.astype(float), 256)
        assert 8 <= onset_s <= 13
        assert during.std() > 3 * before.std()
        assert 2 <= hertz[power.mean(axis=0).argmax()] <= 15


@pytest.fixture
def two_recordings(tmp_path):
    write_edf(tmp_path / "ann" / "1.edf", burst_recording(1, seconds=2.5))
    write_edf(tmp_path / "ann" / "2.edf", burst_recording(2, seconds=3, seizures=[(1, 3)]))
    return tmp_path


def test_recordings_follow_one_another_with_a_gap(two_recordings):
    [patient] = load_patients(two_recordings, duration_s=6)
    assert [(part.start / 256, part.stop / 256) for part in patient.parts] == [(0, 2.5), (4, 6)]
    assert patient.seizures == [(5, 6)]


def test_too_much_signal_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="GB of memory"):
        load_patients(None, count=100, duration_s=86_400)


@pytest.mark.parametrize("chunk_s", [0.001, 0.1, 0.25, 1, 5])
@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_schedule_sends_every_sample_once_and_in_real_time(two_recordings, chunk_s, count):
    patients = load_patients(two_recordings, count=count)
    schedule = Schedule(patients, chunk_s=chunk_s)
    sent = {patient.name: [] for patient in patients}
    for tick in range(schedule.ticks):
        for chunk in schedule.chunks(tick):
            assert chunk.due_ns <= schedule.due_ns(tick)
            sent[chunk.patient].append(chunk)
    assert len(sent) == count
    for patient in patients:
        chunks = sent[patient.name]
        expected = np.hstack([part.recording.digital for part in patient.parts])
        np.testing.assert_array_equal(np.hstack([chunk.digital for chunk in chunks]), expected)
        starts_ns = [chunk.due_ns - chunk.end_sample / 256 * 1e9 for chunk in chunks]
        assert min(starts_ns) > -2
        assert np.ptp(starts_ns) < 3
