"""The round trip to a next hop, as its answers show it."""

_LONGEST_NS = 12 * 10**9  # no link's round trip is this long, so an answer that took longer was held up


class RoundTrip:
    """The time that an answer takes when nothing queues.

    Any quicker answer lowers it. Only a message that travelled alone can raise it, as others may have queued.
    An outage can hold up that one too, so a rise is `lasting` only once a later message has taken as long.
    """

    def __init__(self) -> None:
        self.latest_ns = self.lasting_ns = 0
        self._risen_at_ns: int | None = None

    def note(self, sent_ns: int, answered_ns: int, *, alone: bool) -> None:
        """Note how long one message took to be answered.

        `alone` says that no earlier message was waiting for its answer when this one was sent.
        """
        took_ns = min(answered_ns - sent_ns, _LONGEST_NS)
        if self._risen_at_ns is None:
            self.latest_ns = self.lasting_ns = took_ns
            self._risen_at_ns = answered_ns
            return
        self.latest_ns = min(self.latest_ns, took_ns)
        if sent_ns >= self._risen_at_ns or self.latest_ns < self.lasting_ns:
            self.lasting_ns = self.latest_ns
        if alone and took_ns > self.latest_ns:
            self.latest_ns, self._risen_at_ns = took_ns, answered_ns
