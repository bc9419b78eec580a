from itertools import pairwise

import numpy as np
import pytest

from command import wait_until
from seizbed import clock
from seizbed_services.outputs.signal_outputs import SignalOutputs
from seizbed_services.outputs.summaries import Summaries
from services.outputs.stand_ins import NOON_NS, NOON_S

RATE = 173.61
SECOND = 10**9


def add(summaries, signal_uv, first, stop, rate=RATE, now_ns=0):
    due_ns = NOON_NS + round(stop / rate * 1e9)
    summaries.add(["bed 1"], [due_ns], signal_uv[None, :, first:stop], rate, now_ns=now_ns)


@pytest.mark.parametrize("seed", range(5))
def test_a_summary_is_that_of_the_whole_signal_however_it_was_cut(seed):
    chance = np.random.default_rng(seed)
    signal_uv, summaries = chance.normal(3, 1, (3, 600)) * [[10], [-50], [20]], Summaries(5)
    for first, stop in pairwise([0, *sorted(chance.integers(0, 600, 80).tolist()), 600]):
        add(summaries, signal_uv, first, stop)
    (summary,) = summaries.take()
    rms = np.sqrt(np.mean(signal_uv**2, axis=1))
    length = np.mean(abs(signal_uv[:, 1:] - signal_uv[:, :-1])) * RATE
    whole = 600 / RATE, np.sqrt(np.mean(signal_uv**2)), abs(signal_uv).max(), length, rms[0], rms[1]
    assert summary[2:] == pytest.approx(whole)


def test_gaps_and_broken_samples_are_not_signal():
    signal_uv, summaries = np.repeat([[5.0, np.nan, np.inf, 100]], 50, axis=1), Summaries(5)
    for first in range(0, 200, 50):
        add(summaries, signal_uv, first, first + 50, rate=100)
    (summary,) = summaries.take()
    assert (summary.signal_s, summary.peak_uv, summary.line_length_uv_per_s) == (1, 100, 0)


def test_a_period_waits_for_a_backlog_and_later_signal_is_summed_apart():
    signal_uv, summaries = np.ones((1, 400)), Summaries(4)
    add(summaries, signal_uv, 0, 100, 100, NOON_NS + SECOND)
    assert not summaries.take(NOON_NS + 5 * SECOND)
    add(summaries, signal_uv, 200, 300, 100, NOON_NS + 60 * SECOND)
    assert not summaries.take(NOON_NS + 61 * SECOND)
    assert [each.signal_s for each in summaries.take(NOON_NS + 62 * SECOND)] == [2]
    add(summaries, signal_uv, 100, 200, 100, NOON_NS + 63 * SECOND)
    assert [each.signal_s for each in summaries.take()] == [1]


@pytest.fixture
def play(start, thingspeak):
    """Bed N sends a 5 Hz sine of 10 N microvolts on one channel, and nothing on another."""

    def play(beds, seconds, **eeg):
        eeg |= {"channel": 7, "key_env": "WRITE_KEY", "period_s": 3}
        outputs = start(thingspeak, kind=SignalOutputs, seizures=None, eeg=eeg)
        sine = np.outer([1, 0], np.sin(2 * np.pi * 5 * np.arange(200) / 200))
        chunk_uv = np.array([10 * bed * sine for bed in beds], np.float32)
        for second in range(1, seconds + 1):
            outputs.signal(
                [f"bed {bed}" for bed in beds], [NOON_NS + second * SECOND] * len(beds), chunk_uv, 200
            )
        return outputs

    return play


def test_the_eeg_channel_gets_each_patient_and_period(play, thingspeak):
    outputs = play([1, 2, 3], 7)
    outputs.close(30)
    found = [(each["field8"], each["field7"] - NOON_S, each["field6"]) for each in thingspeak.kept]
    assert sorted(found) == [
        (f"bed {bed}", *period) for bed in (1, 2, 3) for period in ((3, 3), (6, 3), (7, 1))
    ]
    second_bed = next(each for each in thingspeak.kept if each["field8"] == "bed 2")
    by_formula = [20 / 2, 20, 4 * 20 * 5 / 2, 0, 20 / np.sqrt(2)]
    assert [second_bed[f"field{number}"] for number in range(1, 6)] == pytest.approx(by_formula, rel=0.005)
    assert outputs.counts() == {"thingspeak-eeg": (9, 0, 0)}


def test_the_last_summary_goes_out_when_the_signal_stops(play, thingspeak, monkeypatch):
    monkeypatch.setattr(clock, "step_ns", lambda: 0)
    monkeypatch.setattr(clock, "now_ns", lambda: NOON_NS + SECOND)
    play([1, 2], 1, patients=["bed 2"])
    monkeypatch.setattr(clock, "now_ns", lambda: NOON_NS + 6 * SECOND)
    assert [each["field8"] for each in wait_until(lambda: thingspeak.kept)] == ["bed 2"]


def test_summaries_that_find_no_free_second_are_counted(play, thingspeak):
    outputs = play(range(10), 3)
    outputs.close(30)
    assert len(thingspeak.kept) == 6 and outputs.counts() == {"thingspeak-eeg": (6, 0, 4)}


def test_summaries_bear_the_time_of_day_and_none_spans_a_step(play, thingspeak, monkeypatch):
    outputs = play([1], 1)
    monkeypatch.setattr(clock, "step_ns", lambda: 3_600 * SECOND)
    outputs.signal(["bed 1"], [NOON_NS + 2 * SECOND], np.ones((1, 2, 200)), 200)
    outputs.close(30)
    assert [(each["created_at"], each["field7"] - NOON_S, each["field6"]) for each in thingspeak.kept] == [
        ("2026-01-01T12:00:01Z", 1, 1),
        ("2026-01-01T13:00:02Z", 3_602, 1),
    ]
