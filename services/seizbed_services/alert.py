"""The alert service: decisions in, alarms out over MQTT. Pipeline latency ends here."""

import asyncio
import logging
import random
import secrets
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from paho.mqtt.enums import MQTTErrorCode

from seizbed import clock
from seizbed_proto import alarms, mqtt
from seizbed_proto.transport import split_address
from seizbed_proto.v1.control_pb2 import LatencyCounts
from seizbed_proto.v1.pipeline_pb2 import Batch
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.outlet import Effort, Outlet
from seizbed_services.runtime.parcels import Load, Parcel
from seizbed_services.runtime.service import StreamService
from seizbed_services.runtime.wire import pack
from seizbed_services.technical import Change, Unmonitored

_log = logging.getLogger(__name__)
_MAX_RECORDED_PARCELS = 200_000  # the run collects them every few seconds
_PARCELS_PER_REPLY = 256
_MAX_UNSENT_ALARMS = 50_000
_LONGEST_MS = 1e9  # a sender with a wrong clock can give any latency


class Alert(StreamService):
    name = "alert"
    row_shape = ()
    sheds = False  # its work is slight, and a decision is worth more than all that led to it

    def set_up(self) -> None:
        self._raise = self.model.alarm_stage()
        self._raised: list[alarms.AlarmMessage] = []
        self._random = random.Random(0)
        self._recorded: deque[Parcel] = deque(maxlen=_MAX_RECORDED_PARCELS if self.assignment.record else 0)

    def connect(self, *_: Any) -> Outlet:
        self.publisher = _Publisher(
            self.assignment.next_hop, self.meters, self._raised, self._recorded, self._drills
        )
        return self.publisher

    def process(self, parcels: list[Parcel]) -> list[Parcel]:
        for rows, due_ns, *_ in parcels:
            if raised := self._raise(rows):
                due_at = dict(zip(zip(rows.patients, rows.end_samples, strict=True), due_ns, strict=True))
                for alarm in raised:
                    key = alarm.patient, alarm.raised_sample
                    self._raised.append(self._message(*key, due_at[key]))
        return parcels

    def collect(self) -> Iterator[Batch]:
        while count := min(len(self._recorded), _PARCELS_PER_REPLY):
            yield pack([self._recorded.popleft() for _ in range(count)], last=False)

    def _drills(self, parcel: Parcel) -> Iterator[alarms.AlarmMessage]:
        """A sample of the windows, whatever was decided."""
        if share := self.assignment.drill_share:
            for window in zip(parcel.rows.patients, parcel.rows.end_samples, parcel.due_ns, strict=True):
                if self._random.random() < share:
                    yield self._message(*window)

    def _message(self, patient: str, end_sample: int, due_ns: int) -> alarms.AlarmMessage:
        frontend = self.model.frontend
        return alarms.AlarmMessage(
            format=alarms.FORMAT,
            id=alarms.alarm_id(patient, due_ns),
            run=self.assignment.run_id,
            patient=patient,
            window=frontend.windowing.index(end_sample),
            signal_s=end_sample / frontend.sampling_rate,
            due_ns=due_ns,
            raised_ns=0,
            model="",
            side=alarms.PRIMARY,
        )


