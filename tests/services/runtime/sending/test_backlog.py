"""The backlog, on a made-up link and a clock of its own."""

import asyncio
import math
from collections import deque
from statistics import median

import numpy as np
import pytest

from seizbed import clock
from seizbed.detector.rows import Rows
from seizbed_proto.blocks import FLOAT, Payload, TimedRows
from seizbed_proto.packing import serialised
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.sending.backlog import Backlog
from seizbed_services.runtime.sending.outlet import ComputeTime
from seizbed_services.runtime.sending.round_trip import RoundTrip

STEPS_A_SECOND = 20
SECOND = 10**9
VALUES = 250  # in a row, which makes it about 1 kB


class Hop:
    """A next hop behind a link that can fall silent, or break and lose what is on it.

    The link carries `room` times the live rows of one patient.
    """

    connected = True
    prepare = staticmethod(serialised)

    def __init__(self, rtt_s, room):
        self.rtt_s, self.room, self.round_trip = rtt_s, room, RoundTrip()
        self.round_trip.note(0, round(rtt_s * SECOND), alone=True)
        self.on_the_way, self.receipts, self.arrived = deque(), deque(), []
        self.received = self.free_s = 0
        self.paths_s = []

    async def offer(self, pieces, _compute_time):
        batch = Batch.FromString(b"".join(pieces))
        rows = sum(len(block.patients) for block in batch.blocks)
        self.free_s = max(self.free_s, clock.now_ns() / 1e9) + rows / 4 / self.room
        self.on_the_way.append((self.free_s + self.rtt_s / 2, batch))
        self.paths_s.append(self.round_trip.lasting_ns / 2e9)
        return 1

    def deliver(self, now_s):
        while self.on_the_way and self.on_the_way[0][0] <= now_s:
            self.arrived.append((now_s, self.on_the_way.popleft()[1]))
            self.receipts.append(now_s + self.rtt_s / 2)
        while self.receipts and self.receipts[0] <= now_s:
            self.receipts.popleft()
            self.received += 1
            self.on_receipt(self.received)

    def reopen(self):
        self.on_the_way, self.receipts, self.received = deque(), deque(), 0
        self.on_stream()

    async def close(self, flush):
        pass

    def blocks(self, express):
        found = [(at_s, block) for at_s, batch in self.arrived for block in batch.blocks]
        return [(at_s, block) for at_s, block in found if express in (None, block.express)]

    def rows(self, *, express):
        return [block.end_samples[0] for _, block in self.blocks(express)]

    def latencies_s(self, *, express=False, from_s=0):
        return [
            at_s - block.due_ns[0] / 1e9
            for at_s, block in self.blocks(express)
            if block.due_ns[0] / 1e9 >= from_s
        ]


