import os
from dataclasses import replace

import numpy as np
import pytest

from records import TWO, archive, at_ns, constant, make_live, store, stored_alarm
from seizbed import InputError, detect, load_model
from seizbed.detector.model_file import model_id
from seizbed.detector.offline import extract_features
from seizbed.evaluation.scoring import false_alarms, onset_delay_s
from seizbed.reading.marks.find import events_path
from seizbed.record.archive.files import ArchiveFile, archive_files
from seizbed.retraining import rounds, trial
from seizbed.retraining.attempts import attempts
from seizbed.retraining.judging import judge
from seizbed.retraining.labels import Kind, Marks, gather_labels, marks_so_far
from seizbed.retraining.periods import lying_in, touching, without
from seizbed.retraining.registry import keep_base_model, models_folder, read_registry, roll_back
from seizbed.retraining.settings import RetrainingSettings
from seizbed.retraining.split import split
from seizbed.retraining.windows import Windows, excerpts, read_marks, read_windows
from signals import burst_recording

NO_MARKS = Marks([], [])


@pytest.fixture
def deaf(quick_model):
    return constant(quick_model, False)


@pytest.fixture
def record(tmp_path, deaf):
    keep_base_model(tmp_path, deaf)
    return tmp_path


def attempt(record, **settings):
    [made] = rounds.retrain(record, RetrainingSettings(**settings))
    return made


def periods(*spans_s):
    return [(at_ns(start_s), at_ns(end_s)) for start_s, end_s in spans_s]


def kinds_at(ends_s, marks, *alarms, assume=True):
    labels = gather_labels(marks, alarms, (at_ns(0), at_ns(1000)), assume=assume)
    kinds = labels.kinds(np.array(list(map(at_ns, ends_s))), window_ns=4 * 10**9, seizure_after_ns=2 * 10**9)
    return "".join("?acfS"[kind] for kind in kinds)


def test_a_better_model_goes_live_and_finds_a_seizure_that_it_never_saw(record, deaf):
    archive(record)
    made = attempt(record)
    assert (made.outcome, made.live) == ("promoted", model_id(deaf))
    assert (made.live_scores.found, made.candidate_scores.found) == (0, 1)
    assert made.trained_on.seizures == made.held_back.seizures == 1
    assert made.held_back.seizure_windows == 79  # they end from 60.25 s to 70 s, every 0.125 s
    assert made.trained_on.assumed_windows == 0
    assert attempts(record) == [made]
    model = load_model(models_folder(record, "bed 1") / f"{made.candidate}.model")
    assert (model.frontend, model.description.alarm) == (deaf.frontend, deaf.description.alarm)
    [alarm] = detect(model, burst_recording(77, seconds=20, seizures=[(10, 15)])).alarms
    assert 10 < alarm.start_s < 11


def test_a_worse_model_is_kept_out_with_its_figures(tmp_path, quick_model):
    keep_base_model(tmp_path, quick_model)
    archive(tmp_path, marks=[(2, 12), TWO[1]])  # the first mark is in the wrong place
    made = attempt(tmp_path)
    assert made.outcome == "kept-out"
    assert "balanced accuracy" in made.reason
    assert made.candidate_scores.balanced_accuracy < made.live_scores.balanced_accuracy
    assert not read_registry(tmp_path, "bed 1").versions


def test_confirmed_alarms_are_labels_and_what_is_assumed_is_counted(record):
    archive(record, seconds=330, seizures=[(50, 60), (220, 230)], marks=False)
    store(record, stored_alarm(51, 60, "confirmed"), stored_alarm(221, 230))
    assert "too few labelled seizures in the signal: 1" in attempt(record).reason
    store(record, stored_alarm(221.5, 230, "confirmed"))
    assert "too little non-seizure signal" in attempt(record, unmarked="unknown").reason
    made = attempt(record)
    assert made.outcome == "promoted"
    assert made.trained_on.assumed_windows == made.trained_on.non_seizure_windows > 0


def test_labels_follow_the_documented_rules():
    marked = Marks(periods((100, 120)), periods((0, 500)))
    assert kinds_at([100, 101, 102, 120, 123, 124, 500, 501, 970, 971], marked) == "c?SS?ccaa?"
    around = [70, 71, 99, 100, 120, 121, 183, 184]
    assert kinds_at(around, NO_MARKS, stored_alarm(100, 120, "confirmed")) == "a??SS??a"
    assert kinds_at(around, NO_MARKS, stored_alarm(100, 120, "rejected")) == "aafffaaa"
    assert kinds_at(around, NO_MARKS, stored_alarm(100, 120, "rejected"), assume=False) == "??fff???"
    assert kinds_at(around, NO_MARKS, stored_alarm(100, 120)) == "a??????a"
    assert kinds_at([300], marked, stored_alarm(290, 310)) == "c"
    assert kinds_at([110, 130], marked, stored_alarm(105, 140, "rejected")) == "Sc"
    assert kinds_at([110, 130], marked, stored_alarm(105, 140, "confirmed")) == "Sc"


