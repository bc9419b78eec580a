"""The ward's counts and alarms, from messages that the test makes."""

import asyncio
import random
from itertools import permutations

import numpy as np
import pytest

from seizbed.detector.rows import Rows
from seizbed.detector.stages.features import Windowing
from seizbed_proto.blocks import FLOAT, TimedRows
from seizbed_proto.packing import pack
from seizbed_simulators.patients.beds import ReplayedBeds
from seizbed_simulators.patients.replay import Patient, RecordingPart
from seizbed_simulators.patients.ward_schedule import WardSchedule
from seizbed_ward import responses
from seizbed_ward.alarms.technical import TechnicalAlarms
from seizbed_ward.decisions import Decisions
from seizbed_ward.events import EventStream
from signals import burst_recording


def decided(end, score=0.0, *, express=False):
    rows = TimedRows(
        Rows(["a"], [end], np.array([score], FLOAT)), [end], [0, 0, end, end] * 5, express=express
    )
    return pack([rows], last=False).blocks[:]


@pytest.fixture
def decisions():
    """Three seconds of signal and a second's gap, over and over. A window is a second long."""
    beds = ReplayedBeds([Patient("a", (RecordingPart(0, burst_recording(0, seconds=3)),))])
    return Decisions(
        WardSchedule(beds, count=1, chunk_s=0.25), Windowing(hop_samples=64, hops_per_segment=4, segments=1)
    )


@pytest.mark.parametrize("seed", range(5))
def test_windows_that_are_passed_over_are_lost_and_a_gap_in_the_signal_is_not(decisions, seed):
    ends = [lap * 1024 + end for lap in range(6) for end in range(256, 769, 64)]
    missing = random.Random(seed).sample(ends[:-1], 10 * seed)
    for end in ends:
        decisions.add(decided(end), is_standby=end in missing)
    assert decisions.lost == len(missing)


def test_the_standby_and_the_express_lane_only_fill_in_scores(decisions):
    decisions.add(
        decided(256, 0.25) + decided(256, 1, express=True) + decided(384, 0.5, express=True), is_standby=False
    )
    assert len(decisions.add(decided(256, 1) + decided(320, 0.75), is_standby=True).decisions) == 2
    assert decisions.scores(0, 0) == [(256, 0.25), (320, 0.75), (384, 0.5)]
    assert (decisions.latest_scores(2, 0), decisions.latest_scores(1, 384)) == ([0.5, None], [None])


def technical(state, at_ns, *patients):
    fields = {"side": "primary", "cause": "lost-signal", "service": "preprocess", "patients": list(patients)}
    return {"id": f"{state} {at_ns}", "state": state, "raised_ns": at_ns, **fields}


@pytest.mark.parametrize("seed", range(10))
def test_technical_alarms_come_out_the_same_in_any_order_and_with_repeats(seed):
    messages = [
        technical("raised", 1, "a", "b"),
        technical("raised", 2, "c"),
        technical("cleared", 3, "a", "c"),
    ] * 2
    random.Random(seed).shuffle(messages)
    alarms = TechnicalAlarms()
    assert sum(map(alarms.hear, messages)) == 3
    assert [alarm.names for alarm in alarms if not alarm.cleared_unix_ms] == [["b"]]
    alarms.end(4, patients={"b"})
    assert not alarms.is_on("lost-signal")


@pytest.mark.parametrize("count", [3, 4])
def test_the_newest_word_on_a_technical_alarm_holds_however_late_the_others_come(count):
    messages = [technical("raised" if at_ns % 2 else "cleared", at_ns, "a") for at_ns in range(1, count + 1)]
    for order in permutations(messages):
        alarms = TechnicalAlarms()
        for message in order:
            alarms.hear(message)
        assert alarms.is_on("lost-signal") == (messages[-1]["state"] == "raised")


def test_a_slow_reader_gets_only_the_latest_and_the_rest_is_never_rendered():
    stream, rendered = EventStream(), []

    def publish(step):
        stream.publish(starting=lambda: rendered.append(step) or responses.Starting(step=step))

    async def read():
        events = stream.read()
        await anext(events)
        for step in range(1000):
            publish(str(step))
        event = await anext(events)
        stream.close()
        return [event, *[later async for later in events]]

    assert asyncio.run(read()) == [b'event: starting\ndata: {"step":"999"}\n\n']
    assert rendered == ["999"]
