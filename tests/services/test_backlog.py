import asyncio

import numpy as np
import pytest

from seizbed import clock
from seizbed.stages.rows import Rows
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.backlog import Backlog
from seizbed_services.runtime.metrics import Meters, Registry
from seizbed_services.runtime.outlet import Effort
from seizbed_services.runtime.parcels import FLOAT, Load, Parcel
from seizbed_services.runtime.round_trip import RoundTrip

STEP_NS = 50_000_000


class Hop:
    """A next hop whose way can fall silent, or break and lose what is on it."""

    connected = True

    def __init__(self):
        self.on_the_way, self.arrived, self.received, self.round_trip = [], [], 0, RoundTrip()

    async def offer(self, pieces, _effort):
        self.on_the_way.append(Batch.FromString(b"".join(pieces)))
        return 1

    def deliver(self):
        self.arrived += self.on_the_way
        self.received += len(self.on_the_way)
        if self.on_the_way:
            self.on_the_way = []
            self.on_receipt(self.received)

    def reopen(self):
        self.on_the_way, self.received = [], 0
        self.on_stream()

    async def close(self, flush):
        pass

    def rows(self, *, express):
        blocks = [block for batch in self.arrived for block in batch.blocks]
        return [block.end_samples[0] for block in blocks if express in (None, block.express)]


@pytest.fixture
def stream(monkeypatch):
    """Four chunks a second, on a clock of its own. Chunk n is made at n / 4 s."""
    now_ns = [0]
    monkeypatch.setattr(clock, "now_ns", lambda: now_ns[0])

    async def play(*, seconds, cut_s, limit_s=60, breaks=False):
        hop, meters = Hop(), Meters(Registry("sensor"), run_id="r", node="edge", placement="p")
        backlog = Backlog(hop, limit_s=limit_s, meters=meters)
        for step in range(1, seconds * 20 + 1):
            now_ns[0] = step * STEP_NS
            if step % 5 == 0:
                load = Load([Parcel(Rows(["a"], [step // 5], np.zeros((1, 2), FLOAT)), [now_ns[0]], [])], [])
                await backlog.send(backlog.prepare(load), Effort(0, 0))
            if breaks and step == cut_s[1] * 20:
                hop.reopen()
            if not cut_s[0] * 20 < step < cut_s[1] * 20:
                hop.deliver()
            if not hop.on_the_way:
                hop.on_receipt(hop.received)  # in place of its timer, which goes by the real clock
            for _ in range(8):
                await asyncio.sleep(0)
        hop.deliver()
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
    assert lost == list(range(12, 12 + dropped)) and lost[-1] == pytest.approx(4 * (14 - 5), abs=1)
    [lapse] = [lapse for batch in hop.arrived for lapse in batch.lapses]
    assert (lapse.cause, lapse.patients, lapse.end_samples) == ("buffer-full", ["a"], lost[-1:])


def test_a_stream_that_breaks_in_a_long_outage_still_gets_all_that_the_buffer_holds(stream):
    hop, dropped = stream(seconds=30, cut_s=(2, 22), limit_s=8, breaks=True)
    kept = hop.rows(express=False)
    assert kept == [*range(1, 8), *range(8 + dropped, 121)] and dropped == pytest.approx(4 * (20 - 8), abs=1)
