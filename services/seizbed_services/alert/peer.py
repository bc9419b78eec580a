"""What the alert service and its standby know of each other."""

from collections import deque

from seizbed_proto.alarms import PeerMessage
from seizbed_proto.timeliness import LONGEST_PATH_DELAY_MS

HANDBACK_NS = 2_000_000_000  # the standby hands back once the primary has kept up for this long
_TAKEOVER_NS = 1_500_000_000  # the takeover time is this plus a round trip
# A lost packet is no failure, so the standby also allows time for it to be sent again.
_RESENDING_ROUND_TRIPS, _LONGEST_RESENDING_NS = 1.5, 1_500_000_000
_HEARD_NS = 1_000_000_000  # news is recent for this long, plus a round trip
_NOTICE_NS = 250_000_000  # a takeover takes up to this long to go out as news
_PAUSE_NS = 1_000_000_000  # a longer pause between two calls of `judge` means that this side itself hung
_MOST_UNMATCHED = 10_000


class Peer:
    """The other side, as this one knows it.

    Every wait allows for the way to the primary, and for the way back from its broker.
    """

    def __init__(self, now_ns: int, *, delay_ms: int = 0) -> None:
        """Start with no news. `delay_ms` stands for each of those two ways until it has been measured."""
        self.knows_more = True  # it may have alarms that this side has not heard of
        self.is_in_charge = False  # it is the standby, and has taken over
        self.held: dict[str, int] = {}  # the alarms that it holds back: see PeerMessage.held
        self.is_failing = False
        self._failing_from_ns = 0
        self.own_delay_ns = self._its_delay_ns = delay_ms * 10**6
        self._heard_ns = self._failed_ns = self._judged_ns = now_ns
        # When it sent its latest news, and when this side last woke from a hang. Both start as long ago.
        self._spoken_ns = self._woken_ns = -_TAKEOVER_NS
        self._has_spoken = False
        self._decided_ns = 0
        # This side's progress that the other has yet to match: (when it decided, the latest due time).
        self._unmatched: deque[tuple[int, int]] = deque(maxlen=_MOST_UNMATCHED)

    @property
    def round_trip_ns(self) -> int:
        """Return the time from the edge through the primary, and back."""
        return self.own_delay_ns + self._its_delay_ns

    @property
    def takeover_ns(self) -> int:
        """Return how long the other side may take to say what this one knows."""
        return _TAKEOVER_NS + self.round_trip_ns

    def hear(self, message: PeerMessage, now_ns: int) -> None:
        """Take the other side's latest news."""
        self._heard_ns, self._has_spoken = now_ns, True
        self._spoken_ns = min(message.get("sent_ns", now_ns), now_ns)
        self._decided_ns = max(self._decided_ns, message["decided_ns"])
        self._its_delay_ns = min(message.get("delay_ms", 0), LONGEST_PATH_DELAY_MS) * 10**6
        self.is_in_charge = message.get("in_charge", False)
        self.held = {name: at_ns for name, at_ns in message.get("held", {}).items() if isinstance(at_ns, int)}

    def note_own(self, decided_ns: int, now_ns: int) -> None:
        """Note that this side has just decided the windows that were due until `decided_ns`."""
        self._unmatched.append((now_ns, decided_ns))

    def is_in_step(self, now_ns: int) -> bool:
        """Return whether this side has heard of all the alarms that the other can have sent."""
        return self.is_heard(now_ns) and not self.knows_more and not self.is_in_charge

    def is_heard(self, now_ns: int) -> bool:
        """Return whether its latest news is recent. News that an outage or a hang held up is not."""
        return now_ns - self._spoken_ns < _HEARD_NS + self.round_trip_ns

    def may_have_unread_news(self, now_ns: int) -> bool:
        """Return whether an alarm of the other side's may be on its way here.

        That is so just after this side has hung, and after a takeover until the other can have heard of it.
        """
        has_hung = now_ns - self._judged_ns > _PAUSE_NS or now_ns - self._woken_ns < _TAKEOVER_NS
        return has_hung or now_ns - self._failing_from_ns < self.round_trip_ns + _NOTICE_NS

    def judge(self, now_ns: int) -> None:
        """Work out whether the other side is failing, and set `is_failing`.

        The other fails when it is silent, or has not decided what this side did a while ago.
        """
        if now_ns - self._judged_ns > _PAUSE_NS:  # that silence was this side's own
            self._heard_ns = self._woken_ns = now_ns
            self._unmatched.clear()
        self._judged_ns = now_ns
        while self._unmatched and self._unmatched[0][1] <= self._decided_ns:
            self._unmatched.popleft()
        limit_ns = self.takeover_ns + min(_RESENDING_ROUND_TRIPS * self.round_trip_ns, _LONGEST_RESENDING_NS)
        is_behind = bool(self._unmatched) and now_ns - self._unmatched[0][0] > limit_ns
        if is_behind or (self._has_spoken and now_ns - self._heard_ns > limit_ns):
            if not self.is_failing:
                self._failing_from_ns = now_ns
            self.is_failing, self._failed_ns = True, now_ns
        elif now_ns - self._failed_ns > HANDBACK_NS:
            self.is_failing = False
