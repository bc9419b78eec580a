"""Simulates a run as discrete events, with the services' rules for batches and the emulator's links."""

import heapq
import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from seizbed.scenario.settings import Scenario
from seizbed.topology.nodes import HostNodes
from seizbed.topology.placement import Crossing, Placement
from seizbed.topology.stages import STAGES, next_stage
from seizbed_benchmarks.prediction.costs import Profile
from seizbed_benchmarks.prediction.service_model import ServiceModel
from seizbed_benchmarks.prediction.traffic import Tick, Traffic
from seizbed_benchmarks.results.estimates import FRAME_BYTES
from seizbed_deploy.control.pipeline import DRAIN_S, extra_timeout_s
from seizbed_services.runtime.inbox import BATCH_BYTES, BATCH_MESSAGES
from seizbed_simulators.caregiver.client import CAREGIVER_NODES
from seizbed_simulators.link.model import LinkDirection, MessageGap
from seizbed_simulators.link.server import link_seed

_MOST_PIECES = 8  # a message crosses a link in at most this many: more would only slow the simulation
_LEAST_HOP_SHARE = 0.25  # a hop takes at least this share of its usual time, however small the message


class Decided(NamedTuple):
    """Windows that were due at one moment, with their delays to the decision and to each caregiver."""

    due_ns: int
    windows: int
    latency_ns: float
    bedside_ns: float
    remote_ns: float


class Batch(NamedTuple):
    """One batch that a simulated service worked on."""

    done_ns: float
    blocks_in: int
    rows_in: int
    rows_out: int
    cpu_ns: float
    sent_bytes: int


class _Message(NamedTuple):
    """One message between two services, with its size in bytes."""

    ticks: list[Tick]  # the message has a block for each
    size: int


@dataclass
class _Service:
    """The state of one simulated service."""

    model: ServiceModel
    slowdown: float
    cores: list[float] | None  # when each core of its node is next free. None: there are enough for all
    wires: list[LinkDirection]  # on the way to the next service
    following: "_Service | None"
    takes_windows: bool  # its rows are windows, and not chunks
    gives_windows: bool
    inbox: deque[_Message] = field(default_factory=deque)
    busy: bool = False
    last_arrival_ns: float = 0
    message_gap: MessageGap = field(default_factory=MessageGap)  # it sets how soon a loss is noticed
    batches: list[Batch] = field(default_factory=list)