class _Publisher:
    """The alert service's outlet: it publishes the alarms, then measures every window."""

    def __init__(
        self,
        broker: str,
        meters: Meters,
        raised: list[alarms.AlarmMessage],
        recorded: deque[Parcel],
        drills: Callable[[Parcel], Iterator[alarms.AlarmMessage]],
    ) -> None:
        self._meters, self._raised, self._recorded, self._drills = meters, raised, recorded, drills
        self._latency = meters.registry.latency.labels(*meters.labels)
        self._decided = meters.registry.windows_decided.labels(*meters.labels)
        self._alarms = meters.registry.alarms.labels(*meters.labels)
        self._unmonitored = Unmonitored()
        meters.registry.unmonitored.labels(*meters.labels).set_function(self._unmonitored.__len__)
        self._by_ms: Counter[int] = Counter()
        self._total_ms = 0.0
        self._connections = 0
        self._client = mqtt.new_client()
        self._client.max_queued_messages = _MAX_UNSENT_ALARMS
        self._client.on_connect = self._note_connection
        _log.info("waiting for the broker at %s", broker)
        self._client.connect_async(*split_address(broker))
        self._client.loop_start()

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def latencies(self) -> LatencyCounts:
        return LatencyCounts(windows=self._by_ms, total_ms=self._total_ms)

    def prepare(self, load: Load) -> Load:
        return load

    async def send(self, prepared: Load, effort: Effort) -> int:
        decided_ns, sent_bytes = clock.now_ns(), 0
        for alarm in self._raised:
            alarm["raised_ns"] = decided_ns
            sent_bytes += self._publish(alarm)
        for drill in (drill for parcel in prepared.parcels for drill in self._drills(parcel)):
            drill["raised_ns"] = decided_ns
            self._client.publish(alarms.DRILLS, alarms.encode(drill), qos=alarms.QOS)
            self._meters.status.drills += 1
        for alarm in self._raised:
            _log.info("alarm %s: %r at %.1f s", alarm["id"], alarm["patient"], alarm["signal_s"])
        self._raised.clear()
        for change in self._unmonitored.update(prepared.lapses, (parcel.rows for parcel in prepared.parcels)):
            sent_bytes += self._publish_technical(change, decided_ns)
        for rows, due_ns, trail_ns, *_ in prepared.parcels:
            self._recorded.append(Parcel(rows, due_ns, [*trail_ns, *effort, decided_ns, decided_ns]))
        self._measure(Counter(chain.from_iterable(parcel.due_ns for parcel in prepared.parcels)), decided_ns)
        return sent_bytes

    async def close(self, *, flush: bool) -> None:
        self._meters.registry.unmonitored.labels(*self._meters.labels).set_function(lambda: 0)
        await asyncio.to_thread(mqtt.close_client, self._client)

    def _measure(self, windows_by_due_ns: Counter[int], decided_ns: int) -> None:
        self._decided.inc(windows_by_due_ns.total())
        for due_ns, windows in windows_by_due_ns.items():
            latency_ms = (decided_ns - due_ns) / 1e6
            self._latency.observe(latency_ms / 1e3, windows)
            self._by_ms[round(float(f"{min(max(latency_ms, 0), _LONGEST_MS):.3g}"))] += windows
            self._total_ms += latency_ms * windows

    def _publish_technical(self, change: Change, raised_ns: int) -> int:
        payload = alarms.encode(
            alarms.TechnicalMessage(
                format=alarms.FORMAT,
                id=secrets.token_hex(8),
                run=self._meters.status.run_id,
                state=change.state,
                cause=change.cause,
                service=change.service,
                patients=change.patients,
                raised_ns=raised_ns,
            )
        )
        self._client.publish(alarms.TECHNICAL, payload, qos=alarms.QOS)
        self._meters.status.technical_alarms += 1
        _log.warning("technical alarm %s: %r at %r, %d patients", *change[:3], len(change.patients))
        return len(payload)

    def _publish(self, alarm: alarms.AlarmMessage) -> int:
        payload = alarms.encode(alarm)
        result = self._client.publish(alarms.topic(alarm["patient"]), payload, qos=alarms.QOS)
        if result.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            _log.error("alarm %s is lost: too many are waiting for the broker", alarm["id"])
        self._meters.status.alarms += 1
        self._alarms.inc()
        return len(payload)

    def _note_connection(self, _client: Any, _userdata: Any, _flags: Any, reason: Any, _: Any) -> None:
        _log.info("the broker answered: %s", reason)
        self._meters.reconnects.inc(self._connections > 0)
        self._connections += 1
