"""The alert service: decisions in, alarms out over MQTT. Pipeline latency ends here."""

import asyncio
import math
import random
import secrets
from collections.abc import Awaitable, Callable, Sequence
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
from seizbed_services.alert.failover import DISPATCHERS
from seizbed_services.alert.monitoring import Monitoring
from seizbed_services.alert.watchdog import Watchdog
from seizbed_services.runtime.intake import Intake
from seizbed_services.runtime.latency_meter import LatencyMeter
from seizbed_services.runtime.local_config import OUTPUTS_FLUSH_S
from seizbed_services.runtime.sending.outlet import ComputeTime, Outlet
from seizbed_services.runtime.stream_service import StreamService

if TYPE_CHECKING:
    from seizbed_services.outputs.alarm_outputs import AlarmOutputs

_LANES = (MAIN, EXPRESS)


class _Fired(NamedTuple):
    """An alarm that the rule has fired, and that may yet turn out to be part of a known seizure."""

    source: Alarm
    alarm: StoredAlarm
    lane: str


class Alert(StreamService):
    """Applies the alarm rule to decisions in `process`, and acts on the outcome in `deliver`."""

    latency_meter: LatencyMeter

    def set_up(self) -> None:
        frontend, assignment = self.model.frontend, self.assignment
        # It never sheds: its work is slight, and a decision is worth more than all that led to it.
        self.intake = Intake(self.meters, self.models, row_shape=())
        self._rules = [self.model.alarm_stage() for _ in _LANES]
        self._side = alarms.STANDBY if assignment.is_standby else alarms.PRIMARY
        self._fired: list[_Fired] = []
        self._drill_random = random.Random(0)
        self.latency_meter = LatencyMeter(self.meters, record=assignment.record)
        try:
            self._caregivers = Caregivers.model_validate_json(assignment.care.caregivers or "{}")
        except ValidationError:
            raise InputError("the assignment's caregivers are not those of a scenario, as JSON.") from None
        watchdog = Watchdog(
            between_s=max(frontend.windowing.hop_samples / frontend.sampling_rate, assignment.chunk_s),
            chunk_s=assignment.chunk_s,
            shares_clock=self.mode.shares_clock,
        )
        self._monitoring = Monitoring(watchdog if self.mode.monitors_patients else None, frontend.window_s)
        self._monitoring.set_path_delay(0 if assignment.is_standby else assignment.care.path_delay_ms)
        self._seizures = Seizures(
            quiet_s=self.model.description.alarm.quiet_s,
            window_s=frontend.window_s,
            sampling_rate=frontend.sampling_rate,
        )
        self._alarm_log = self._open_alarm_log()
        self._outputs: AlarmOutputs | None = None
        self._failing_outputs: dict[str, bool] = {}
        settings = self.local_config.outputs
        if settings and settings.sends_alarms and not assignment.is_standby:
            from seizbed_services.outputs import alarm_outputs

            folders = self.local_config.outputs_of(assignment.run_id)
            self._outputs = alarm_outputs.AlarmOutputs(settings, folders, self._failing_outputs.__setitem__)

    def open_outlet(self, *_: Any) -> Outlet:
        self._dispatcher = DISPATCHERS[self.mode.failover_role](
            self.assignment,
            self.meters,
            alarm_log=self._alarm_log,
            seizures=self._seizures,
            monitoring=self._monitoring,
            caregivers=self._caregivers if self.mode.monitors_patients else None,
            outputs=self._outputs,
        )
        self.meters.follow(self.meters.registry.unmonitored, self._monitoring.unmonitored.__len__)
        return _AlertOutlet(self._dispatcher, self.deliver)

    def process(self, blocks: list[TimedRows]) -> list[TimedRows]:
        for block in blocks:
            if raised := self._rules[block.express](block.rows):
                rows = {window: row for row, window in enumerate(zip(*block.rows[:2], strict=True))}
                for source in raised:
                    alarm = self._alarm_for(block, rows[source.patient, source.raised_sample])
                    self._fired.append(_Fired(source, alarm, _LANES[block.express]))
        return blocks

    async def deliver(self, decisions: Payload, compute_time: ComputeTime) -> int:
        """Send a batch's alarms, drills and technical alarms, time its windows, and return the bytes sent.

        It is called once the emulated node has finished the batch, which is when its windows are decided.
        """
        decided_ns, dispatcher = clock.now_ns(), self._dispatcher
        fired, self._fired = self._fired, []
        for source, alarm, lane in fired:
            alarm.raised_ns = decided_ns
            self._seizures.propose(alarm, source, lane, decided_ns, has_peer=dispatcher.has_peer)
        for lapse in decisions.lapses:
            if lapse.cause in alarms.RECORDING_ENDS:
                for patient, end_sample in zip(lapse.patients, lapse.end_samples, strict=True):
                    self._seizures.end_recording(patient, end_sample)
        sent_bytes = await dispatcher.release(decided_ns) if fired else 0
        if self.assignment.drill_share:
            self._send_drills(decisions.blocks, decided_ns)
        if decisions.blocks:
            self._monitoring.set_path_delay(self.intake.path_delay_ms)
        sent_bytes += dispatcher.announce(self._monitoring.note(decisions, decided_ns), decided_ns)
        if main_lane_due_ns := [block.due_ns[-1] for block in decisions.blocks if not block.express]:
            dispatcher.note_progress(max(main_lane_due_ns), decided_ns)
        self.latency_meter.measure(decisions.blocks, compute_time, decided_ns)
        return sent_bytes

    async def run_periodic_work(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            for name, failing in self._failing_outputs.copy().items():
                self._dispatcher.set_trouble(*alarms.output_trouble(name), failing)
            await self._dispatcher.tick(clock.now_ns())

    def for_outlet(self, payload: Payload) -> Payload:
        """Return the results as they are, since the outlet is within this process."""
        return payload

    def forget(self, patients: list[str], *, have_left: bool) -> None:
        main_rule, express_rule = self._rules
        main_rule.forget(patients)
        if have_left:
            express_rule.forget(patients)

    def expect_patients(self, patients: Sequence[str], start_ns: int) -> None:
        # Patients start up to a second apart, and then need a whole window for their first decision.
        first_ns = start_ns + round((1 + self.model.frontend.window_s) * 1e9)
        self._monitoring.expect(patients, max(first_ns, clock.now_ns()))

    def discharge(self, patients: list[str], until_ns: int) -> None:
        super().discharge(patients, until_ns)
        for patient in patients:
            self._seizures.end_recording(patient, math.inf)
        self._dispatcher.announce(self._monitoring.discharge(patients), clock.now_ns())

    async def reroute(self, outlet: Outlet, place: Assignment) -> None:
        self._dispatcher.has_peer = place.has_standby or self.assignment.is_standby

    def add_to_status(self, status: ServiceStatus) -> None:
        status.alarms_held = self._dispatcher.held
        status.behind_s = self._monitoring.behind_s

    async def close(self) -> None:
        await super().close()
        if self._outputs:
            await asyncio.to_thread(self._outputs.close, OUTPUTS_FLUSH_S)
            for name, counts in self._outputs.counts().items():
                self.meters.status.outputs[name].CopyFrom(OutputCounts(**counts._asdict()))

    def _alarm_for(self, block: TimedRows, row: int) -> StoredAlarm:
        frontend = self.model.frontend
        patient, end_sample, due_ns = block.rows.patients[row], block.rows.end_samples[row], block.due_ns[row]
        return StoredAlarm(
            id=alarms.alarm_id(patient, due_ns),
            run=self.assignment.run_id,
            patient=patient,
            window=frontend.windowing.index(end_sample),
            signal_s=end_sample / frontend.sampling_rate,
            due_ns=due_ns,
            raised_ns=0,
            model=block.model_of(row),
            side=self._side,
            last_ns=due_ns,
        )

    def _send_drills(self, blocks: list[TimedRows], decided_ns: int) -> None:
        """Publish a sample of the windows as drills, whatever was decided."""
        share = self.assignment.drill_share
        for block in blocks:
            for row in range(len(block.due_ns)):
                if self._drill_random.random() < share and not block.express:
                    drill = self._alarm_for(block, row)
                    drill.raised_ns = decided_ns
                    payload = alarms.encode(message_of(drill, clock.step_ns()))
                    self._dispatcher.broker.publish(alarms.DRILLS, payload)
                    self.meters.status.drills += 1

    def _open_alarm_log(self) -> AlarmLog:
        run_id, scratch = self.assignment.run_id, self.local_config.scratch
        if record := self.local_config.record_of(run_id):
            folder = record / alarms.STANDBY if self.assignment.is_standby else record
            return AlarmLog(folder / STORE_FILE, lasting=True)
        # Replicas monitor no patients, and may share a folder, so each needs a name of its own.
        owner = self._side if self.mode.monitors_patients else secrets.token_hex(4)
        return AlarmLog(scratch / f"{run_id}-{owner}.db" if scratch else None, lasting=False)


class _AlertOutlet(Outlet):
    """The outlet of the last service, which hands each batch back to `Alert.deliver`."""

    def __init__(
        self, dispatcher: Dispatcher, deliver: Callable[[Payload, ComputeTime], Awaitable[int]]
    ) -> None:
        self._dispatcher, self._deliver = dispatcher, deliver

    @property
    def connected(self) -> bool:
        return self._dispatcher.connected

    def prepare(self, payload: Payload) -> Payload:
        return payload

    async def send(self, prepared: Payload, compute_time: ComputeTime) -> int:
        return await self._deliver(prepared, compute_time)

    async def close(self, *, flush: bool) -> None:
        await self._dispatcher.close()
