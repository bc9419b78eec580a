"""Which seizures of a run count as cut off, and which as missed."""

from collections import Counter
from types import SimpleNamespace

import pytest

from seizbed.eeg.recording import Span
from seizbed.evaluation.scoring import is_cut_short
from seizbed.scenario.loader.file import load_scenario
from seizbed_benchmarks.load.measure import count_seizures
from seizbed_benchmarks.measure.outcomes import cut_off_seizures, seizure_outcomes
from seizbed_benchmarks.planning.timed_plan import make_plan
from seizbed_simulators.patients.looped import looped_recordings
from signals import burst_recording, write_edf


@pytest.mark.parametrize(
    ("seizure", "expected"),
    [((18, 20), True), ((15, 20), False), ((12, 14), False), ((8, 11), True), ((8, 14), False)],
)
def test_cut_short_means_that_the_signal_ends_first_and_holds_too_little(seizure, expected):
    assert is_cut_short(Span(*seizure), [Span(0, 10), Span(12, 20)], 5) == expected


@pytest.mark.parametrize(
    ("duration_s", "onset_s", "loud", "expected"),
    [
        (10.125, 10, True, True),  # the run ends
        (None, 19.875, True, True),  # the recording does
        (12, 10, True, False),  # the detector alarms by then, so the run lost the alarm
        (15, 10, False, False),  # it had its chance
    ],
)
def test_a_seizure_with_no_alarm_is_cut_off_only_if_the_detector_had_no_chance(
    quick_model_file, tmp_path, duration_s, onset_s, loud, expected
):
    recording = burst_recording(1, seconds=20, seizures=[(onset_s, 20)])
    if not loud:
        recording.digital[:] = burst_recording(1, seconds=20).digital
    elif expected:
        recording.digital[:] = burst_recording(1, seconds=20, seizures=[(onset_s + 0.1, 20)]).digital
    write_edf(tmp_path / "bed" / "a.edf", recording)
    plan = make_plan(load_scenario(data=tmp_path, model=quick_model_file, duration_s=duration_s))
    assert bool(cut_off_seizures(plan, [])) == expected
    [seizure] = seizure_outcomes(plan, plan.scenario.placements[0], [], ["bedside"], {"bed": []})
    assert seizure.outcomes["bedside"].verdict == (
        "cut off" if expected else "missed" if loud else "undetected"
    )
    heard = SimpleNamespace(patient="bed", onset_s=plan.patients[0].seizures[0].start_s)
    assert not cut_off_seizures(plan, [heard])


@pytest.mark.parametrize(
    ("onset_s", "stream_s", "raised_s", "windows_lost", "judged_and_cut_off"),
    [
        (10, 32, [], 0, (1, 1)),  # the first is whole, and the stream ends 2 s into the second
        (10, 32, [31], 0, (2, 0)),
        (10, 32, [], 3, (2, 0)),
        (18, 30, [], 0, (0, 1)),  # the excerpt loops 2 s into it
    ],
)
def test_a_load_test_counts_them_apart_too(
    quick_model, tmp_path, onset_s, stream_s, raised_s, windows_lost, judged_and_cut_off
):
    write_edf(tmp_path / "bed" / "a.edf", burst_recording(1, seconds=20, seizures=[(onset_s, 20)]))
    looped = looped_recordings(tmp_path, chunk_samples=64, duration_s=stream_s, seed=0)
    plan = SimpleNamespace(looped=looped, model=quick_model, names=["bed"])
    alarms = [SimpleNamespace(patient="bed", raised_s=at_s) for at_s in raised_s]
    counts = count_seizures(plan, {0: [range(4 * stream_s)]}, alarms, Counter(bed=windows_lost))
    assert counts == judged_and_cut_off
