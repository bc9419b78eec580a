"""What a service is: where its work comes from, what it does with it, and where the results go."""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError

from seizbed import clock
from seizbed.detector.model_file import model_from_bytes
from seizbed.detector.patient_models import PatientModels
from seizbed.detector.rows import Rows, Stage, StatefulStage
from seizbed.errors import InputError
from seizbed.topology.stages import next_stage, stage_named, stages_before
from seizbed_proto.alarms import ENDED, NO_MODEL, OVERLOAD, RECORDING_ENDS, is_name
from seizbed_proto.blocks import FLOAT, Payload, TimedRows, split_at, through
from seizbed_proto.packing import parsed, unpack
from seizbed_proto.v1.control_pb2 import Assignment, Change, Changed, ServiceStatus
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse, Montage
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.inbox import SHEDDING_ROOM, Arrival, Inbox
from seizbed_services.runtime.latency_meter import LatencyMeter
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.order import Order
from seizbed_services.runtime.outlet import NextHop, Outlet
from seizbed_services.runtime.replicas import Replicas
from seizbed_services.runtime.shedding import Lapses, Sender, Shedder
from seizbed_services.runtime.standby_tee import StandbyTee
from seizbed_simulators.node.timer import Timer

_log = logging.getLogger(__name__)
MALFORMED, OVERSIZED, OUT_OF_ORDER = "malformed", "oversized", "out-of-order"
LONGEST_CHUNK_S = 60
_MAX_LABEL = 64
_LONGEST_PATH_MS = 60_000


class _OversizedError(ValueError):
    pass


class Work(NamedTuple):
    items: Any
    oldest_ns: int  # when the first item began to wait
    host_lag_ns: int = 0


class Output(NamedTuple):
    load: Payload
    blocks_in: int
    rows_in: int


class Service(ABC):
    """Built anew for each run, off the event loop: it may take its time."""

    meter: LatencyMeter | None = None  # in the service where latency ends

    def __init__(
        self, assignment: Assignment, meters: Meters, local_config: LocalConfig | None = None
    ) -> None:
        self.name = meters.registry.service
        self.assignment = assignment
        self.meters = meters
        self.local_config = local_config or LocalConfig()
        self.cares = assignment.HasField("care")
        self.record = self.local_config.record_of(assignment.run_id)
        self.shares_clock = assignment.HasField("clock_offset_ns")  # with the sensor and the other services
        self.discharged = Discharged()
        self.path_delay_ms = 0  # what the links before this service add, as its latest message said

    def wire_step_ns(self) -> int:
        """How far rows' due times are ahead of this process's clock, on their way between services.

        With no clock in common, as by hand and with a device, they travel as the time of day.
        """
        return 0 if self.shares_clock else clock.step_ns()

    def outgoing(self, load: Payload) -> Payload:
        """The results of a batch, as the outlet gets them."""
        step_ns = self.wire_step_ns()
        return (
            load._replace(parcels=[parcel.shifted(step_ns) for parcel in load.parcels]) if step_ns else load
        )

    def connect(self, montages: Iterable[Montage] = ()) -> Outlet:
        following = next_stage(self.name)
        assert following, "the last stage has an outlet of its own"
        connect = partial(
            NextHop,
            following,
            meters=self.meters,
            sender=self.name,
            codec=self.assignment.codec,
            montages=list(montages),
            path_delay_ms=lambda: self.path_delay_ms,
        )
        if self.assignment.discover:
            return Replicas(following, self.assignment.next_hop, connect)
        if self.assignment.next_replicas:
            return Replicas(following, self.assignment.next_replicas, connect)
        if not self.assignment.buffer_s:
            return connect(self.assignment.next_hop)
        return StandbyTee(partial(connect, receipts=True), self.assignment, self.meters)

    async def reroute(self, outlet: Outlet, place: Assignment) -> None:
        """`outlet` is the one that `connect` gave."""
        if not isinstance(outlet, StandbyTee):
            raise InputError("only a service with a buffer and one next hop can take another.")
        await outlet.reroute(place)

    def steer(self, change: Change) -> Changed:
        if not change.HasField("admitted"):
            raise InputError(f"{self.name} cannot make this change.")
        self.expect(change.admitted.patients, clock.now_ns())
        return Changed()

    def discharge(self, patients: list[str], until_ns: int) -> None:
        """These patients have left. Their state goes, and so do their rows that were due until then."""
        self.discharged.add(patients, until_ns)

    @abstractmethod
    async def take(self, timer: Timer) -> Work:
        """Wait for work."""

    @abstractmethod
    def handle(self, items: Any) -> Output:
        """Do it. The CPU time of this call is what an emulated node stretches."""

    @abstractmethod
    def waiting(self) -> int:
        """How many messages are in the queue."""

    def account(self) -> None:  # noqa: B027
        """Bookkeeping that can wait until the results have left."""

    def expect(self, patients: Sequence[str], start_ns: int) -> None:  # noqa: B027
        """These patients' signal begins at this moment."""

    async def attend(self) -> None:  # noqa: B027
        """Work that goes by the clock. It runs beside the batches until the run stops."""

    def report(self, status: ServiceStatus) -> None:  # noqa: B027
        """Add to the status."""

    async def close(self) -> None:  # noqa: B027
        """Let go of what is waiting."""


