"""Recordings whose montage, rate, depth or gaps are not what a model was trained on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from edf_bytes import Trace, edf_bytes, microvolts, traces_of, with_gaps
from seizbed import InputError, detect, evaluate, read_recording, train
from seizbed.detector.model_file import model_from_bytes, model_to_bytes
from seizbed.detector.patient_models import PatientModels
from seizbed.eeg.adapt import adapted
from seizbed.eeg.recording import Montage, Recording, Span
from seizbed.eeg.resampling import delay_s, resample
from seizbed.eeg.to_int16 import narrowed
from seizbed.reading.marks.events import events_text
from seizbed.reading.open import open_recording
from seizbed.training.excerpts import training_excerpts
from seizbed.training.harmonise import shared_channels
from seizbed_simulators.patients.looped import looped_recordings
from seizbed_simulators.patients.replay import load_patients
from signals import TRAINING, burst_recording, write_edf

CLEAN = burst_recording(5, seconds=30, seizures=[(15, 30)])
REFERENCE = burst_recording(6, seconds=30, channels=1).digital[0]
TIMES_S = [*range(10), *range(100, 120)]


def saved(path, traces, **options):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(edf_bytes(traces, records=30, **options))
    return path


def referential(form):
    return [
        trace
        for at, row in enumerate(CLEAN.digital)
        for trace in (Trace(form.format(f"C{at}"), row + REFERENCE), Trace(form.format(f"P{at}"), REFERENCE))
    ]


def at_rate(recording, rate):
    digital = (
        signal.resample_poly(recording.digital.astype(float), rate, 256, axis=1).round().astype(np.int16)
    )
    return replace(recording, montage=replace(recording.montage, sampling_rate=rate), digital=digital)


def relabelled(model, labels):
    frontend = model.frontend.model_copy(update={"channels": tuple(labels)})
    return replace(model, description=model.description.model_copy(update={"frontend": frontend}))


MONTAGES = {
    "referential": referential("EEG {}-Ref"),
    "unipolar": referential("{}"),
    "common electrode": referential("{}-CS2"),
    "reversed": [Trace(f"P{at}-C{at}", -row) for at, row in enumerate(CLEAN.digital)],
    "gains that differ": [
        Trace(trace.label, 2 * trace.digital - 20, physical=(0, 20), digital_range=(-20, 20))
        if at % 2
        else trace
        for at, trace in enumerate(referential("{}"))
    ],
}


@pytest.mark.parametrize("kind", MONTAGES)
def test_another_montage_gives_the_clean_scores_offline_and_replayed(tmp_path, quick_model, kind, caplog):
    path, expected = saved(tmp_path / "a.edf", MONTAGES[kind]), detect(quick_model, CLEAN)
    [patient] = load_patients(path, frontend=quick_model.frontend)
    [(_, replayed)] = patient.parts
    assert detect(quick_model, open_recording(path)).scores == expected.scores
    assert expected.alarms and "Derived C0-P0" in caplog.text
    assert replayed.digital.dtype == np.int16 and len(replayed.digital) == len(MONTAGES[kind])
    np.testing.assert_allclose(microvolts(replayed, CLEAN.montage.channels), CLEAN.digital, atol=0.02)


@pytest.mark.parametrize("name", ["chb12_27_1728-1753_ictal.edf", "chb12_29_3557-3584_ictal.edf"])
def test_chb12s_montages_give_what_mne_derives(data, name):
    import mne

    path, suffix = data / "edf-samples/chbmit" / name, "-CS2" * ("_27_" in name)
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    pair = ["P7" + suffix, "O1-CS2" if suffix else "01"]
    expected = mne.set_bipolar_reference(raw, *pair, ch_name="new", verbose="error").get_data("new") * 1e6
    np.testing.assert_allclose(microvolts(adapted(open_recording(path), ["P7-O1"], 256)), expected, atol=1e-6)


def test_a_model_with_other_spellings_keeps_its_bytes_and_finds_its_channels(quick_model):
    old = relabelled(quick_model, [f"EEG {label}-REF" for label in quick_model.frontend.channels])
    loaded = model_from_bytes(model_to_bytes(old), source="")
    assert model_to_bytes(loaded) == model_to_bytes(old)
    assert detect(loaded, CLEAN).scores == detect(quick_model, CLEAN).scores
    assert PatientModels([loaded], {"ann": 0}).served(CLEAN.montage) == {"ann"}


def test_a_model_gets_a_channel_that_was_left_out(tmp_path):
    fast = at_rate(CLEAN, 512).digital[2]
    traces = [*traces_of(CLEAN)[:2], Trace("ECG", REFERENCE), Trace("C2-P2", fast)]
    recording = read_recording(saved(tmp_path / "a.edf", traces))
    assert recording.montage.channels == ("C0-P0", "C1-P1")
    heart, slowed, plain = microvolts(adapted(recording, ["ECG", "C2-P2", "C0-P0"], 256))
    np.testing.assert_array_equal([heart, plain], [REFERENCE, CLEAN.digital[0]])
    assert np.corrcoef(slowed[10:], CLEAN.digital[2, :-10])[0, 1] > 0.99


def test_a_model_that_needs_a_label_of_two_different_channels_is_told_so(tmp_path, quick_model):
    path = saved(tmp_path / "a.edf", [*traces_of(CLEAN), Trace("C0-P0", REFERENCE)])
    with pytest.raises(InputError, match="two different channels labelled C0-P0"):
        detect(quick_model, open_recording(path))


def resampled(values, from_hz, to_hz, wanted):
    held = range(values.shape[1])
    return resample(lambda start, stop: values[:, start:stop], held, wanted, from_hz=from_hz, to_hz=to_hz)


@pytest.mark.parametrize(("from_hz", "to_hz"), [(512, 256), (250, 256), (1000, 256), (200, 250)])
def test_resampling_is_scipys_but_late(from_hz, to_hz):
    values = np.random.default_rng(0).normal(0, 1, (2, 4 * from_hz))
    up, down = np.array([to_hz, from_hz]) // np.gcd(to_hz, from_hz)
    taps = up * signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    expected = signal.upfirdn(taps, values, up, down)[:, to_hz : 4 * to_hz]
    np.testing.assert_allclose(
        resampled(values, from_hz, to_hz, range(to_hz, 4 * to_hz)), expected, atol=0.005
    )


@pytest.mark.parametrize("from_hz", [173.61, 255.9, 500, 2048])
def test_resampling_is_causal_keeps_time_and_does_not_depend_on_pieces(from_hz):
    times_s = np.arange(round(4 * from_hz)) / from_hz
    values = 1e5 + np.sin(2 * np.pi * 11 * times_s)[None]
    whole = resampled(values, from_hz, 256, range(1000))
    late_s = np.arange(1000) / 256 - delay_s(from_hz, 256)
    np.testing.assert_allclose(whole[0, 64:] - 1e5, np.sin(2 * np.pi * 11 * late_s[64:]), atol=0.005)
    values[:, times_s > 2] = 0
    parts = [resampled(values, from_hz, 256, range(*bounds)) for bounds in ((0, 1), (1, 77), (77, 513))]
    np.testing.assert_array_equal(np.hstack(parts), whole[:, :513])


@pytest.mark.parametrize("rate", [200, 512])
def test_another_sampling_rate_gives_the_clean_alarm(quick_model, rate, caplog):
    [expected], found = detect(quick_model, CLEAN).alarms, detect(quick_model, at_rate(CLEAN, rate))
    assert found.alarms == [pytest.approx(expected, abs=1)]
    assert f"Resampled from {rate} to 256 Hz" in caplog.text


def test_recordings_that_differ_are_trained_and_evaluated_together(tmp_path):
    write_edf(tmp_path / "1.edf", TRAINING[0])
    write_edf(tmp_path / "2.edf", at_rate(TRAINING[1], 512))
    saved(tmp_path / "3.edf", referential("{}-CS2"))
    (tmp_path / "3_events.tsv").write_text(events_text(CLEAN.seizures, duration_s=30))
    frontend = train("rseiz", tmp_path).frontend
    assert (frontend.channels, frontend.sampling_rate) == (CLEAN.montage.channels, 256)
    evaluation = evaluate("rseiz", tmp_path)
    assert (evaluation.detected, evaluation.false_alarms) == (3, 0)


def test_recordings_against_different_references_share_bipolar_channels():
    layouts = [("C3-CS2", "P3-CS2", "F3-CS2"), ("C3", "P3", "F3")]
    recordings = [replace(CLEAN, montage=replace(CLEAN.montage, channels=layout)) for layout in layouts]
    assert shared_channels(recordings) == ("F3-C3", "C3-P3")


@pytest.mark.parametrize("rate", [256, 200])
def test_times_stay_true_and_no_window_spans_a_gap(tmp_path, quick_model, rate):
    given = at_rate(CLEAN, rate)
    recording = read_recording(with_gaps(tmp_path / "a.edf", given, TIMES_S))
    before, after = (
        detect(quick_model, replace(given, digital=part)) for part in np.hsplit(given.digital, [10 * rate])
    )
    found = detect(quick_model, recording)
    assert recording.duration_s == 120
    assert found.ends_s == before.ends_s + [100 + end_s for end_s in after.ends_s]
    assert found.scores == before.scores + after.scores
    assert found.alarms == [(100 + start_s, 100 + end_s) for start_s, end_s in after.alarms] != []


def test_a_gap_is_neither_trained_on_nor_counted_nor_replayed(tmp_path):
    for name in "ab":
        with_gaps(tmp_path / f"{name}.edf", CLEAN, TIMES_S)
        (tmp_path / f"{name}_events.tsv").write_text(events_text([Span(105, 120)], duration_s=120))
    excerpts = training_excerpts([open_recording(tmp_path / "a.edf")])
    assert [(excerpt.duration_s, excerpt.seizures) for excerpt in excerpts] == [
        (10, ((105, 120),)),
        (20, ((5, 20),)),
    ]
    assert evaluate("rseiz", tmp_path).non_seizure_hours * 3600 == pytest.approx(2 * 15)
    [patient] = load_patients(tmp_path, duration_s=110)
    assert [(part.start / 256, part.stop / 256) for part in patient.parts] == [(0, 10), (100, 110)]
    assert patient.seizures == [(105, 110)]
    [table] = looped_recordings(tmp_path / "a.edf", chunk_samples=256, duration_s=9, seed=0).tables
    np.testing.assert_array_equal(np.hstack(table.chunks), CLEAN.digital[:, 2560:])


def test_a_seizure_across_a_gap_is_replayed_as_one(tmp_path):
    with_gaps(tmp_path / "a.edf", CLEAN, TIMES_S)
    (tmp_path / "a_events.tsv").write_text(events_text([Span(8, 104)], duration_s=120))
    assert load_patients(tmp_path)[0].seizures == [(8, 104)]


def test_wide_samples_are_sent_exactly_if_they_can_be_and_else_the_loss_is_told(caplog):
    montage = Montage(("A", "B", "C"), 256, (0.02, -3.0, 1.0), (5.0, 0.0, -9.0))
    far = Recording("far", "", montage, CLEAN.digital.astype(np.int32) + 8_000_000, None)
    wide = replace(far, digital=CLEAN.digital * 10.01)
    errors_uv = []
    for recording in (far, wide):
        assert not caplog.text
        sent, [digital] = narrowed(recording, recording.stretches)
        errors_uv.append(
            abs(microvolts(Recording("", "", sent, digital, None)) - microvolts(recording)).max()
        )
    assert errors_uv[0] < 1e-6
    assert errors_uv[1] <= 3 * np.ptp(wide.digital[1]) / 2**17 * 1.001
    assert f"by up to {errors_uv[1]:.2g} uV" in caplog.text
