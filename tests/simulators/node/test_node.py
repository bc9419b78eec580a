import asyncio
import fcntl
import random
from contextlib import closing

import pytest

from seizbed import clock
from seizbed_simulators.node.cores import EmulatedNode
from seizbed_simulators.node.timer import Timer


def node(tmp_path, cores, name="edge"):
    return closing(EmulatedNode(slowdown=12, cores=cores, bookings_file=tmp_path / name, sharers=5))


def test_work_is_stretched_by_the_slowdown(tmp_path):
    with node(tmp_path, None) as alone:
        assert alone.hold(1000, 10) == (1000, 1120)


def test_a_service_that_hangs_with_the_lock_does_not_hang_the_others(tmp_path):
    with node(tmp_path, 1) as other, (tmp_path / "edge").open() as hung:
        fcntl.flock(hung, fcntl.LOCK_EX)
        assert [other.hold(1000, 10) for _ in range(2)] == [(1000, 1120)] * 2
        fcntl.flock(hung, fcntl.LOCK_UN)
        assert [other.hold(2000, 10) for _ in range(2)] == [(2000, 2120), (2120, 2240)]


def test_the_services_of_a_node_share_its_cores(tmp_path):
    with node(tmp_path, 2) as first, node(tmp_path, 2) as second, node(tmp_path, 2, "cloud") as elsewhere:
        assert first.hold(1000, 100) == (1000, 2200)
        assert second.hold(1000, 10) == (1000, 1120)
        assert second.hold(1010, 10) == (1120, 1240)
        assert elsewhere.hold(1010, 10) == (1010, 1130)
        assert first.hold(5000, 10) == (5000, 5120)


def test_long_work_does_not_wait_for_cores_that_were_idle_while_it_was_timed(tmp_path):
    with node(tmp_path, 4) as board:
        for ready_ns in range(1100, 2000, 100):
            board.hold(ready_ns, 1)
        assert board.hold(1000, 1000) == (1000, 13_000)


@pytest.mark.parametrize("cores", [1, 2, 4])
def test_bookings_in_any_order_end_as_if_cores_were_handed_out_moment_by_moment(tmp_path, cores):
    draw, busy = random.Random(cores), [0] * 100_000
    with node(tmp_path, cores) as board:
        for turn in range(1500):  # more than the file holds
            moment = ready_ns = turn * 36 // cores + draw.randrange(300)
            cpu_ns = draw.randrange(6)
            left_ns = cpu_ns * 12
            while left_ns:
                if busy[moment] < cores:
                    busy[moment] += 1
                    left_ns -= 1
                moment += 1
            assert board.hold(ready_ns, cpu_ns) == (moment - cpu_ns * 12, moment)
    assert (tmp_path / "edge").stat().st_size <= 2**13


def test_a_timer_is_never_early():
    async def scenario():
        with Timer() as timer:
            for wait_ns in (-1000, 0, 50_000, 300_000, 2_500_000):
                for wait in (timer.sleep_until, timer.arrive_at):
                    await wait(deadline_ns := clock.now_ns() + wait_ns)
                    assert clock.now_ns() >= deadline_ns

    asyncio.run(scenario())