def test_two_alarms_of_one_seizure_are_never_learnt_and_held_back_apart():
    alarms = [stored_alarm(100, 120, "confirmed"), stored_alarm(135, 150, "confirmed")]
    assert gather_labels(NO_MARKS, alarms, periods((0, 999))[0], assume=True).seizures == periods((100, 150))


def test_a_mark_is_known_only_once_it_is_past():
    seizures = [(10, 20), (40, 50)]
    assert marks_so_far(seizures, start_ns=0, now_ns=30) == ([(10, 20)], [(0, 30)])
    assert marks_so_far(seizures, start_ns=0, now_ns=45) == ([(10, 20)], [(0, 40)])
    assert marks_so_far(seizures, start_ns=0, now_ns=50) == (seizures, [(0, 50)])


def test_an_events_file_says_nothing_of_signal_that_came_after_it(record):
    [file] = archive(record)
    os.utime(events_path(file.path), ns=(0, at_ns(75)))
    assert read_marks([file]) == (periods(*TWO), periods((0, 75)))


def test_periods_agree_with_sets_of_moments():
    random, ends = np.random.default_rng(0), np.arange(70)
    for _ in range(100):
        some, others = ([(at, at + int(random.integers(1, 9))) for at in random.choice(60, 4)] for _ in "ab")
        first, second = ({at for period in group for at in range(*period)} for group in (some, others))
        assert {at for period in without(some, others) for at in range(*period)} == first - second
        assert lying_in(ends, 3, some).tolist() == [first >= {*range(end - 3, end)} for end in ends]
        assert touching(ends, 3, some).tolist() == [bool(first & {*range(end - 3, end)}) for end in ends]


def test_nothing_held_back_was_learnt_by_either_model_whatever_the_rounds_before():
    random = np.random.default_rng(1)
    for _ in range(100):
        onsets_s, seen = np.cumsum(random.integers(40, 900, 8)).tolist(), []
        for count in range(2, 9):
            known_s = [onset_s for onset_s in onsets_s[:count] if random.random() < 0.8] or onsets_s[:1]
            [archived] = periods((0, onsets_s[count - 1] + int(random.integers(20, 40))))
            training, held_back = split(archived, periods(*((at, at + 20) for at in known_s)), seen=seen)
            for start, end in held_back:
                assert all(min(end, to) + 10**9 <= max(start, since) for since, to in training + seen)
            seen = training if random.random() < 0.5 else seen


def test_a_seizure_that_the_live_model_learnt_from_cannot_judge_its_successor(record):
    [file] = archive(record, seconds=150, seizures=[(20, 30), (60, 70), (110, 120)])
    assert attempt(record).outcome == "promoted"
    events_path(file.path).write_text("onset\tduration\teventType\n20\t10\tsz\n60\t11\tsz\n")
    made = attempt(record)
    assert (made.outcome, made.held_back.seizures) == ("skipped", 0)


def test_a_rolled_back_model_returns_neither_itself_nor_as_a_twin(record, deaf):
    archive(record)
    first = attempt(record)
    assert f"{first.candidate}, which is live" in attempt(record).reason
    assert roll_back(record, "bed 1") == ([first.candidate], model_id(deaf))
    archive(record, start_s=100, seconds=20, seizures=[])
    assert f"{first.candidate}, which was rolled back" in attempt(record, seed=5).reason
    archive(record, start_s=200, seconds=50, seizures=[(20, 30)])
    later = attempt(record)
    assert (later.outcome, later.live, later.trained_on.seizures) == ("promoted", model_id(deaf), 2)


def test_a_rollback_during_training_is_not_overridden(record, deaf, quick_model, monkeypatch):
    archive(record)
    make_live(record, "bed 1", constant(quick_model, True), deaf)
    monkeypatch.setattr(trial, "judge", lambda *given: roll_back(record, "bed 1") and judge(*given))
    assert attempt(record).reason == "the live model changed meanwhile"
    assert read_registry(record, "bed 1").live(model_id(deaf)) is None


def test_rollback_goes_down_to_the_base_but_not_to_a_damaged_model(record, deaf, quick_model):
    models = quick_model, constant(quick_model, True), replace(quick_model, scaling=dict(deaf.scaling))
    models[2].scaling["means"] = deaf.scaling["means"] + 1
    first, second, third = (make_live(record, "a/b", model, deaf) for model in models)
    assert roll_back(record, "a/b") == ([third], second)
    (models_folder(record, "a/b") / f"{first}.model").write_bytes(b"")
    with pytest.raises(InputError, match=f"cannot go back to {first}"):
        roll_back(record, "a/b")
    with pytest.raises(InputError, match=f"Choose from: base, {first}"):
        roll_back(record, "a/b", third)
    assert roll_back(record, "a/b", "base") == ([first, second], model_id(deaf))
    with pytest.raises(InputError, match="no retrained model"):
        roll_back(record, "a/b")


def test_a_model_goes_live_only_once_the_node_has_caught_up(record):
    archive(record)
    seen = []
    made = rounds.retrain(
        record, RetrainingSettings(), catch_up=lambda: seen.append(read_registry(record, "bed 1"))
    )
    assert next(made).outcome == "promoted"
    assert [registry.versions for registry in seen] == [[]]


