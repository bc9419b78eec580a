"""Decisions depend on the signal alone: not on chunks, batches or what comes later."""

from dataclasses import replace

import numpy as np
import pytest

from seizbed import detect
from seizbed.detection import extract_features
from seizbed.stages.rows import Rows
from signals import burst_recording


def stream(frontend, calls):
    """Each call is a list of (recording, start, stop) of one length. Gives (patient, end) to features."""
    preprocess, features = frontend.preprocess_stage(), frontend.feature_stage()
    found = {}
    for call in calls:
        samples = [
            frontend.picker(each.montage, source="")(each.digital[:, start:stop])
            for each, start, stop in call
        ]
        chunks = Rows([each.patient for each, _, _ in call], [stop for _, _, stop in call], np.stack(samples))
        for patient, end, values in zip(*features(preprocess(chunks)), strict=True):
            assert (patient, end) not in found
            found[patient, end] = values.tolist()
    return found


def offline(frontend, recording):
    return {
        (patient, end): values.tolist()
        for windows in extract_features(frontend, recording)
        for patient, end, values in zip(*windows, strict=True)
    }


@pytest.mark.parametrize("seed", range(5))
def test_chunks_and_batches_change_no_bit_of_any_feature(model, seed):
    random = np.random.default_rng(seed)
    recordings = [burst_recording(index, seconds=14, seizures=[(8, 14)]) for index in range(4)]
    sent, calls = dict.fromkeys(recordings, 0), []
    while waiting := [each for each in recordings if sent[each] < each.length]:
        batch = random.permutation(waiting)[: random.integers(1, 5)]
        size = min(random.choice([0, 1, 7, 64, 256, 700]), *(each.length - sent[each] for each in batch))
        calls.append([(each, sent[each], sent[each] + int(size)) for each in batch])
        sent.update({each: stop for each, _, stop in calls[-1]})
    expected = {key: row for each in recordings for key, row in offline(model.frontend, each).items()}
    assert stream(model.frontend, calls) == expected


def test_no_window_spans_a_gap_and_what_came_before_is_forgotten(model):
    recording = burst_recording(0, seconds=30, seizures=[(2, 9)])
    after = [(recording, 15 * 256, 30 * 256)]
    both = stream(model.frontend, [[(recording, 0, 10 * 256)], after])
    later = {key: row for key, row in both.items() if key[1] > 10 * 256}
    assert later == stream(model.frontend, [after])
    assert min(end for _, end in later) == 15 * 256 + model.frontend.windowing.window_samples


def test_future_samples_change_no_past_decision(model):
    calm = burst_recording(5, seconds=40)
    stormy = replace(calm, digital=burst_recording(5, seconds=40, seizures=[(20, 40)]).digital)
    past = len(model.frontend.windowing.ends(0, 20 * 256))
    first, second = detect(model, calm).decisions, detect(model, stormy).decisions
    assert first[:past] == second[:past]
    assert first[past:] != second[past:]
    assert [row for (_, end), row in offline(model.frontend, calm).items() if end <= 20 * 256] == [
        row for (_, end), row in offline(model.frontend, stormy).items() if end <= 20 * 256
    ]
