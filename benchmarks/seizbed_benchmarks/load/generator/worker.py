"""The part of the load generator that runs in each of Locust's workers, or in a Locust that has none."""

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
_FLUSH_S = 3  # how long a stopped user may go on sending the chunks that were already due


def follow_clock(address: str) -> float:
    """Adopt the clock of the service there, and return the uncertainty in ms: 0 on the same machine."""
    with grpc.insecure_channel(address, CHANNEL_OPTIONS) as channel:
        ask = partial(ControlStub(channel).Identify, IdentifyRequest(), timeout=_ANSWER_S)
        theirs_ns = ask().clock_offset_ns
        clock.adopt_offset(theirs_ns)
        bounds = bound_clock(ask)
    # The bounds are on our clock minus their monotonic one. So ours is `middle_ns - theirs_ns` ahead of
    # their run's clock, and that much comes off the offset.
    clock.adopt_offset(2 * theirs_ns - bounds.middle_ns)
    return (bounds.high_ns - bounds.low_ns) / 2e6


class LocustWorker:
    """Holds the config and the start time that a process's users share, and streams their slots."""

    def __init__(self, environment: Environment) -> None:
        self.runner = cast(Runner, environment.runner)
        self._config, self._start_ns = AsyncResult(), AsyncResult()
        self._claims: dict[int, Any] = {}  # by ticket: where the master's answer goes
        self._tickets = count()
        self.runner.register_message(
            "config", lambda msg, **_: gevent.spawn(self._adopt_config, msg.data).link(self._config)
        )
        self.runner.register_message("go", lambda msg, **_: self._start_ns.set(msg.data))
        self.runner.register_message(
            "slot", lambda msg, **_: self._claims.pop(msg.data["ticket"]).set(msg.data["slot"])
        )

    def claim(self) -> UserSlot | None:
        """Ask the master for a slot, and return None if every one is taken."""
        ticket = next(self._tickets)
        answer = self._claims[ticket] = AsyncResult()
        self.runner.send_message("claim", ticket)
        slot = answer.get()
        return UserSlot(*slot) if slot else None

    def stream(self, slot: UserSlot) -> None:
        """Stream the slot's patients until their signal ends or Locust stops the user, then report it."""
        config, uncertainty_ms = self._config.get()
        schedule = config.schedule(slot)
        members: dict[int, list[int]] = {}  # by the replica that they are pinned to
        for member in range(slot.patients):
            name = config.looped.name(slot.first_patient + member)
            members.setdefault(replica_of(name, config.entrances), []).append(member)
        on_loss = partial(log_lost, self.runner.stats)
        uplinks = []
        for replica, pinned in members.items():
            source, address = ChunkSource(config.looped, schedule, pinned), config.entrances[replica]
            uplinks.append(Uplink(source, address, shed_after_s=config.shed_after_s, on_loss=on_loss))
        greenlets = [uplink.greenlet for uplink in uplinks]
        try:
            for uplink in uplinks:
                uplink.opened.wait()
            self.runner.send_message("connected")
            for uplink in uplinks:
                uplink.begin(self._start_ns.get())
            gevent.joinall(greenlets, raise_error=True)
        finally:
            ticks = schedule.ticks_due(clock.now_ns() - self._start_ns.get()) if self._start_ns.ready() else 0
            for uplink in uplinks:
                uplink.halt(ticks)
            gevent.joinall(greenlets, timeout=_FLUSH_S)
            for uplink in uplinks:
                uplink.close()
            sent = sum(uplink.chunks_sent for uplink in uplinks)
            shed = sum(uplink.chunks_shed for uplink in uplinks)
            bytes_sent = sum(uplink.bytes_sent for uplink in uplinks)
            self.runner.send_message("sent", Sent(slot, ticks, sent, shed, bytes_sent, uncertainty_ms))

    @staticmethod
    def _adopt_config(packed: bytes) -> tuple[LoadConfig, float]:
        config = LoadConfig.unpacked(packed)
        return config, follow_clock(config.first_entrance)