def test_the_window_leaves_out_older_seizures(record):
    archive(record)
    assert "signal: 1." in attempt(record, schedule="recent", window_s=50).reason


def test_one_patients_bad_marks_fail_only_that_patient_and_a_torn_log_loses_one_line(record):
    events_path(archive(record, "bed 0")[0].path).write_text("nonsense")
    archive(record)
    log = models_folder(record, "bed 1") / "attempts.jsonl"
    log.parent.mkdir()
    log.write_text('{"format": 1, "pat')
    made = list(rounds.retrain(record, RetrainingSettings()))
    assert [attempt.outcome for attempt in made] == ["failed", "promoted"]
    assert "has no header" in made[0].reason
    assert attempts(record) == made


def test_an_attempt_that_is_interrupted_is_logged(record, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    archive(record)
    monkeypatch.setattr(trial, "fit_candidate", interrupt)
    with pytest.raises(KeyboardInterrupt):
        attempt(record)
    [made] = attempts(record)
    assert (made.outcome, made.trained_on.seizures) == ("failed", 1)


def test_windows_run_on_across_files_but_never_across_one_that_is_gone(record, deaf):
    files = archive(record, seconds=30, seizures=[], marks=False, file_s=10)
    [archived], unread = periods((0, 30)), []
    labels = gather_labels(Marks([], [archived]), [], archived, assume=False)
    [whole] = extract_features(deaf.frontend, burst_recording(0, seconds=30))
    archive(record, seconds=30, seizures=[], marks=False, file_s=10)  # a second writer's copy
    windows = read_windows(deaf.frontend, archive_files(record)["bed 1"], archived, labels, unread)
    assert windows.ends_ns.tolist() == [at_ns(end / 256) for end in whole.end_samples]
    np.testing.assert_allclose(windows.features, whole.values, rtol=1e-4)
    files[1].path.unlink()
    ends_ns = read_windows(deaf.frontend, files, archived, labels, unread).ends_ns
    assert (ends_ns[ends_ns > at_ns(10)][0], unread) == (at_ns(20.5), [])
    files[1].path.write_text("damaged")
    read_windows(deaf.frontend, files, archived, labels, unread)
    assert files[1].path.name in unread[0]


def test_of_a_week_it_reads_six_hours_with_every_seizure_and_false_alarm(tmp_path):
    hours = periods(*((hour * 3600, (hour + 1) * 3600) for hour in range(168)))
    files, archived = [ArchiveFile(tmp_path, *hour) for hour in hours], (hours[0][0], hours[-1][1])
    marks = Marks(periods((5_000, 5_100), (400_000, 400_050)), [])
    labels = gather_labels(marks, [stored_alarm(77_777, 77_780, "rejected")], archived, assume=True)
    read = [period for _, period in excerpts(files, archived, labels)]
    assert sum(end - start for start, end in read) == 6 * 3600 * 10**9
    assert without(marks.seizures + labels.rejected, read) == []
    assert read[-1][1] == archived[1]


def test_held_back_scores_are_those_of_offline_detection(quick_model):
    recording = burst_recording(3, seconds=60, seizures=[(10, 13), (40, 50)])  # the first is not marked
    recording = replace(recording, seizures=recording.seizures[1:])
    [rows] = extract_features(quick_model.frontend, recording)
    windows = Windows(np.array([at_ns(end / 256) for end in rows.end_samples]), *map(np.array, rows[1:]))
    seizures = periods((40, 50))
    kinds = np.where(lying_in(windows.ends_ns, 0, seizures), Kind.SEIZURE, Kind.CALM)
    alarms, always = detect(quick_model, recording).alarms, constant(quick_model, True)

    scores, _, shortfalls = judge(quick_model, quick_model, windows, kinds, seizures)
    assert scores.mean_delay_s == onset_delay_s(recording.seizures[0], alarms)
    assert scores.false_alarms == len(false_alarms(alarms, recording.seizures)) == 1
    assert not shortfalls
    assert "misses 1" in judge(quick_model, constant(quick_model, False), windows, kinds, seizures)[2][0]
    assert "50.00%" in judge(quick_model, always, windows, kinds, seizures).shortfalls[0]
    assert "false alarms" in judge(constant(always, False), quick_model, windows, kinds, seizures)[2][0]
    assert not judge(always, quick_model, windows, kinds, seizures).shortfalls  # despite a delay of zero
    rule = quick_model.description.alarm.scaled(4)
    slow = replace(quick_model, description=quick_model.description.model_copy(update={"alarm": rule}))
    assert "mean delay" in judge(quick_model, slow, windows, kinds, seizures).shortfalls[0]


def test_schedules_keep_to_their_grid_and_can_be_compressed():
    assert RetrainingSettings.model_validate("daily").period_ns == 86_400 * 10**9
    quick = RetrainingSettings(schedule="recent", every_s=10)
    assert [quick.next_round_ns(at_ns(0), at_ns(now_s)) for now_s in (0, 37)] == [at_ns(10), at_ns(40)]
