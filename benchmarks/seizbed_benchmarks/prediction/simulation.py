"""A run, as discrete events: the services' rules for batches and cores, over the emulator's own wires."""

import heapq
import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import SERVICES, Crossing, Placement
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.service_model import ServiceModel
from seizbed_benchmarks.prediction.traffic import Tick, Traffic
from seizbed_benchmarks.results.estimates import FRAME_BYTES
from seizbed_deploy.control.pipeline import DRAIN_S, extra_timeout_s
from seizbed_services.runtime.inbox import BATCH_BYTES, BATCH_MESSAGES
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.link.model import LinkDirection, MessageGap
from seizbed_simulators.link.server import link_seed

_FEATURES = SERVICES.index("features")
_MOST_PIECES = 8  # of one message: more would only take longer to simulate


class Decided(NamedTuple):
    due_ns: int
    windows: int
    latency_ns: float
    bedside_ns: float
    remote_ns: float


class Batch(NamedTuple):
    done_ns: float
    blocks_in: int
    rows_in: int
    rows_out: int
    cpu_ns: float
    sent_bytes: int


class _Message(NamedTuple):
    ticks: list[Tick]  # a block for each
    size: int


@dataclass
class _Service:
    model: ServiceModel
    slowdown: float
    cores: list[float] | None  # when each of its node's is next free
    way_on: list[LinkDirection]
    inbox: deque[_Message] = field(default_factory=deque)
    busy: bool = False
    last_arrival_ns: float = 0
    pace: MessageGap = field(default_factory=MessageGap)
    batches: list[Batch] = field(default_factory=list)


class Simulation:
    def __init__(
        self,
        profile: Profile,
        models: Mapping[str, ServiceModel],
        scenario: Scenario,
        host_nodes: HostNodes,
        placement: Placement,
        *,
        seed: int,
    ) -> None:
        self._profile, self._pick = profile, random.Random(seed).choice
        self._drain_ns = (DRAIN_S + extra_timeout_s(scenario)) * 1e9
        wires = {
            Crossing(name, up): LinkDirection(link, up=up, seed=link_seed(seed, name))
            for name, link in scenario.links.items()
            for up in (True, False)
        }
        for wire in wires.values():
            wire.begin(0)
        cores = {
            name: [0.0] * node.cores if node.cores and node.cores < len(SERVICES) else None
            for name, node in scenario.nodes.items()
        }
        topology, nodes = scenario.topology, list(placement.nodes.values())
        self._services = [
            _Service(
                models[name],
                host_nodes[node].stretch(name),
                cores[node],
                [wires[way] for way in topology.crossings(node, following)],
            )
            for name, node, following in zip(SERVICES, nodes, nodes[1:] + nodes[-1:], strict=True)
        ]
        self._ways_to_caregivers = [
            [wires[way] for way in topology.crossings(nodes[-1], node)] for node in CAREGIVER_NODES.values()
        ]
        self._events: list[tuple[float, int, int, bool, _Message]] = []
        self._order = count()
        self.decided: list[Decided] = []

    @property
    def batches(self) -> dict[str, list[Batch]]:
        return {name: service.batches for name, service in zip(SERVICES, self._services, strict=True)}

    def run(self, traffic: Traffic) -> None:
        sensor = self._services[0].model
        for tick in traffic.ticks:
            self._at(tick.due_ns, 0, _Message([tick], sensor.size(1, tick.chunks)), done=False)
        deadline_ns = traffic.ticks[-1].due_ns + self._drain_ns
        while self._events and self._events[0][0] < deadline_ns:
            now_ns, _, stage, done, message = heapq.heappop(self._events)
            service = self._services[stage]
            if done:
                service.busy = False
                self._pass_on(stage, message, now_ns)
            else:
                service.inbox.append(message)
            if service.inbox and not service.busy:
                self._work(stage, now_ns)

    def _at(self, when_ns: float, stage: int, message: _Message, *, done: bool) -> None:
        heapq.heappush(self._events, (when_ns, next(self._order), stage, done, message))

    def _work(self, stage: int, now_ns: float) -> None:
        service, ticks, taken, size = self._services[stage], list[Tick](), 0, 0
        while service.inbox and taken < BATCH_MESSAGES and size < BATCH_BYTES:
            message = service.inbox.popleft()
            ticks, taken, size = ticks + message.ticks, taken + 1, size + message.size
        blocks, chunks, windows = len(ticks), sum(t.chunks for t in ticks), sum(t.windows for t in ticks)
        rows_in, rows_out = (
            chunks if stage <= _FEATURES else windows,
            chunks if stage < _FEATURES else windows,
        )
        if stage == _FEATURES:
            ticks = [tick for tick in ticks if tick.windows]
        model = service.model
        cpu_ns = model.usual_cpu_ns(blocks, rows_in, rows_out) * self._pick(model.cpu_ratios[rows_out > 0])
        ready_ns = start_ns = now_ns + self._pick(model.profile.wait_ns)
        if service.cores:
            start_ns = max(ready_ns, service.cores[0])
            heapq.heapreplace(service.cores, start_ns + cpu_ns * service.slowdown)
        done_ns = max(
            start_ns + cpu_ns * service.slowdown, ready_ns + cpu_ns + self._pick(model.profile.lag_ns)
        )
        result = _Message(ticks, model.size(len(ticks), rows_out) if ticks else 0)
        service.busy = True
        service.batches.append(Batch(done_ns, blocks, rows_in, rows_out, cpu_ns, result.size))
        self._at(done_ns, stage, result, done=True)

    def _pass_on(self, stage: int, message: _Message, now_ns: float) -> None:
        service = self._services[stage]
        if stage == len(SERVICES) - 1:
            self._decide(message, now_ns)
        elif message.ticks:
            profile, arrival_ns = service.model.profile, now_ns
            gap_s = service.pace.gap_s(round(now_ns))
            for wire in service.way_on:
                arrival_ns = (
                    _across(wire, message.size + FRAME_BYTES, arrival_ns, gap_s) + profile.crossing_ns
                )
            usual_ns = self._pick(profile.hop_ns)
            arrival_ns += max(
                usual_ns + profile.hop_ns_per_byte * (message.size - profile.hop_bytes), usual_ns / 4
            )
            service.last_arrival_ns = max(service.last_arrival_ns, arrival_ns)  # TCP keeps the order
            self._at(service.last_arrival_ns, stage + 1, message, done=False)

    def _decide(self, message: _Message, now_ns: float) -> None:
        heard_ns = []
        for way in self._ways_to_caregivers:
            arrival_ns = now_ns
            for wire in way:
                arrival_ns = wire.send(self._profile.alarm_bytes, round(arrival_ns), weightless=True)
                arrival_ns += self._profile.delivery_crossing_ns
            heard_ns.append(arrival_ns + self._pick(self._profile.delivery_ns))
        self.decided += [
            Decided(due_ns, windows, now_ns - due_ns, heard_ns[0] - due_ns, heard_ns[1] - due_ns)
            for tick in message.ticks
            for due_ns, windows in tick.windows_due
        ]


def _across(wire: LinkDirection, size: int, now_ns: float, gap_s: float) -> float:
    """The emulator takes a message in pieces, each with its own jitter and loss."""
    piece = max(wire.read_bytes, -(-size // _MOST_PIECES))
    return max(
        wire.send(min(piece, size - start), round(now_ns), gap_s=gap_s) for start in range(0, size, piece)
    )
