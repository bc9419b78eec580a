"""The alert service: decisions in, alarms out over MQTT. Pipeline latency ends here."""

import asyncio
import math
import random
import secrets
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError

from seizbed import clock
from seizbed.detector.stages.alarm import Alarm
from seizbed.errors import InputError
from seizbed.record.alarm_store import STORE_FILE, StoredAlarm
from seizbed.scenario.caregivers import Caregivers
from seizbed_proto import alarms
from seizbed_proto.blocks import Payload, TimedRows
from seizbed_proto.v1.control_pb2 import Assignment, OutputCounts, ServiceStatus
from seizbed_services.alert.alarm_log import AlarmLog
from seizbed_services.alert.dedup import EXPRESS, MAIN, Seizures
from seizbed_services.alert.dispatcher import TICK_S, Dispatcher, message_of
from seizbed_services.alert.failover import Primary, Standby
from seizbed_services.alert.monitoring import Monitoring
from seizbed_services.alert.watchdog import Watchdog
from seizbed_services.runtime.latency_meter import LatencyMeter
from seizbed_services.runtime.local_config import OUTPUTS_FLUSH_S
from seizbed_services.runtime.outlet import ComputeTime, Outlet
from seizbed_services.runtime.service import StreamService

if TYPE_CHECKING:
    from seizbed_services.outputs import AlarmOutputs

_LANES = (MAIN, EXPRESS)


class _Fired(NamedTuple):
    source: Alarm
    alarm: StoredAlarm
    lane: str


