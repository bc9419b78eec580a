"""The sensor service: replays patients in real time, on a schedule that never waits for the pipeline."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from seizbed import clock
from seizbed.detector.rows import Rows
from seizbed.errors import InputError
from seizbed_proto.alarms import BREAK, ENDED, OVERLOAD
from seizbed_proto.blocks import RAW, Payload, TimedRows, count_rows, lapse_of
from seizbed_proto.montages import montage_message
from seizbed_proto.v1.control_pb2 import Assignment, Change, Changed
from seizbed_services.runtime.inbox import BATCH_BYTES, BATCH_MESSAGES
from seizbed_services.runtime.local_config import LocalConfig
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.sending.outlet import Outlet
from seizbed_services.runtime.service import Output, Service, Work
from seizbed_simulators.node.timer import Timer
from seizbed_simulators.patients.beds import ReplayedBeds, SyntheticBeds
from seizbed_simulators.patients.replay import Patient
from seizbed_simulators.patients.schedule import Chunk, Schedule
from seizbed_simulators.patients.ward_schedule import WardSchedule

_log = logging.getLogger(__name__)
BUFFER_S = 30  # signal that could not be sent for this long is dropped, and counted


class Sensor(Service):
    """Cuts recordings into chunks, and sends each at the tick of the schedule when it is due."""

    def __init__(
        self,
        assignment: Assignment,
        meters: Meters,
        patients: Sequence[Patient],
        local_config: LocalConfig | None = None,
    ) -> None:
        super().__init__(assignment, meters, local_config)
        if not patients or not 0 < assignment.chunk_s <= BUFFER_S:
            raise InputError(f"the sensor needs patients from Load, and chunks of up to {BUFFER_S} s.")
        self._schedule: Schedule | WardSchedule
        if self.mode.is_ward:
            beds = SyntheticBeds(patients) if assignment.ward.synthetic else ReplayedBeds(patients)
            self._schedule = WardSchedule(beds, count=assignment.ward.beds, chunk_s=assignment.chunk_s)
        else:
            self._schedule = Schedule(patients, chunk_s=assignment.chunk_s)
        # By identity, as hashing a montage for each chunk would cost more than cutting the chunk.
        montages = [part.recording.montage for patient in patients for part in patient.parts]
        distinct = {id(montage): montage for montage in montages}
        self._montages = {key: montage_message(montage) for key, montage in distinct.items()}
        self._montage_ids = {key: montage.id for key, montage in self._montages.items()}
        self._begun = asyncio.Event()
        self._start_ns = self._tick = 0
        meters.follow(meters.registry.streaming, self._is_streaming)
        self._lost: dict[str, int] = {}
        self._faults = assignment.sensor_faults[:]

    def open_outlet(self, *_: Any) -> Outlet:
        return super().open_outlet({montage.id: montage for montage in self._montages.values()}.values())

    def begin(self, start_ns: int, *, resume: bool = False) -> None:
        if not self._begun.is_set():
            self._start_ns = start_ns
            if resume:  # the last tick is always sent, as it ends the stream
                ticks_due = self._schedule.ticks_due(clock.now_ns() - start_ns)
                self._tick = min(ticks_due, self._schedule.ticks - 1)
            self._begun.set()

    def steer(self, change: Change) -> Changed:
        if isinstance(self._schedule, WardSchedule) and self._begun.is_set():
            elapsed_ns = clock.now_ns() - self._start_ns
            if change.HasField("beds"):
                lap = self._schedule.next_cycle(elapsed_ns)
                self._schedule.resize(change.beds, from_cycle=lap)
                return Changed(lap=lap)
            if change.HasField("seizure"):
                bed = change.seizure.bed
                sample = max(self._schedule.sample_at(bed, elapsed_ns) + 1, change.seizure.earliest_sample)
                self._schedule.beds.begin_seizure(bed, sample)
                return Changed(sample=sample)
        raise InputError("the sensor can change its beds or start a seizure, and only after Start.")

    def discharge(self, patients: list[str], until_ns: int) -> None:
        if isinstance(self._schedule, WardSchedule):
            self._schedule.drop_left_beds()

    async def next_work(self, timer: Timer) -> Work:
        await self._begun.wait()
        if self._tick == self._schedule.ticks:
            await asyncio.Event().wait()  # until the run is stopped
        self._tick = self._schedule.next_busy(self._tick)
        idle = clock.now_ns() < self._due_ns(self._tick)  # if so, any lateness is the host's, in waking it
        await timer.arrive_at(self._due_ns(self._tick))
        now_ns = clock.now_ns()
        self._shed(before_ns=now_ns - BUFFER_S * 10**9)
        most_ticks = max(min(BATCH_MESSAGES, BATCH_BYTES // self._schedule.tick_bytes), 1)
        first, limit = self._tick, min(self._tick + most_ticks, self._schedule.ticks)
        while self._tick < limit and self._due_ns(self._tick) <= now_ns:
            self._tick += 1
        due_ns = self._due_ns(first)
        return Work(range(first, self._tick), due_ns, host_lag_ns=now_ns - due_ns if idle else 0)

    def run_batch(self, items: range) -> Output:
        groups: dict[tuple[int, int, str, int], list[Chunk]] = {}
        for tick in items:
            previous, ordinal = None, 0
            for chunk in self._chunks_with_faults(tick) if self._faults else self._schedule.chunks(tick):
                # A long chunk can span two recordings; the second part goes in a later block.
                ordinal = ordinal + 1 if chunk.patient == previous else 0
                previous = chunk.patient
                key = tick, ordinal, self._montage_ids[id(chunk.montage)], chunk.digital.shape[1]
                groups.setdefault(key, []).append(chunk)
        blocks = [self._block(chunks, montage) for (_, _, montage, _), chunks in sorted(groups.items())]
        ends: dict[str, dict[str, int]] = {OVERLOAD: self._lost, BREAK: {}, ENDED: {}}  # by cause and patient
        self._lost = {}
        for tick in items:
            for patient, stop, is_last in self._schedule.endings(tick):
                ends[ENDED if is_last else BREAK][patient] = stop
        lapses = [lapse_of(cause, self.name, ends[cause]) for cause in ends if ends[cause]]
        payload = Payload(blocks, lapses, last=items.stop == self._schedule.ticks)
        return Output(payload, len(blocks), count_rows(blocks))

    def queue_length(self) -> int:
        if not self._begun.is_set():
            return 0
        return max(self._schedule.ticks_due(clock.now_ns() - self._start_ns) - self._tick, 0)

    def _is_streaming(self) -> bool:
        return self._begun.is_set() and self._tick < self._schedule.ticks

    def _chunks_with_faults(self, tick: int) -> Iterator[Chunk]:
        """Yield a tick's chunks, flat or left out where the scenario has a sensor fault."""
        at_s = self._schedule.due_ns(tick) / 1e9
        faults = [fault for fault in self._faults if fault.during.start_s < at_s <= fault.during.end_s]
        for chunk in self._schedule.chunks(tick):
            patient_faults = [fault for fault in faults if fault.patient in ("", chunk.patient)]
            if not patient_faults:
                yield chunk
            elif all(fault.flat for fault in patient_faults):
                yield chunk._replace(digital=np.zeros_like(chunk.digital))

    def _block(self, chunks: list[Chunk], montage: str) -> TimedRows:
        rows = Rows(
            [chunk.patient for chunk in chunks],
            [chunk.end_sample for chunk in chunks],
            np.array([chunk.digital for chunk in chunks], RAW),
        )
        return TimedRows(rows, [self._start_ns + chunk.due_ns for chunk in chunks], [], montage)

    def _due_ns(self, tick: int) -> int:
        return self._start_ns + self._schedule.due_ns(tick)

    def _shed(self, *, before_ns: int) -> None:
        """Skip the ticks that were due before this moment, and count their chunks as dropped."""
        while self._tick < self._schedule.ticks and self._due_ns(self._tick) < before_ns:
            if not self.meters.status.rows_dropped:
                _log.warning("more than %d s behind: dropping the oldest signal", BUFFER_S)
            chunks = list(self._schedule.chunks(self._tick))
            self._lost |= {chunk.patient: chunk.end_sample for chunk in chunks}
            self.meters.count_dropped(len(chunks))
            self._tick += 1