class StreamService(Service):
    """A service that the one before it streams to."""

    sheds: ClassVar[bool] = True
    row_shape: tuple[int | None, ...] | None  # None: any shape, or any length
    stage: Stage

    def __init__(
        self,
        assignment: Assignment,
        meters: Meters,
        loaded: PatientModels | None = None,
        local_config: LocalConfig | None = None,
    ) -> None:
        """The `loaded` models serve if the assignment holds none."""
        super().__init__(assignment, meters, local_config)
        if assignment.model or not loaded:
            loaded = PatientModels([model_from_bytes(assignment.model, source="the model")])
        self.models, self.model = loaded, loaded.first
        self._shedder = Shedder(assignment.shed_after_s) if assignment.shed_after_s and self.sheds else None
        self._served = loaded.served()
        self._overload, self._strangers = Lapses(OVERLOAD, self.name), Lapses(NO_MODEL, self.name)
        self._sample_ns = 1e9 / self.model.frontend.sampling_rate
        self._hops_before = stages_before(self.name)
        takes = stage_named(self.name).takes
        assert takes, "the first stage takes no stream"
        self.dtype = np.dtype(takes.dtype)
        meters.begin(meters.registry.network)
        self._network_ns: list[int] = []
        self._has_refused = False
        self._orders = Order(), Order()  # the main lane's, and the express lane's
        self._express_stage: Stage | None = None
        self._leaving: deque[list[str]] = deque()  # a batch may be under way on another thread
        self.inbox = Inbox(SHEDDING_ROOM if self._shedder else 1)
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Build the stage, and say what its rows look like."""

    def use(self, new_stage: Callable[[], Stage], *row_shape: int | None) -> None:
        """Serve a stage, warmed by one window of nobody's, as a first call is far slower than the rest."""
        self._new_stage, self.stage, self.row_shape = new_stage, new_stage(), row_shape
        length = self.model.frontend.windowing.window_samples
        self.stage(Rows([""], [length], np.zeros((1, *(size or length for size in row_shape)), FLOAT)))

    def admit(self, opening: Batch) -> None:
        """Look at a new stream's first batch. Raises InputError to refuse the stream."""

    def pause_ns(self, sender: Sender) -> int:
        """How long to ask a sender to hold its signal back."""
        return 0

    def served(self, parcel: TimedRows) -> frozenset[str] | None:
        """The patients for whom such a parcel has a model. None: everybody."""
        return self._served

    def read(self, parcel: TimedRows) -> TimedRows:
        """Turn a parcel as it came into the stage's input. Raises ValueError to refuse it."""
        return parcel

    def process(self, parcels: list[TimedRows]) -> list[TimedRows]:
        if not (express := [parcel for parcel in parcels if parcel.express]):
            return through(self.stage, parcels, sample_ns=self._sample_ns)
        ahead = through(self.express_stage(), express, sample_ns=self._sample_ns)
        rest = through(self.stage, [each for each in parcels if not each.express], sample_ns=self._sample_ns)
        return [parcel._replace(express=True) for parcel in ahead] + rest

    def express_stage(self) -> Stage:
        self._express_stage = self._express_stage or self._new_stage()
        return self._express_stage

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        """Free the state of patients whose recording has ended.

        Unless they `have_left`, the express lane keeps its own: it may be far into their next recording.
        """
        for stage in (self.stage, self._express_stage if have_left else None):
            if isinstance(stage, StatefulStage):
                stage.forget(patients)

    def discharge(self, patients: list[str], until_ns: int) -> None:
        super().discharge(patients, until_ns)
        self._leaving.append(patients)

    def accept(self, raw: TimedRows, read: TimedRows) -> None:
        """Look at a parcel that is going to the stage, as it came and as it was read."""

    async def take(self, timer: Timer) -> Work:
        arrivals = await self.inbox.take()
        return Work(arrivals, arrivals[0].received_ns)

    def handle(self, items: list[Arrival]) -> Output:
        parcels: list[TimedRows] = []
        lapses: list[Lapse] = []
        last, step_ns = False, self.wire_step_ns()
        self._forget_discharged()
        if self._shedder:
            now_ns = clock.now_ns()
            self._shedder.note_wait(now_ns - items[0].received_ns, now_ns, fullness=self.inbox.fullness)
        for message, received_ns, sender in items:
            try:
                batch, blocks = parsed(message)
            except DecodeError as error:
                self.reject(MALFORMED, error)
                continue
            last = batch.last or (last and not blocks)
            sent_ns = batch.sent_ns or received_ns
            hop_ns = [batch.compute_ns, batch.host_lag_ns, sent_ns, received_ns]
            if blocks:
                self.path_delay_ms = min(batch.path_delay_ms, _LONGEST_PATH_MS)
            self._network_ns.append(received_ns - sent_ns)
            if self._shedder:
                sender.note_transit(sent_ns, received_ns)
            for lapse in batch.lapses[:]:
                if _is_sound(lapse):
                    lapses.append(lapse)
                else:
                    self.reject(
                        MALFORMED, "a lapse needs an end sample for each patient, and short names", rows=0
                    )
            for block, values in blocks:
                parcel = None
                try:
                    arrived = unpack(block, values, self.dtype, hop_ns).shifted(-step_ns)
                    if parcel := self._sift(arrived, sender, lapses):
                        parcels += self._in_order(parcel, self._check(self.read(parcel)))
                except ValueError as error:
                    reason = OVERSIZED if isinstance(error, _OversizedError) else MALFORMED
                    self.reject(reason, error, rows=len(parcel.due_ns if parcel else block.patients))
        rows = sum(len(parcel.due_ns) for parcel in parcels)
        return Output(Payload(self._process_by_recording(parcels, lapses), lapses, last), len(parcels), rows)

    def waiting(self) -> int:
        return len(self.inbox)

    async def close(self) -> None:
        self.inbox.clear()

    def account(self) -> None:
        while self._network_ns:
            self.meters.of(self.meters.registry.network).observe(self._network_ns.pop() / 1e9)

    def reject(self, reason: str, why: object, *, rows: int = 1) -> None:
        if not self._has_refused:
            _log.error("rejected as %s: %s. Further ones are only counted.", reason, why)
        self._has_refused = True
        self.meters.count_rejected(reason)
        self.meters.count_dropped(rows)

    def _forget_discharged(self) -> None:
        while self._leaving:
            self.forget(patients := self._leaving.popleft(), have_left=True)
            for order in self._orders:
                order.forget(patients)

    def _process_by_recording(self, parcels: list[TimedRows], lapses: list[Lapse]) -> list[TimedRows]:
        """A batch can hold the end of one recording and the start of the next, which begins afresh."""
        results: list[TimedRows] = []
        for lapse in lapses:
            if lapse.cause in RECORDING_ENDS:
                stops = dict(zip(lapse.patients, lapse.end_samples, strict=True))
                earlier, parcels = split_at(parcels, stops)
                results += self.process(earlier)
                self.forget(list(stops), have_left=lapse.cause == ENDED)
        return results + self.process(parcels)

    def _in_order(self, raw: TimedRows, read: TimedRows) -> list[TimedRows]:
        if (rows := self._orders[read.express].kept(read)) is not None:
            self.reject(OUT_OF_ORDER, "rows came again, or too late", rows=len(read.due_ns) - len(rows))
            if not rows:
                return []
            raw, read = raw.pick(rows), read.pick(rows)
        self.accept(raw, read)
        return [read]

    def _sift(self, parcel: TimedRows, sender: Sender, lapses: list[Lapse]) -> TimedRows | None:
        """Without the patients who have left, have no model, or are shed."""
        left = self.discharged.remove_from(parcel)
        if left and (served := self.served(parcel)) is not None:
            patients = left.rows.patients
            known = None if served.issuperset(patients) else [each in served for each in patients]
            left = self._strangers.sift(left, known, lapses)
        if left and self._shedder:
            left = self._overload.sift(left, self._shedder.kept(left.rows.patients, sender), lapses)
        if left is not parcel:
            self.meters.count_dropped(len(parcel.due_ns) - len(left.due_ns if left else ()))
        return left

    def _check(self, parcel: TimedRows) -> TimedRows:
        if parcel.hops != self._hops_before:
            raise ValueError("its trail does not show the services before this one")
        if self.row_shape is None:
            return parcel
        patients, _, values = parcel.rows
        shape, chunks = values.shape[1:], None in self.row_shape
        if len(shape) != len(self.row_shape) or shape[:1] != self.row_shape[:1]:
            raise ValueError(f"its rows are shaped {shape}. Give every service the same model")
        if chunks and len(set(patients)) < len(patients):
            raise ValueError("it holds two chunks of one patient")
        if chunks and shape[-1] * self._sample_ns > LONGEST_CHUNK_S * 1e9:
            raise _OversizedError(f"its chunks are longer than {LONGEST_CHUNK_S} s")
        return parcel


def _is_sound(lapse: Lapse) -> bool:
    named = len(lapse.cause + lapse.service) <= _MAX_LABEL and all(map(is_name, lapse.patients))
    return named and len(lapse.patients) == len(lapse.end_samples)
