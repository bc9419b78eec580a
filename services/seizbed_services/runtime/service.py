"""What a service is: where its work comes from, what it does with it, and where the results go."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from google.protobuf.message import DecodeError

from seizbed import clock
from seizbed.model_file import model_from_bytes
from seizbed.patient_models import PatientModels
from seizbed.placement import SERVICES
from seizbed.stages.rows import Rows, Stage
from seizbed_proto.alarms import NO_MODEL, OVERLOAD
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse, Montage
from seizbed_services.runtime.inbox import SHEDDING_ROOM, Arrival, Inbox
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.outlet import NextHop, Outlet
from seizbed_services.runtime.parcels import FLOAT, STAMPS_PER_HOP, Load, Parcel, through
from seizbed_services.runtime.replicas import Replicas
from seizbed_services.runtime.shedding import Lapses, Sender, Shedder
from seizbed_services.runtime.wire import parsed, unpack
from seizbed_simulators.timer import Timer

_log = logging.getLogger(__name__)


class Work(NamedTuple):
    items: Any
    oldest_ns: int  # when the first item began to wait
    host_lag_ns: int = 0


class Output(NamedTuple):
    load: Load
    blocks_in: int
    rows_in: int


class Service(ABC):
    """Built anew for each run, off the event loop: it may take its time."""

    name: ClassVar[str]

    def __init__(self, assignment: Assignment, meters: Meters) -> None:
        self.assignment = assignment
        self.meters = meters

    def connect(self, montages: Iterable[Montage] = ()) -> Outlet:
        following = SERVICES[SERVICES.index(self.name) + 1]
        connect = partial(NextHop, following, meters=self.meters, montages=list(montages))
        if self.assignment.discover:
            return Replicas(following, self.assignment.next_hop, connect)
        if self.assignment.next_replicas:
            return Replicas(following, self.assignment.next_replicas, connect)
        return connect(self.assignment.next_hop)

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

    def close(self) -> None:  # noqa: B027
        """Let go of what is waiting."""


class StreamService(Service):
    """A service that the one before it streams to."""

    dtype: ClassVar[np.dtype[Any]] = FLOAT
    sheds: ClassVar[bool] = True
    row_shape: tuple[int | None, ...]  # None: any length
    stage: Stage

    def __init__(self, assignment: Assignment, meters: Meters, loaded: PatientModels | None = None) -> None:
        """The `loaded` models serve if the assignment holds none."""
        super().__init__(assignment, meters)
        if assignment.model or not loaded:
            loaded = PatientModels([model_from_bytes(assignment.model, source="the model")])
        self.models, self.model = loaded, loaded.first
        self._shedder = Shedder(assignment.shed_after_s) if assignment.shed_after_s and self.sheds else None
        self._served = loaded.served()
        self._overload, self._strangers = Lapses(OVERLOAD, self.name), Lapses(NO_MODEL, self.name)
        self._sample_ns = 1e9 / self.model.frontend.sampling_rate
        self._trail_length = STAMPS_PER_HOP * SERVICES.index(self.name)
        self._network = meters.registry.network.labels(*meters.labels)
        self._network_ns: list[int] = []
        self._has_refused = False
        self.inbox = Inbox(SHEDDING_ROOM if self._shedder else 1)
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Build the stage, and say what its rows look like."""

    def use(self, stage: Stage, *row_shape: int | None) -> None:
        """Serve `stage`, warmed by one window of nobody's, as a first call is far slower than the rest."""
        self.stage, self.row_shape = stage, row_shape
        length = self.model.frontend.windowing.window_samples
        stage(Rows([""], [length], np.zeros((1, *(size or length for size in row_shape)), FLOAT)))

    def admit(self, opening: Batch) -> None:
        """Look at a new stream's first batch. Raises InputError to refuse the stream."""

    def pause_ns(self, sender: Sender) -> int:
        """How long to ask a sender to hold its signal back."""
        return 0

    def served(self, parcel: Parcel) -> frozenset[str] | None:
        """The patients for whom such a parcel has a model. None: everybody."""
        return self._served

    def read(self, parcel: Parcel) -> Parcel:
        """Turn a parcel as it came into the stage's input. Raises ValueError to refuse it."""
        return parcel

    def process(self, parcels: list[Parcel]) -> list[Parcel]:
        return through(self.stage, parcels, sample_ns=self._sample_ns)

    async def take(self, timer: Timer) -> Work:
        arrivals = await self.inbox.take()
        return Work(arrivals, arrivals[0].received_ns)

    def handle(self, items: list[Arrival]) -> Output:
        parcels: list[Parcel] = []
        lapses: list[Lapse] = []
        last = False
        if self._shedder:
            now_ns = clock.now_ns()
            self._shedder.note_wait(now_ns - items[0].received_ns, now_ns, fullness=self.inbox.fullness)
        for message, received_ns, sender in items:
            try:
                batch, blocks = parsed(message)
            except DecodeError as error:
                self._refuse(1, error)
                continue
            last = batch.last
            sent_ns = batch.sent_ns or received_ns
            hop_ns = [batch.compute_ns, batch.host_lag_ns, sent_ns, received_ns]
            self._network_ns.append(received_ns - sent_ns)
            if self._shedder:
                sender.note_transit(sent_ns, received_ns)
            lapses += batch.lapses[:]
            for block, values in blocks:
                parcel = None
                try:
                    if parcel := self._sift(unpack(block, values, self.dtype, hop_ns), sender, lapses):
                        parcels.append(self._check(self.read(parcel)))
                except ValueError as error:
                    self._refuse(len(parcel.due_ns if parcel else block.patients), error)
        rows = sum(len(parcel.due_ns) for parcel in parcels)
        return Output(Load(self.process(parcels), lapses, last), len(parcels), rows)

    def waiting(self) -> int:
        return len(self.inbox)

    def close(self) -> None:
        self.inbox.clear()

    def account(self) -> None:
        while self._network_ns:
            self._network.observe(self._network_ns.pop() / 1e9)

    def _sift(self, parcel: Parcel, sender: Sender, lapses: list[Lapse]) -> Parcel | None:
        """Without the patients who have no model, or are shed."""
        left: Parcel | None = parcel
        if (served := self.served(parcel)) is not None:
            patients = parcel.rows.patients
            known = None if served.issuperset(patients) else [each in served for each in patients]
            left = self._strangers.sift(parcel, known, lapses)
        if left and self._shedder:
            left = self._overload.sift(left, self._shedder.kept(left.rows.patients, sender), lapses)
        if left is not parcel:
            self.meters.count_dropped(len(parcel.due_ns) - len(left.due_ns if left else ()))
        return left

    def _check(self, parcel: Parcel) -> Parcel:
        patients, _, values = parcel.rows
        shape, chunks = values.shape[1:], None in self.row_shape
        if len(shape) != len(self.row_shape) or shape[:1] != self.row_shape[:1]:
            raise ValueError(f"its rows are shaped {shape}. Give every service the same model")
        if chunks and len(set(patients)) < len(patients):
            raise ValueError("it holds two chunks of one patient")
        if len(parcel.trail_ns) != self._trail_length:
            raise ValueError("its trail does not show the services before this one")
        return parcel

    def _refuse(self, rows: int, error: Exception) -> None:
        if not self._has_refused:
            _log.error("refused a block: %s. Further ones are only counted.", error)
        self._has_refused = True
        self.meters.count_dropped(rows)