class Simulation:
    """One seeded run of one placement. `run` fills `decided` and `batches`."""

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
        self._profile = profile
        self._pick = random.Random(seed).choice
        self._drain_ns = (DRAIN_S + extra_timeout_s(scenario)) * 1e9
        topology, nodes = scenario.topology, placement.nodes
        wires = {
            Crossing(name, up): LinkDirection(link, up=up, seed=link_seed(seed, name))
            for name, link in topology.links.items()
            for up in (True, False)
        }
        for wire in wires.values():
            wire.begin(0)
        # A service uses one core at a time, so with a core for each stage none ever waits.
        cores = {
            name: [0.0] * node.cores if node.cores and node.cores < len(STAGES) else None
            for name, node in topology.nodes.items()
        }

        def wires_between(source: str, target: str) -> list[LinkDirection]:
            return [wires[crossing] for crossing in topology.crossings(source, target)]

        self._services: dict[str, _Service] = {}
        for stage in reversed(STAGES):
            node, following = nodes[stage.name], next_stage(stage.name)
            takes_windows = stage.takes is not None and stage.takes.per_window
            self._services[stage.name] = _Service(
                models[stage.name],
                host_nodes[node].stretch(stage.name),
                cores[node],
                wires_between(node, nodes[following]) if following else [],
                self._services[following] if following else None,
                takes_windows,
                stage.gives.per_window if stage.gives else takes_windows,
            )
        self._alarm_wires = {
            caregiver: wires_between(nodes["alert"], node) for caregiver, node in CAREGIVER_NODES.items()
        }
        # A heap of (when, tie-breaker, service, done, message). If `done`, the service has finished a
        # batch, and the message is its result. Otherwise the message reaches its inbox.
        self._events: list[tuple[float, int, _Service, bool, _Message]] = []
        self._order = count()
        self.decided: list[Decided] = []

    @property
    def batches(self) -> dict[str, list[Batch]]:
        """Return the batches that each service has worked on."""
        return {name: service.batches for name, service in self._services.items()}

    def run(self, traffic: Traffic) -> None:
        """Send the traffic through the pipeline, until it is decided or a real run would stop waiting."""
        sensor = self._services["sensor"]
        for tick in traffic.ticks:
            self._at(tick.due_ns, sensor, _Message([tick], sensor.model.size(1, tick.chunks)), done=False)
        deadline_ns = traffic.ticks[-1].due_ns + self._drain_ns
        while self._events and self._events[0][0] < deadline_ns:
            now_ns, _, service, done, message = heapq.heappop(self._events)
            if done:
                service.busy = False
                self._pass_on(service, message, now_ns)
            else:
                service.inbox.append(message)
            if service.inbox and not service.busy:
                self._work(service, now_ns)

    def _at(self, when_ns: float, service: _Service, message: _Message, *, done: bool) -> None:
        heapq.heappush(self._events, (when_ns, next(self._order), service, done, message))

    def _work(self, service: _Service, now_ns: float) -> None:
        """Take a batch from the service's inbox, and schedule the moment at which it is done."""
        ticks: list[Tick] = []
        taken = size = 0
        while service.inbox and taken < BATCH_MESSAGES and size < BATCH_BYTES:
            message = service.inbox.popleft()
            ticks += message.ticks
            taken += 1
            size += message.size
        blocks = len(ticks)
        chunks, windows = sum(tick.chunks for tick in ticks), sum(tick.windows for tick in ticks)
        rows_in = windows if service.takes_windows else chunks
        rows_out = windows if service.gives_windows else chunks
        if service.gives_windows and not service.takes_windows:
            ticks = [tick for tick in ticks if tick.windows]
        model = service.model
        cpu_ns = model.usual_cpu_ns(blocks, rows_in, rows_out) * self._pick(model.cpu_ratios(rows_out))
        ready_ns = start_ns = now_ns + self._pick(model.profile.wait_ns)
        if service.cores:
            start_ns = max(ready_ns, service.cores[0])
            heapq.heapreplace(service.cores, start_ns + cpu_ns * service.slowdown)
        # A batch ends when both the emulated node and the host have finished, so a slowdown hides the lag.
        host_done_ns = ready_ns + cpu_ns + self._pick(model.profile.lag_ns)
        done_ns = max(start_ns + cpu_ns * service.slowdown, host_done_ns)
        result = _Message(ticks, model.size(len(ticks), rows_out) if ticks else 0)
        service.busy = True
        service.batches.append(Batch(done_ns, blocks, rows_in, rows_out, cpu_ns, result.size))
        self._at(done_ns, service, result, done=True)

    def _pass_on(self, service: _Service, message: _Message, now_ns: float) -> None:
        if service.following is None:
            self._record_delays(message, now_ns)
        elif message.ticks:
            costs, arrival_ns = service.model.profile, now_ns
            gap_s = service.message_gap.gap_s(round(now_ns))
            for wire in service.wires:
                arrival_ns = _across(wire, message.size + FRAME_BYTES, arrival_ns, gap_s)
                arrival_ns += costs.crossing_ns
            usual_ns = self._pick(costs.hop_ns)
            for_size_ns = costs.hop_ns_per_byte * (message.size - costs.hop_bytes)
            arrival_ns += max(usual_ns + for_size_ns, usual_ns * _LEAST_HOP_SHARE)
            service.last_arrival_ns = max(service.last_arrival_ns, arrival_ns)  # TCP keeps the order
            self._at(service.last_arrival_ns, service.following, message, done=False)

    def _record_delays(self, message: _Message, now_ns: float) -> None:
        """Time every window that has reached the last service, as if it raised an alarm."""
        heard_ns = {}
        for caregiver, wires in self._alarm_wires.items():
            arrival_ns = now_ns
            for wire in wires:
                arrival_ns = wire.send(self._profile.alarm_bytes, round(arrival_ns), weightless=True)
                arrival_ns += self._profile.delivery_crossing_ns
            heard_ns[caregiver] = arrival_ns + self._pick(self._profile.delivery_ns)
        self.decided += [
            Decided(
                due_ns, windows, now_ns - due_ns, heard_ns["bedside"] - due_ns, heard_ns["remote"] - due_ns
            )
            for tick in message.ticks
            for due_ns, windows in tick.windows_due
        ]


def _across(wire: LinkDirection, size: int, now_ns: float, gap_s: float) -> float:
    """Return when a message has crossed a link, in pieces that each have their own jitter and loss."""
    piece = max(wire.read_bytes, -(-size // _MOST_PIECES))
    return max(
        wire.send(min(piece, size - start), round(now_ns), gap_s=gap_s) for start in range(0, size, piece)
    )
