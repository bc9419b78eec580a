import asyncio
import time
from contextlib import asynccontextmanager
from itertools import count

import numpy as np
import pytest

from seizbed import clock
from seizbed.topology.links import PACKET_BYTES, Link, Step, Trace
from seizbed_benchmarks.selfcheck.throughput import uplink_mbps
from seizbed_proto.transport import split_address
from seizbed_simulators.link.model import LinkDirection, MessageGap
from seizbed_simulators.link.proxy import LinkProxy

SECOND = 10**9


def uplink(**link):
    direction = LinkDirection(Link(**link), up=True, seed=0)
    direction.begin(0)
    return direction


def delays_ms(count, gap_s=1, **link):
    direction = uplink(**link)
    return (
        np.array(
            [direction.send(PACKET_BYTES, at * SECOND, gap_s=gap_s) - at * SECOND for at in range(count)]
        )
        / 1e6
    )


def test_one_way_takes_half_the_round_trip_plus_the_time_on_the_wire():
    assert delays_ms(3, rtt_ms=300, up_mbps=1) == pytest.approx(150 + PACKET_BYTES * 8 / 1000)


def test_jitter_spreads_the_delay_and_keeps_its_mean():
    delays = delays_ms(20_000, rtt_ms=70, jitter_ms=5)
    assert (delays.mean(), delays.std()) == pytest.approx((35, 5), abs=0.1)


def test_a_lost_packet_stalls_for_a_retransmission():
    delays = delays_ms(20_000, rtt_ms=100, loss=0.05)
    assert (delays > 50).mean() == pytest.approx(0.05, abs=0.005)
    assert set(delays.round()) >= {50, 350}


def test_bytes_queue_behind_those_before_them():
    direction = uplink(up_mbps=8)
    assert [direction.send(10**6, 0) for _ in range(2)] == [SECOND, 2 * SECOND]
    assert direction.room_at_ns() == 1.8 * SECOND


def test_a_busy_connection_misses_a_packet_when_the_next_arrives():
    gap = MessageGap()
    gaps_s = [gap.gap_s(at_ms * 10**6) for at_ms in (0, 20, 20, 50)]
    assert gaps_s == [float("inf"), 0.02, 0.02, 0.03]
    # On time; sent again after the gap and a round trip; and lost again, which takes a timeout.
    assert sorted(set(delays_ms(2_000, gap_s=0.02, rtt_ms=100, loss=0.05).round()))[:3] == [50, 170, 470]


def test_weightless_bytes_wait_their_turn_and_hold_none_up():
    direction = uplink(up_mbps=8)
    arrivals = [direction.send(10**6, 0, weightless=weightless) for weightless in (False, True, False)]
    assert arrivals == [SECOND, 2 * SECOND, 2 * SECOND]


def test_a_schedule_counts_from_the_start_of_streaming_and_a_backlog_drains_at_the_new_rate():
    link = Link(rtt_ms=200, up_mbps=8, schedule=(Step(at_s=2, rtt_ms=0, up_mbps=80),))
    direction = LinkDirection(link, up=True, seed=0)
    assert direction.send(0, 50 * SECOND) == 50.1 * SECOND
    direction.begin(100 * SECOND)
    assert [direction.send(10**6, 100 * SECOND) / SECOND for _ in range(3)] == [101.1, 102.1, 102.1]


def played_out(stamps_ms, sends):
    """Mahimahi's rule, one chance at a time: each takes what is waiting, and the rest of it is lost."""
    left, arrivals_ms = [size for _, size in sends], []
    for now_ms in (loop * stamps_ms[-1] + stamp for loop in count() for stamp in stamps_ms):
        room = PACKET_BYTES
        while room and sends[head := len(arrivals_ms)][0] <= now_ms:
            taken = min(room, left[head])
            left[head], room = left[head] - taken, room - taken
            arrivals_ms += [now_ms] * (not left[head])
            if len(arrivals_ms) == len(sends):
                return arrivals_ms


@pytest.mark.parametrize("seed", range(20))
def test_a_trace_delivers_as_playing_it_out_does(seed):
    random = np.random.default_rng(seed)
    stamps_ms = [*sorted(random.integers(0, 40, random.integers(0, 30)).tolist()), 40]
    sends = list(
        zip(sorted(random.integers(0, 600, 40).tolist()), random.integers(1, 4000, 40).tolist(), strict=True)
    )
    direction = uplink(up_trace=Trace("t", tuple(stamps_ms)), up_mbps=0.001)
    assert [direction.send(size, at_ms * 10**6) / 1e6 for at_ms, size in sends] == played_out(
        stamps_ms, sends
    )


@asynccontextmanager
async def echo_across(link, *, from_edge=True):
    async def echo(reader, writer):
        while piece := await reader.read(2**16):
            writer.write(piece)
        writer.close()

    proxy = LinkProxy(link)
    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server, asyncio.timeout(30):
        address = await proxy.open_route(str(server.sockets[0].getsockname()[1]), from_edge=from_edge)
        reader, writer = await asyncio.open_connection(*split_address(address))
        yield proxy, reader, writer
        writer.write_eof()
        assert await reader.read() == b""
        writer.close()
        await proxy.close()


def test_jitter_and_loss_keep_every_byte_in_order_and_count_it():
    async def scenario():
        content = np.random.default_rng(0).bytes(100_000)
        async with echo_across(Link(rtt_ms=20, jitter_ms=10, up_mbps=20, loss=0.01)) as (
            proxy,
            reader,
            writer,
        ):
            writer.write(content)
            assert await reader.readexactly(len(content)) == content
            assert proxy.up.delivered_bytes == proxy.down.delivered_bytes == len(content)

    asyncio.run(scenario())


@pytest.mark.parametrize(("rtt_ms", "outage_s", "least_s"), [(200, 0, 0.2), (0, 0.3, 0.3)])
def test_a_delay_or_an_outage_holds_bytes_back_without_a_reset(rtt_ms, outage_s, least_s):
    async def scenario():
        async with echo_across(Link(rtt_ms=rtt_ms)) as (proxy, reader, writer):
            start = time.monotonic()
            proxy.plan_silences([(clock.now_ns(), clock.now_ns() + round(outage_s * 1e9))])
            writer.write(b"ping")
            assert await reader.readexactly(4) == b"ping"
            assert time.monotonic() - start >= least_s

    asyncio.run(scenario())


@pytest.mark.slow
@pytest.mark.parametrize("mbps", [0.768, 12])
@pytest.mark.alone
def test_connections_share_the_bandwidth(mbps):
    link = Link(rtt_ms=70, up_mbps=mbps, down_mbps=0.1)
    carried = asyncio.run(uplink_mbps(link, connections=4, total_bytes=round(5 * mbps * 1e6 / 8)))
    assert carried == pytest.approx(mbps, rel=0.05)
