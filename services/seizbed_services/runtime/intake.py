"""Turns the messages that reach a service into blocks that are fit for its stage.

Each is parsed, thinned of the patients who are not served, checked, and held to its patients' order.
"""

import logging

import numpy as np
from google.protobuf.message import DecodeError

from seizbed import clock
from seizbed.detector.patient_models import PatientModels
from seizbed.topology.stages import stage_named, stages_before
from seizbed_proto.alarms import NO_MODEL, OVERLOAD, is_name
from seizbed_proto.blocks import TimedRows
from seizbed_proto.packing import parsed, unpack
from seizbed_proto.timeliness import LONGEST_PATH_DELAY_MS
from seizbed_proto.v1.pipeline_pb2 import Batch, Lapse
from seizbed_services.runtime.discharged import Discharged
from seizbed_services.runtime.inbox import SHEDDING_SCALE, Arrival, Inbox
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.order import OrderCheck
from seizbed_services.runtime.shedding import IncomingStream, LapseReporter, Shedder

_log = logging.getLogger(__name__)
MALFORMED, OVERSIZED, OUT_OF_ORDER = "malformed", "oversized", "out-of-order"
LONGEST_CHUNK_S = 60
_MAX_LABEL = 64

RowShape = tuple[int | None, ...]  # a chunk's ends in None, as it may have any length


class _OversizedError(ValueError):
    """A block is sound, but too large to serve."""


