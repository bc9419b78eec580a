"""The two sides of a failover. They meet on the primary's broker, and each adopts the other's alarms."""

from typing import Any

from paho.mqtt.client import MQTTMessage

from seizbed import clock
from seizbed.alarm_store import StoredAlarm
from seizbed_proto import alarms
from seizbed_proto.v1.control_pb2 import Assignment
from seizbed_services.care.dispatcher import Dispatcher, stored_of
from seizbed_services.care.peer import TAKEOVER_NS, Peer
from seizbed_services.care.post import Post
from seizbed_services.runtime.metrics import Meters

_ASK_AGAIN_NS = 10**9
_RECONNECT_NS = 4 * 10**9  # for the other side to find the broker again
_LONGEST_HOLD_NS = 30 * 10**9


class Primary(Dispatcher):
    topics = (*Dispatcher.topics, alarms.ALL_ALARMS, alarms.PEERS)

    def __init__(self, assignment: Assignment, meters: Meters, **parts: Any) -> None:
        super().__init__(assignment, meters, **parts)
        self.peer = Peer(clock.now_ns())
        self._decided_ns = self._asked_ns = self._opened_ns = 0

    def hold_ns(self, now_ns: int) -> int:
        """After an outage or a restart, the other side may have sent this very seizure."""
        if not self.has_peer or self.peer.is_in_step(now_ns):
            return 0
        is_cut_off = not self.post.connected or now_ns - self._opened_ns < _RECONNECT_NS
        return _LONGEST_HOLD_NS if is_cut_off else TAKEOVER_NS

    def opened(self, post: Post) -> None:
        super().opened(post)
        if post is self.posts[-1]:
            self._opened_ns, self._asked_ns, self.peer.knows_more = clock.now_ns(), 0, True

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        self._decided_ns = max(self._decided_ns, decided_ns)

    async def tick(self, now_ns: int) -> None:
        await super().tick(now_ns)
        if not self.has_peer:
            return
        on = {alarm.id: alarm.last_ns for alarm in self.seizures.on}
        news = alarms.PeerMessage(side=self.side, decided_ns=self._decided_ns, seizures=on)
        self.posts[-1].publish(alarms.PEERS, alarms.encode(news), qos=0)

    def hear(self, post: Post, message: MQTTMessage) -> None:
        if message.topic == alarms.PEERS:
            news = alarms.decode_as(alarms.PeerMessage, message.payload)
            if news and news["side"] != self.side:
                self._hear_peer(post, news)
        elif alarms.parts_of(message.topic)[0] == alarms.ALARMS:
            sent = alarms.decode(message.payload)
            if not sent or not sent["patient"]:
                self._meters.count_rejected("malformed")
            elif sent["id"] not in self.ledger.alarms:
                self.hear_alarm(stored_of(sent))
        else:
            super().hear(post, message)

    def hear_alarm(self, alarm: StoredAlarm) -> None:
        alarm.delivered = True
        self.ledger.note(alarm)
        self.adopt(alarm, seen_ns=clock.now_ns())

    def _hear_peer(self, post: Post, news: alarms.PeerMessage) -> None:
        now_ns = clock.now_ns()
        self.peer.hear(news, now_ns)
        self.peer.knows_more = not news["seizures"].keys() <= self.ledger.alarms.keys()
        for alarm_id, last_ns in news["seizures"].items():
            alarm = self.ledger.alarms.get(alarm_id)
            is_plausible = isinstance(last_ns, int) and last_ns < now_ns + _LONGEST_HOLD_NS
            if alarm and is_plausible and self.seizures.extend(alarm, last_ns, now_ns):
                self.note_change(alarm)
        if (self.peer.knows_more and now_ns - self._asked_ns > _ASK_AGAIN_NS) or not self._asked_ns:
            self._asked_ns = now_ns
            post.publish(alarms.REPLAY_ALL, b"")


class Standby(Primary):
    """It decides all the time, but gives the primary the first word on each alarm while that answers."""

    side = alarms.STANDBY

    def __init__(self, assignment: Assignment, meters: Meters, **parts: Any) -> None:
        super().__init__(assignment, meters, **parts)
        self.posts.append(self.connect(assignment.primary_broker))

    def hold_ns(self, now_ns: int) -> int:
        return 0 if self.peer.is_failing else TAKEOVER_NS

    def note_progress(self, decided_ns: int, now_ns: int) -> None:
        self.peer.note_own(decided_ns, now_ns)

    def makes_calls(self) -> bool:
        return self.peer.is_failing

    async def tick(self, now_ns: int) -> None:
        self.peer.judge(now_ns)
        self.set_trouble(alarms.FAILOVER, "alert", self.peer.is_failing)
        await super().tick(now_ns)

    def hear_alarm(self, alarm: StoredAlarm) -> None:
        """The link may have failed between this copy and the bedside's."""
        super().hear_alarm(alarm)
        self.send(alarm, [self.post])

    def acknowledged(self, alarm: StoredAlarm) -> None:
        super().acknowledged(alarm)
        self._pass_on_ack(alarm)

    def send_again(self, alarm: StoredAlarm, post: Post) -> None:
        super().send_again(alarm, post)
        if alarm.acknowledged_ns and post is not self.post:
            self._pass_on_ack(alarm)

    def _pass_on_ack(self, alarm: StoredAlarm) -> None:
        ack = alarms.AckMessage(alarm=alarm.id, by=alarm.acknowledged_by)
        self.posts[-1].publish(alarms.topic(alarm.patient, alarms.ACKS), alarms.encode(ack))
