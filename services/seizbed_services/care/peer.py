"""What the alert service and its standby know of each other."""

from collections import deque

from seizbed_proto.alarms import PeerMessage

TAKEOVER_NS = 1_500_000_000
HANDBACK_NS = 2_000_000_000
_HEARD_NS = 1_000_000_000


class Peer:
    def __init__(self, now_ns: int) -> None:
        self.knows_more = True  # it has alarms on that this side has not heard of
        self.is_failing = False
        self._heard_ns = self._failed_ns = now_ns
        self._has_spoken = False
        self._decided_ns = 0
        self._unmatched: deque[tuple[int, int]] = deque(
            maxlen=10_000
        )  # when this side decided, and up to where

    def hear(self, message: PeerMessage, now_ns: int) -> None:
        self._heard_ns, self._has_spoken = now_ns, True
        self._decided_ns = max(self._decided_ns, message["decided_ns"])

    def note_own(self, decided_ns: int, now_ns: int) -> None:
        self._unmatched.append((now_ns, decided_ns))

    def is_in_step(self, now_ns: int) -> bool:
        return not self.knows_more and now_ns - self._heard_ns < _HEARD_NS

    def judge(self, now_ns: int) -> None:
        """It fails when it is silent, or has not decided what this side decided a while ago."""
        while self._unmatched and self._unmatched[0][1] <= self._decided_ns:
            self._unmatched.popleft()
        is_behind = bool(self._unmatched) and now_ns - self._unmatched[0][0] > TAKEOVER_NS
        if is_behind or (self._has_spoken and now_ns - self._heard_ns > TAKEOVER_NS):
            self.is_failing, self._failed_ns = True, now_ns
        elif now_ns - self._failed_ns > HANDBACK_NS:
            self.is_failing = False