@pytest.fixture
def stream(monkeypatch):
    """Four chunks a second. Chunk n is made at n / 4 s."""
    now_ns = [0]
    monkeypatch.setattr(clock, "now_ns", lambda: now_ns[0])

    async def play(
        *,
        seconds,
        cut_s=(0, 0),
        limit_s=60,
        breaks=False,
        rtt_s=0,
        room=math.inf,
        crowd_until_s=0,
        later_rtt_s=None,
    ):
        hop, meters = Hop(rtt_s, room), Meters(Registry("sensor"), run_id="r", node="edge", placement="p")
        backlog, crowd = Backlog(hop, limit_s=limit_s, meters=meters), [f"guest {each}" for each in range(19)]
        for step in range(1, seconds * STEPS_A_SECOND + 1):
            now_s, now_ns[0] = step / STEPS_A_SECOND, step * SECOND // STEPS_A_SECOND
            if step % 5 == 0:
                patients = ["a", *(crowd if now_s < crowd_until_s else ())]
                rows = Rows(patients, [step // 5] * len(patients), np.zeros((len(patients), VALUES), FLOAT))
                payload = Payload([TimedRows(rows, now_ns * len(patients), [])], [])
                await backlog.send(backlog.prepare(payload), ComputeTime(0, 0))
            if now_s == crowd_until_s:
                (discharged := Discharged()).add(crowd, now_ns[0])
                backlog.drop(discharged)
            if later_rtt_s is not None and now_s == 5:
                hop.rtt_s = later_rtt_s
            if breaks and now_s == cut_s[1]:
                hop.reopen()
            for _ in range(2):
                if not cut_s[0] < now_s < cut_s[1]:
                    hop.deliver(now_s)
                backlog._wake.set()  # in place of its timer, which goes by the real clock
                for _ in range(4):
                    await asyncio.sleep(0)
        hop.deliver(math.inf)
        await backlog.close(flush=False)
        return hop, meters.status.rows_dropped

    return lambda **settings: asyncio.run(play(**settings))


@pytest.mark.parametrize("breaks", [False, True])
def test_live_rows_go_ahead_and_the_backlog_follows_whole_and_in_order(stream, breaks):
    hop, dropped = stream(seconds=30, cut_s=(2, 14), breaks=breaks)
    assert (hop.rows(express=False), dropped) == (list(range(1, 121)), 0)
    express, everything = hop.rows(express=True), hop.rows(express=None)
    assert express == list(range(57, express[-1] + 1)) and 64 < express[-1] < 90
    assert everything.index(57) < everything.index(20)


def test_a_hiccup_needs_no_express_lane(stream):
    hop, _ = stream(seconds=5, cut_s=(2, 3.5))
    assert (hop.rows(express=False), hop.rows(express=True)) == (list(range(1, 21)), [])


def test_past_its_limit_the_oldest_rows_are_dropped_counted_and_told(stream):
    hop, dropped = stream(seconds=20, cut_s=(2, 14), limit_s=5)
    lost = sorted(set(range(1, 81)) - set(hop.rows(express=False)))
    # Those of the cut's first second had been sent.
    assert lost == list(range(14, 14 + dropped)) and lost[-1] == pytest.approx(4 * (14 - 5), abs=1)
    [lapse] = [lapse for _, batch in hop.arrived for lapse in batch.lapses]
    assert (lapse.cause, lapse.patients, lapse.end_samples) == ("buffer-full", ["a"], lost[-1:])


def test_a_stream_that_breaks_in_a_long_outage_still_gets_all_that_the_buffer_holds(stream):
    hop, dropped = stream(seconds=30, cut_s=(2, 22), limit_s=8, breaks=True)
    kept = hop.rows(express=False)
    assert kept == [*range(1, 9), *range(9 + dropped, 121)] and dropped == pytest.approx(4 * (20 - 8), abs=1)


@pytest.mark.parametrize("room", [1.3, 2.6, math.inf])
@pytest.mark.parametrize("rtt_s", [0.1, 1.6, 3.2])
def test_on_any_link_that_fits_the_backlog_is_sent_and_then_rows_take_half_the_round_trip(
    stream, rtt_s, room
):
    hop, dropped = stream(seconds=110, cut_s=(3, 15), rtt_s=rtt_s, room=room, breaks=room == 2.6)
    # Rows whose receipts a broken stream lost come twice, and the next service rejects those.
    assert (list(dict.fromkeys(hop.rows(express=False))), dropped) == (list(range(1, 441)), 0)
    assert median(hop.latencies_s(from_s=100)) == pytest.approx(rtt_s / 2 + 0.25 / room, abs=0.06)
    assert max(hop.paths_s) < rtt_s / 2 + 1  # the outage never passes for the link's delay


@pytest.mark.parametrize(("room", "goes_ahead"), [(1.5, False), (2.2, True)])
def test_live_rows_go_ahead_only_while_the_backlog_shrinks_beside_them(stream, room, goes_ahead):
    hop, _ = stream(seconds=40, cut_s=(3, 15), rtt_s=1.6, room=room)
    ahead_s = hop.latencies_s(express=True, from_s=30)[:-12]  # the last come when the stream is closed
    assert bool(ahead_s) == goes_ahead and max(ahead_s, default=0) < 0.8 + 1.25


def test_a_link_that_becomes_slower_is_measured_anew(stream):
    hop, _ = stream(seconds=40, rtt_s=0.1, later_rtt_s=3.2)
    assert median(hop.latencies_s(from_s=30)) == pytest.approx(1.6, abs=0.06)
    assert hop.paths_s[-1] == pytest.approx(1.6, abs=0.06)


def test_a_link_that_is_too_narrow_gets_no_second_copy_and_keeps_to_the_limit(stream):
    hop, dropped = stream(seconds=80, rtt_s=0.1, room=0.5, limit_s=10)
    assert dropped and not hop.rows(express=True)
    assert max(hop.latencies_s()[:-20]) < 10 + 5 + 5 and max(hop.paths_s) < 1


def test_nobody_waits_behind_the_backlog_of_patients_who_have_left(stream):
    hop, dropped = stream(seconds=30, room=5, crowd_until_s=10)
    assert hop.rows(express=False) == list(range(1, 121)) and dropped > 19 * 4 * 5
    assert max(hop.latencies_s(from_s=25)[:-2]) < 0.25  # behind theirs, none would come until 40 s
