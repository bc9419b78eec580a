"""How a caregiver tells from heartbeats whether an alarm would still reach them in time."""

from seizbed import clock
from seizbed_proto import alarms
from seizbed_proto.timeliness import IN_TIME_S, ON_TIME_S

_LOST_HEARTBEAT_NS = 1_500_000_000  # one lost packet makes a pause of at most this, plus a round trip


class Heartbeats:
    """Works out from the heartbeats of one connection to a broker when the next is overdue.

    A heartbeat is trusted for `IN_TIME_S` less its `overdue_ms`, but at least for as long as one lost packet
    can take. If it came over `ON_TIME_S` more slowly than the quickest, the excess is taken off as well.
    """

    def __init__(self) -> None:
        self.until_ns = 0  # when the next is overdue
        self._asked_ns = self._new_link_ns = 0
        self._round_trip_ns: int | None = None
        self._quickest_ns: int | None = None

    def note_subscribing(self) -> None:
        """Start timing the round trip to the broker."""
        self._asked_ns = clock.now_ns()

    def note_subscribed(self) -> None:
        """Take the time until the broker's answer as the round trip, if it is the shortest so far."""
        took_ns = clock.now_ns() - self._asked_ns
        self._round_trip_ns = min(took_ns, self._round_trip_ns or took_ns)

    def note_new_link(self) -> None:
        """Forget the quickest delivery, as that of the last link says nothing about this one."""
        self._quickest_ns, self._new_link_ns = None, clock.now_ns()

    def hear(self, heartbeat: alarms.HeartbeatMessage, received_ns: int) -> int:
        """Take a heartbeat into account, and return how many nanoseconds it took to come."""
        took_ns = max(received_ns - alarms.on_run_clock(heartbeat)["sent_ns"], 0)
        if received_ns - took_ns >= self._new_link_ns:
            self._quickest_ns = took_ns if self._quickest_ns is None else min(took_ns, self._quickest_ns)
        held_up_ns = max(took_ns - (self._quickest_ns or 0) - round(ON_TIME_S * 1e9), 0)
        left_ns = round(IN_TIME_S * 1e9) - heartbeat.get("overdue_ms", 0) * 10**6
        lasts_ns = max(left_ns, _LOST_HEARTBEAT_NS + (self._round_trip_ns or 0))
        self.until_ns = max(self.until_ns, received_ns + lasts_ns - held_up_ns)
        return took_ns


class Silences:
    """The periods in which a caregiver was out of touch."""

    def __init__(self) -> None:
        self._periods_ns: list[tuple[int, int | None]] = []
        self._until_ns = 0

    def in_touch(self, now_ns: int, until_ns: int) -> None:
        """Note that a heartbeat has come now, and that the next is overdue at `until_ns`."""
        if until_ns > max(now_ns, self._until_ns):
            if 0 < self._until_ns < now_ns:
                self._periods_ns.append((self._until_ns, now_ns))
            self._until_ns = until_ns

    def periods_ns(self, now_ns: int) -> list[tuple[int, int | None]]:
        """Return the start and end of each silence. The last has no end if it is still going on."""
        ongoing = [(self._until_ns, None)] if 0 < self._until_ns < now_ns else []
        return [*self._periods_ns, *ongoing]
