"""A worker's part: the config and the clock that its users share, and a user's time in its slot."""

from functools import partial
from itertools import count
from typing import Any, cast

import gevent
import grpc
from gevent.event import AsyncResult
from locust.env import Environment
from locust.runners import Runner

from seizbed import clock
from seizbed_benchmarks.load.generator.messages import ChunkSource
from seizbed_benchmarks.load.generator.stats import log_lost
from seizbed_benchmarks.load.generator.uplink import Uplink
from seizbed_benchmarks.load.locust_messages import LoadConfig, Sent
from seizbed_deploy.control.clocks import bound_clock
from seizbed_proto.pinning import replica_of
from seizbed_proto.transport import CHANNEL_OPTIONS
from seizbed_proto.v1.control_pb2 import IdentifyRequest
from seizbed_proto.v1.control_pb2_grpc import ControlStub
from seizbed_simulators.patients.gateway_schedule import UserSlot

_ANSWER_S = 60
_FLUSH_S = 3


def follow_clock(address: str) -> float:
    """Take the time of the service there. Gives the uncertainty in milliseconds: 0 on its machine."""
    with grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel:
        ask = partial(ControlStub(channel).Identify, IdentifyRequest(), timeout=_ANSWER_S)
        theirs_ns = ask().clock_offset_ns
        clock.adopt_offset(theirs_ns)
        bounds = bound_clock(ask)
    clock.adopt_offset(2 * theirs_ns - bounds.middle_ns)
    return (bounds.high_ns - bounds.low_ns) / 2e6


class LocustWorker:
    def __init__(self, environment: Environment) -> None:
        self.runner = cast(Runner, environment.runner)
        self.briefing, self.start_ns = AsyncResult(), AsyncResult()
        self._tickets: dict[int, Any] = {}
        self._numbers = count()
        self.runner.register_message(
            "config", lambda msg, **_: gevent.spawn(self._read, msg.data).link(self.briefing)
        )
        self.runner.register_message("go", lambda msg, **_: self.start_ns.set(msg.data))
        self.runner.register_message(
            "slot", lambda msg, **_: self._tickets.pop(msg.data["ticket"]).set(msg.data["slot"])
        )

    def claim(self) -> UserSlot | None:
        ticket = next(self._numbers)
        answer = self._tickets[ticket] = AsyncResult()
        self.runner.send_message("claim", ticket)
        return UserSlot(*slot) if (slot := answer.get()) else None

    @staticmethod
    def _read(packed: bytes) -> tuple[LoadConfig, float]:
        config = LoadConfig.unpacked(packed)
        return config, follow_clock(next(iter(config.entrances.values())))


def occupy(stand: LocustWorker, slot: UserSlot) -> None:
    """Stream the slot's patients until their signal ends or Locust stops the user, and account for it."""
    config, uncertainty_ms = stand.briefing.get()
    schedule, members = config.schedule(slot), dict[int, list[int]]()
    for member in range(slot.patients):
        name = config.looped.name(slot.first_patient + member)
        members.setdefault(replica_of(name, config.entrances), []).append(member)
    uplinks = [
        Uplink(
            ChunkSource(config.looped, schedule, own),
            config.entrances[replica],
            shed_after_s=config.shed_after_s,
            on_loss=partial(log_lost, stand.runner.stats),
        )
        for replica, own in members.items()
    ]
    greenlets, ticks = [uplink.greenlet for uplink in uplinks], 0
    try:
        for uplink in uplinks:
            uplink.opened.wait()
        stand.runner.send_message("connected")
        for uplink in uplinks:
            uplink.begin(stand.start_ns.get())
        gevent.joinall(greenlets, raise_error=True)
    finally:
        if stand.start_ns.ready():
            ticks = schedule.ticks_due(clock.now_ns() - stand.start_ns.get())
        for uplink in uplinks:
            uplink.halt(ticks)
        gevent.joinall(greenlets, timeout=_FLUSH_S)
        for uplink in uplinks:
            uplink.close()
        sent, shed = sum(each.chunks_sent for each in uplinks), sum(each.chunks_shed for each in uplinks)
        stand.runner.send_message(
            "sent", Sent(slot, ticks, sent, shed, sum(each.bytes_sent for each in uplinks), uncertainty_ms)
        )