class Alert(StreamService):
    row_shape = ()
    meter: LatencyMeter
    sheds = False  # its work is slight, and a decision is worth more than all that led to it

    def set_up(self) -> None:
        frontend, assignment = self.model.frontend, self.assignment
        self._stages = [self.model.alarm_stage() for _ in _LANES]
        self._side = alarms.STANDBY if assignment.is_standby else alarms.PRIMARY
        self.fired: list[_Fired] = []
        self.meter = LatencyMeter(self.meters, record=assignment.record)
        try:
            self._caregivers = Caregivers.model_validate_json(assignment.care.caregivers or "{}")
        except ValidationError:
            raise InputError("the assignment's caregivers are not those of a scenario, as JSON.") from None
        watchdog = Watchdog(
            between_s=max(frontend.windowing.hop_samples / frontend.sampling_rate, assignment.chunk_s),
            chunk_s=assignment.chunk_s,
            shares_clock=self.shares_clock,
        )
        self._monitoring = Monitoring(watchdog if self.cares else None, frontend.window_s)
        self._monitoring.set_path_delay(0 if assignment.is_standby else assignment.care.path_delay_ms)
        self._ledger = self._open_ledger()
        self._outputs: AlarmOutputs | None = None
        self._failing_outputs: dict[str, bool] = {}
        if (settings := self.local_config.outputs) and settings.sends_alarms and not assignment.is_standby:
            from seizbed_services import outputs

            folder = self.local_config.outputs_of(assignment.run_id)
            self._outputs = outputs.AlarmOutputs(settings, folder, self._failing_outputs.__setitem__)

    def connect(self, *_: Any) -> Outlet:
        frontend, assignment = self.model.frontend, self.assignment
        may_have_standby = assignment.has_standby or assignment.HasField("ward")
        kind = Standby if assignment.primary_broker else Primary if may_have_standby else Dispatcher
        self.dispatcher = kind(
            assignment,
            self.meters,
            ledger=self._ledger,
            seizures=Seizures(
                quiet_s=self.model.description.alarm.quiet_s,
                window_s=frontend.window_s,
                sampling_rate=frontend.sampling_rate,
            ),
            monitoring=self._monitoring,
            caregivers=self._caregivers if self.cares else None,
            outputs=self._outputs,
        )
        return _Publisher(self)

    def process(self, parcels: list[TimedRows]) -> list[TimedRows]:
        for parcel in parcels:
            if raised := self._stages[parcel.express](parcel.rows):
                rows = {window: row for row, window in enumerate(zip(*parcel.rows[:2], strict=True))}
                for source in raised:
                    alarm = self.alarm_for(parcel, rows[source.patient, source.raised_sample])
                    self.fired.append(_Fired(source, alarm, _LANES[parcel.express]))
        return parcels

    def outgoing(self, load: Payload) -> Payload:
        """Its outlet is within this process."""
        return load

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        for stage in self._stages if have_left else self._stages[:1]:
            stage.forget(patients)

    def discharge(self, patients: list[str], until_ns: int) -> None:
        super().discharge(patients, until_ns)
        for patient in patients:
            self.dispatcher.seizures.end_recording(patient, math.inf)
        self.dispatcher.announce(self._monitoring.discharge(patients), clock.now_ns())

    async def reroute(self, outlet: Outlet, place: Assignment) -> None:
        self.dispatcher.has_peer = place.has_standby or self.assignment.is_standby

    def expect(self, patients: Sequence[str], start_ns: int) -> None:
        # They start up to a second apart.
        first_ns = start_ns + round((1 + self.model.frontend.window_s) * 1e9)
        self._monitoring.expect(patients, max(first_ns, clock.now_ns()))

    async def attend(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            for name, failing in self._failing_outputs.copy().items():
                self.dispatcher.set_trouble(*alarms.output_trouble(name), failing)
            await self.dispatcher.tick(clock.now_ns())

    def report(self, status: ServiceStatus) -> None:
        status.alarms_held, status.behind_s = self.dispatcher.held, self._monitoring.behind_s

    async def close(self) -> None:
        await super().close()
        if self._outputs:
            await asyncio.to_thread(self._outputs.close, OUTPUTS_FLUSH_S)
            for name, counts in self._outputs.counts().items():
                self.meters.status.outputs[name].CopyFrom(OutputCounts(**counts._asdict()))

    def alarm_for(self, parcel: TimedRows, row: int) -> StoredAlarm:
        frontend = self.model.frontend
        patient, end_sample, due_ns = (
            parcel.rows.patients[row],
            parcel.rows.end_samples[row],
            parcel.due_ns[row],
        )
        return StoredAlarm(
            id=alarms.alarm_id(patient, due_ns),
            run=self.assignment.run_id,
            patient=patient,
            window=frontend.windowing.index(end_sample),
            signal_s=end_sample / frontend.sampling_rate,
            due_ns=due_ns,
            raised_ns=0,
            model=parcel.model_of(row),
            side=self._side,
            last_ns=due_ns,
        )

    def _open_ledger(self) -> AlarmLog:
        if self.record:
            return AlarmLog(
                self.record / (alarms.STANDBY * self.assignment.is_standby) / STORE_FILE, lasting=True
            )
        # Replicas, which look after nobody, may share a folder.
        name = f"{self.assignment.run_id}-{self._side if self.cares else secrets.token_hex(4)}.db"
        return AlarmLog(self.local_config.scratch and self.local_config.scratch / name, lasting=False)


class _Publisher:
    """The alert service's outlet: it sends the alarms, then measures every window."""

    def __init__(self, alert: Alert) -> None:
        self._alert, self._dispatcher = alert, alert.dispatcher
        self._random = random.Random(0)
        alert.meters.follow(
            alert.meters.registry.unmonitored, alert.dispatcher.monitoring.unmonitored.__len__
        )

    @property
    def connected(self) -> bool:
        return self._dispatcher.connected

    def prepare(self, load: Payload) -> Payload:
        return load

    async def send(self, prepared: Payload, effort: ComputeTime) -> int:
        decided_ns, dispatcher = clock.now_ns(), self._dispatcher
        sent_bytes = await dispatcher.release(decided_ns) if self._propose(prepared, decided_ns) else 0
        self._drill(prepared.parcels, decided_ns)
        if prepared.parcels:
            dispatcher.monitoring.set_path_delay(self._alert.path_delay_ms)
        sent_bytes += dispatcher.announce(dispatcher.monitoring.note(prepared, decided_ns), decided_ns)
        if in_turn := [parcel.due_ns[-1] for parcel in prepared.parcels if not parcel.express]:
            dispatcher.note_progress(max(in_turn), decided_ns)
        self._alert.meter.measure(prepared.parcels, effort, decided_ns)
        return sent_bytes

    async def close(self, *, flush: bool) -> None:
        await self._dispatcher.close()

    def _propose(self, load: Payload, decided_ns: int) -> bool:
        seizures, fired = self._dispatcher.seizures, self._alert.fired
        for source, alarm, lane in fired:
            alarm.raised_ns = decided_ns
            seizures.propose(alarm, source, lane, decided_ns, has_peer=self._dispatcher.has_peer)
        for lapse in (lapse for lapse in load.lapses if lapse.cause in alarms.RECORDING_ENDS):
            for patient, end_sample in zip(lapse.patients, lapse.end_samples, strict=True):
                seizures.end_recording(patient, end_sample)
        self._alert.fired = []
        return bool(fired)

    def _drill(self, parcels: list[TimedRows], decided_ns: int) -> None:
        """A sample of the windows, whatever was decided."""
        share = self._alert.assignment.drill_share
        for parcel in parcels if share else ():
            for row in range(len(parcel.due_ns)):
                if self._random.random() < share and not parcel.express:
                    drill = self._alert.alarm_for(parcel, row)
                    drill.raised_ns = decided_ns
                    payload = alarms.encode(message_of(drill, clock.step_ns()))
                    self._dispatcher.post.publish(alarms.DRILLS, payload)
                    self._alert.meters.status.drills += 1
