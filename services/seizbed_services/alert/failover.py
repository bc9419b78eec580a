"""The two sides of a failover. They meet on the primary's broker, and each adopts the other's alarms."""

from collections import deque
from typing import Any

from paho.mqtt.client import MQTTMessage

from seizbed import clock
from seizbed.record.alarm_store import StoredAlarm
from seizbed_proto import alarms
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.alert.broker_client import BrokerClient
from seizbed_services.alert.dispatcher import Dispatcher, stored_of
from seizbed_services.alert.peer import Peer
from seizbed_services.runtime.metrics import Meters
from seizbed_services.runtime.mode import FailoverRole

_ASK_AGAIN_NS = 10**9  # a request for a replay is repeated after this long, plus two round trips
_RECONNECT_NS = 4 * 10**9  # the other side gets this long, plus three round trips, to find the broker again
_LONGEST_HOLD_NS = 30 * 10**9
_QUIET_NS = 10**9  # with no echo or no live signal for this long, plus a round trip, the link may be cut
_LONGEST_PAUSE_NS = 500_000_000  # news goes out less often on a slow link, but pauses no longer than this
_ECHOES_KEPT = 16


class _Echoes:
    """Times a side's own news (a PeerMessage), which the primary's broker sends back to it as an echo."""

    def __init__(self) -> None:
        self.latest_sent_ns = 0  # of the news that came back last
        self.round_trips_ns: deque[int] = deque(maxlen=_ECHOES_KEPT)

    def note(self, sent_ns: int, now_ns: int) -> None:
        """Note that the news that was sent at `sent_ns` has come back."""
        self.latest_sent_ns = sent_ns
        if 0 < sent_ns <= now_ns:
            self.round_trips_ns.append(now_ns - sent_ns)