class Intake:
    """A service's queue, and all that a message goes through between that and the stage."""

    def __init__(
        self,
        meters: Meters,
        models: PatientModels | None = None,
        row_shape: RowShape | None = None,
        shed_after_s: float | None = None,
    ) -> None:
        """Start with an empty queue.

        With no `models` it takes every patient, with no `row_shape` any shape, and with no `shed_after_s`
        it never sheds.
        """
        name = meters.registry.service
        takes = stage_named(name).takes
        assert takes, "the first stage takes no stream"
        self.inbox = Inbox(SHEDDING_SCALE if shed_after_s else 1)
        self.discharged = Discharged()
        self.path_delay_ms = 0  # what the links before this service add, as its latest message said
        self._meters, self._row_shape = meters, row_shape
        self._dtype, self._hops_before = np.dtype(takes.dtype), stages_before(name)
        self._served = models.served() if models else None
        self._sample_ns = 1e9 / models.first.frontend.sampling_rate if models else 0
        self._shedder = Shedder(shed_after_s) if shed_after_s else None
        self._overload, self._no_model = LapseReporter(OVERLOAD, name), LapseReporter(NO_MODEL, name)
        self._orders = OrderCheck(), OrderCheck()  # the main lane's, and the express lane's
        self._network_ns: list[int] = []
        self._has_rejected = False
        meters.begin(meters.registry.network)

    def read(self, arrivals: list[Arrival], wire_step_ns: int) -> tuple[list[TimedRows], list[Lapse], bool]:
        """Return these messages' sound blocks, on this process's clock, their lapses, and their `last`."""
        blocks: list[TimedRows] = []
        lapses: list[Lapse] = []
        last = False
        if self._shedder:
            now_ns = clock.now_ns()
            self._shedder.note_wait(now_ns - arrivals[0].received_ns, now_ns, fullness=self.inbox.fullness)
        for message, received_ns, stream in arrivals:
            try:
                batch, packed_blocks = parsed(message)
            except DecodeError as error:
                self.reject(MALFORMED, error)
                continue
            last = batch.last or (last and not packed_blocks)  # more rows after the end undo it
            sent_ns = batch.sent_ns or received_ns
            hop_ns = [batch.compute_ns, batch.host_lag_ns, sent_ns, received_ns]
            if packed_blocks:
                self.path_delay_ms = min(batch.path_delay_ms, LONGEST_PATH_DELAY_MS)
            self._network_ns.append(received_ns - sent_ns)
            if self._shedder:
                stream.note_transit(sent_ns, received_ns)
            if batch.lapses:
                lapses += filter(self._is_sound, batch.lapses[:])
            for packed, data in packed_blocks:
                block = None
                try:
                    arrived = unpack(packed, data, self._dtype, hop_ns).shifted(-wire_step_ns)
                    block = self._served_rows(arrived, stream, lapses)
                    if block and (accepted := self._accept(block)):
                        blocks.append(accepted)
                except ValueError as error:
                    reason = OVERSIZED if isinstance(error, _OversizedError) else MALFORMED
                    self.reject(reason, error, rows=len(block.due_ns if block else packed.patients))
        return blocks, lapses, last

    def open_stream(self, opening: Batch) -> None:
        """Look at a new stream's first batch. Raises InputError to refuse the stream."""

    def pause_ns(self, stream: IncomingStream) -> int:
        """Return how long to ask a stream's sender to hold its signal back."""
        return 0

    def patients_with_model(self, block: TimedRows) -> frozenset[str] | None:
        """Return the patients for whom such a block has a model, or None for everybody."""
        return self._served

    def convert(self, block: TimedRows) -> TimedRows:
        """Turn a block as it came into the stage's input. Raises ValueError to reject it."""
        return block

    def on_accepted(self, raw: TimedRows, converted: TimedRows) -> None:
        """Look at a block that is going to the stage, as it came and as `convert` made it."""

    def forget(self, patients: list[str]) -> None:
        """Forget how far these patients' rows had come."""
        for order in self._orders:
            order.forget(patients)

    def reject(self, reason: str, why: object, *, rows: int = 1) -> None:
        """Count a rejected message or block, and its rows as dropped. Only the first is logged."""
        if not self._has_rejected:
            _log.error("rejected as %s: %s. Further ones are only counted.", reason, why)
        self._has_rejected = True
        self._meters.count_rejected(reason)
        self._meters.count_dropped(rows)

    def update_metrics(self) -> None:
        """Add the messages' times on the network to their histogram."""
        while self._network_ns:
            self._meters.of(self._meters.registry.network).observe(self._network_ns.pop() / 1e9)

    def _is_sound(self, lapse: Lapse) -> bool:
        is_named = len(lapse.cause + lapse.service) <= _MAX_LABEL and all(map(is_name, lapse.patients))
        if is_named and len(lapse.patients) == len(lapse.end_samples):
            return True
        self.reject(MALFORMED, "a lapse needs an end sample for each patient, and short names", rows=0)
        return False

    def _served_rows(self, block: TimedRows, stream: IncomingStream, lapses: list[Lapse]) -> TimedRows | None:
        """Return the block without the patients who have left, have no model, or are shed."""
        rest = self.discharged.remove_from(block)
        if rest and (served := self.patients_with_model(block)) is not None:
            patients = rest.rows.patients
            kept = None if served.issuperset(patients) else [patient in served for patient in patients]
            rest = self._no_model.sift(rest, kept, lapses)
        if rest and self._shedder:
            rest = self._overload.sift(rest, self._shedder.kept(rest.rows.patients, stream), lapses)
        if rest is not block:
            self._meters.count_dropped(len(block.due_ns) - (len(rest.due_ns) if rest else 0))
        return rest

    def _accept(self, raw: TimedRows) -> TimedRows | None:
        """Return the rows that are in order, as the stage's input. Raises ValueError to reject them all."""
        block = self.convert(raw)
        if self._row_shape is not None:
            self._check_shape(block, self._row_shape)
        if block.hops != self._hops_before:
            raise ValueError("its trail does not show the services before this one")
        rows = self._orders[block.express].kept(block)
        if rows is not None:
            self.reject(OUT_OF_ORDER, "rows came again, or too late", rows=len(block.due_ns) - len(rows))
            if not rows:
                return None
            raw, block = raw.pick(rows), block.pick(rows)
        self.on_accepted(raw, block)
        return block

    def _check_shape(self, block: TimedRows, row_shape: RowShape) -> None:
        patients, _, values = block.rows
        shape = values.shape[1:]
        if shape == row_shape:  # never so for chunks, whose `row_shape` ends in None
            return
        if None not in row_shape or shape[:-1] != row_shape[:-1]:
            raise ValueError(f"its rows are shaped {shape}. Give every service the same model")
        if len(set(patients)) < len(patients):
            raise ValueError("it holds two chunks of one patient")
        if shape[-1] * self._sample_ns > LONGEST_CHUNK_S * 1e9:
            raise _OversizedError(f"its chunks are longer than {LONGEST_CHUNK_S} s")
