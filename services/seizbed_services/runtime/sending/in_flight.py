"""The messages that a next hop has not confirmed yet, and what their receipts say about the link."""

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from seizbed_services.runtime.sending.round_trip import RoundTrip

_Kept = TypeVar("_Kept")
_OVERDUE_NS = 10**9  # a receipt is overdue after this plus two round trips, which a lost packet makes it take
_LEAST_QUEUE_NS = 200_000_000


@dataclass(frozen=True)
class _Flight(Generic[_Kept]):
    """One message that waits for its receipt."""

    sent_ns: int
    size: int
    alone: bool  # no other message was waiting for its receipt when this one was sent
    kept: _Kept | None  # to send again if the stream breaks


class _RecentBytes:
    """A total of bytes over a sliding span of time."""

    def __init__(self) -> None:
        self._entries: deque[tuple[int, int]] = deque()
        self.total = 0

    def add(self, size: int, now_ns: int) -> None:
        """Count this many bytes at this moment."""
        self._entries.append((now_ns, size))
        self.total += size

    def forget_before(self, oldest_ns: int) -> None:
        """Take the bytes from before this moment out of the total."""
        while self._entries and self._entries[0][0] < oldest_ns:
            self.total -= self._entries.popleft()[1]


class InFlight(Generic[_Kept]):
    """The unconfirmed messages of one stream. It is true while there are any."""

    def __init__(self, round_trip: RoundTrip) -> None:
        self.round_trip = round_trip
        self._flights: deque[_Flight[_Kept]] = deque()
        self._bytes = self._receipts = self._receipt_ns = 0
        self._confirmed, self._live = _RecentBytes(), _RecentBytes()

    def __bool__(self) -> bool:
        return bool(self._flights)

    def add(self, size: int, kept: _Kept | None, now_ns: int) -> None:
        """Note that a message of `size` bytes is being sent. `kept` comes back if the stream breaks."""
        self._flights.append(_Flight(now_ns, size, not self._flights, kept))
        self._bytes += size

    def note_live(self, size: int, now_ns: int) -> None:
        """Note that the service has made this many bytes of new rows, whether they can be sent now or not."""
        self._live.add(size, now_ns)
        self._forget_old(now_ns)

    def confirm(self, received: int, now_ns: int) -> None:
        """Note that the next hop has taken this many messages from the stream."""
        self._receipt_ns = now_ns
        while self._receipts < received and self._flights:
            flight = self._flights.popleft()
            self._receipts += 1
            self._bytes -= flight.size
            self._confirmed.add(flight.size, now_ns)
            self.round_trip.note(flight.sent_ns, now_ns, alone=flight.alone)

    def take_back(self) -> list[_Kept]:
        """Start on a new stream, and return the kept messages that the last did not confirm, in order."""
        unconfirmed = [flight.kept for flight in self._flights if flight.kept]
        self._flights.clear()
        self._bytes = self._receipts = 0
        return unconfirmed

    def is_congested(self, now_ns: int) -> bool:
        """Return whether the oldest message's receipt is overdue."""
        overdue_ns = _OVERDUE_NS + 2 * self.round_trip.latest_ns
        return bool(self._flights) and now_ns - self._flights[0].sent_ns > overdue_ns

    def is_silent(self, now_ns: int) -> bool:
        """Return whether a receipt is overdue and none has come lately: the link is out, or the hop hangs."""
        overdue_ns = _OVERDUE_NS + 2 * self.round_trip.latest_ns
        return self.is_congested(now_ns) and now_ns - self._receipt_ns > overdue_ns

    def has_room(self, now_ns: int) -> bool:
        """Return whether more of a backlog can go without queueing for long.

        As much may be in flight as was confirmed in a round trip and a short queue. That grows with each
        round trip until the link is full, and is never less than the live rows need.
        """
        self._forget_old(now_ns)
        return not self._flights or self._bytes < max(self._confirmed.total, self._live.total)

    def _forget_old(self, now_ns: int) -> None:
        round_trip_ns = self.round_trip.latest_ns
        for recent in (self._confirmed, self._live):
            recent.forget_before(now_ns - round_trip_ns - max(_LEAST_QUEUE_NS, round_trip_ns // 2))