class _Side(Dispatcher):
    """What the primary and the standby share: each sends its news, and adopts the other's alarms."""

    topics = (*Dispatcher.topics, alarms.ALL_ALARMS, alarms.PEERS)

    def __init__(self, assignment: Assignment, meters: Meters, **parts: Any) -> None:
        self.peer = Peer(clock.now_ns(), delay_ms=assignment.care.path_delay_ms)
        self._decided_ns = self._asked_ns = self._opened_ns = self._news_sent_ns = 0
        self._echoes = _Echoes()
        self._said_in_charge = False
        super().__init__(assignment, meters, **parts)

    @property
    def round_trip_ns(self) -> int:
        return max(super().round_trip_ns, self.peer.round_trip_ns if self.has_peer else 0)

    def own_delay_ns(self) -> int:
        """Return this side's part of the round trip between the two."""
        return self.monitoring.path_delay_ns

    def on_connected(self, broker: BrokerClient) -> None:
        super().on_connected(broker)
        if broker is self.brokers[-1]:
            self._opened_ns, self._asked_ns = clock.now_ns(), 0
            self.peer.knows_more = True

    async def tick(self, now_ns: int) -> None:
        await super().tick(now_ns)
        self.peer.own_delay_ns = self.own_delay_ns()
        is_urgent = self.peer.is_failing != self._said_in_charge
        pause_ns = 0 if is_urgent else min(self.round_trip_ns // 4, _LONGEST_PAUSE_NS)
        if self.has_peer and now_ns - self._news_sent_ns >= pause_ns:
            self._send_news(now_ns)

    def _send_news(self, now_ns: int) -> None:
        """Tell the other side how far this one has decided, and which alarms it has on or holds."""
        self._news_sent_ns = now_ns
        self._said_in_charge = self.peer.is_failing
        news = alarms.PeerMessage(
            side=self.side,
            decided_ns=self._decided_ns,
            seizures={alarm.id: alarm.last_ns for alarm in self.seizures.on},
            sent_ns=clock.now_ns(),
            delay_ms=self.peer.own_delay_ns // 10**6,
            in_charge=self.peer.is_failing,
            held=self.seizures.held_due_ns,
            replayed_ns=self.replayed_ns.get(self.brokers[-1], 0),
        )
        self.brokers[-1].publish(alarms.PEERS, alarms.encode(news), qos=0)

    def on_message(self, broker: BrokerClient, message: MQTTMessage) -> None:
        if message.topic == alarms.PEERS:
            news = alarms.decode_as(alarms.PeerMessage, message.payload)
            if news and news["side"] != self.side:
                self._on_peer_news(broker, news)
            elif news:
                self._echoes.note(news.get("sent_ns", 0), clock.now_ns())
        elif alarms.parts_of(message.topic)[0] == alarms.ALARMS:
            sent = alarms.decode(message.payload)
            if not sent or not sent["patient"]:
                self._meters.count_rejected("malformed")
            elif sent["id"] not in self.alarm_log.alarms:
                self.on_peer_alarm(stored_of(alarms.on_run_clock(sent)), sent.get("clock_step_ns", 0))
        else:
            super().on_message(broker, message)

    def on_peer_alarm(self, alarm: StoredAlarm, step_ns: int) -> None:
        """Adopt an alarm that came from the broker, and that this side did not know."""
        alarm.delivered = True
        self.alarm_log.note(alarm, step_ns=step_ns)
        self.adopt(alarm, seen_ns=clock.now_ns())

    def _on_peer_news(self, broker: BrokerClient, news: alarms.PeerMessage) -> None:
        now_ns = clock.now_ns()
        self.peer.hear(news, now_ns)
        has_replayed = news.get("replayed_ns", self._opened_ns) >= self._opened_ns
        self.peer.knows_more = not (has_replayed and news["seizures"].keys() <= self.alarm_log.alarms.keys())
        for alarm_id, last_ns in news["seizures"].items():
            alarm = self.alarm_log.alarms.get(alarm_id)
            is_plausible = isinstance(last_ns, int) and last_ns < now_ns + _LONGEST_HOLD_NS
            if alarm and is_plausible and self.seizures.extend(alarm, last_ns, now_ns):
                self.note_change(alarm)
        is_unanswered = now_ns - self._asked_ns > _ASK_AGAIN_NS + 2 * self.round_trip_ns
        if self.peer.knows_more and is_unanswered:
            self._asked_ns = now_ns
            broker.publish(alarms.REPLAY_ALL, b"")


class Primary(_Side):
    """The side that sends alarms first, unless it has been cut off and the standby may have done so."""

    def hold_ns(self, now_ns: int) -> int:
        """Hold an alarm back, unless this side has heard of all that the standby can have sent.

        After an outage or a restart, the other side may have sent this very seizure.
        """
        if not self.has_peer or self.peer.is_in_step(now_ns):
            return 0
        just_connected = now_ns - self._opened_ns < _RECONNECT_NS + 3 * self.round_trip_ns
        quiet_since_ns = now_ns - _QUIET_NS - self.round_trip_ns
        has_no_broker = not self.broker.connected or self._echoes.latest_sent_ns < quiet_since_ns
        # While live signal comes, the link is up, and a standby that is silent is dead.
        may_be_cut = not self.peer.is_heard(now_ns) and self.monitoring.on_time_ns < quiet_since_ns
        is_cut_off = has_no_broker or may_be_cut or (just_connected and self.peer.knows_more)
        return _LONGEST_HOLD_NS if is_cut_off else self.peer.takeover_ns

    async def release(self, now_ns: int) -> int:
        if self.has_peer:  # the standby may send its alarm before it hears ours, so both need one id
            self.seizures.share_ids(self.peer.held)
        return await super().release(now_ns)

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        self._decided_ns = max(self._decided_ns, decided_ns)


class Standby(_Side):
    """The side that decides all the time, but leaves each alarm to the primary while that answers."""

    side = alarms.STANDBY

    def __init__(self, assignment: Assignment, meters: Meters, **parts: Any) -> None:
        super().__init__(assignment, meters, **parts)
        self.brokers.append(self.connect(assignment.primary_broker))

    def own_delay_ns(self) -> int:
        round_trips_ns = self._echoes.round_trips_ns
        return min(round_trips_ns) // 2 if round_trips_ns else self.peer.own_delay_ns

    def hold_ns(self, now_ns: int) -> int:
        is_alone = self.peer.is_failing and not self.peer.may_have_unread_news(now_ns)
        return 0 if is_alone else self.peer.takeover_ns

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        self.peer.note_own(decided_ns, now_ns)

    def makes_calls(self) -> bool:
        return self.peer.is_failing

    async def tick(self, now_ns: int) -> None:
        self.peer.judge(now_ns)
        self.set_trouble(alarms.FAILOVER, "alert", self.peer.is_failing)
        await super().tick(now_ns)

    def on_peer_alarm(self, alarm: StoredAlarm, step_ns: int) -> None:
        """Adopt it, and send it on: the link may have failed between this copy and the bedside's."""
        super().on_peer_alarm(alarm, step_ns)
        self.send(alarm, [self.broker])

    def on_acknowledged(self, alarm: StoredAlarm) -> None:
        super().on_acknowledged(alarm)
        self._pass_on_ack(alarm)

    def send_again(self, alarm: StoredAlarm, broker: BrokerClient) -> None:
        super().send_again(alarm, broker)
        if alarm.acknowledged_ns and broker is not self.broker:
            self._pass_on_ack(alarm)

    def _pass_on_ack(self, alarm: StoredAlarm) -> None:
        ack = alarms.AckMessage(alarm=alarm.id, by=alarm.acknowledged_by)
        self.brokers[-1].publish(alarms.topic(alarm.patient, alarms.ACKS), alarms.encode(ack))


DISPATCHERS: dict[FailoverRole, type[Dispatcher]] = {
    FailoverRole.NONE: Dispatcher,
    FailoverRole.PRIMARY: Primary,
    FailoverRole.STANDBY: Standby,
}
