"""What `seizbed load` and its Locust processes tell one another."""

from typing import Any, NamedTuple

import msgpack

from seizbed_simulators.patients.gateway_schedule import Seat, Timetable
from seizbed_simulators.patients.looped import Crowd

# In the environment: the brief's file, and the descriptor of a pipe for news. Orders come on standard input.
BRIEF_VARIABLE, NEWS_VARIABLE = "SEIZBED_BRIEF", "SEIZBED_NEWS"


class Brief(NamedTuple):
    crowd: Crowd
    chunks_per_hop: int
    seats: list[Seat]
    open_ended: bool  # users come and go, as the web page says; a seat's stream begins when it is taken
    entrances: dict[int, str]  # to the replicas of preprocess
    watched: list[tuple[str, str]]  # each service that may shed or decide, and its address
    shed_after_s: float

    def timetable(self, seat: Seat) -> Timetable:
        return Timetable(seat, chunk_s=self.crowd.chunk_s, chunks_per_hop=self.chunks_per_hop)

    def packed(self) -> bytes:
        packed: bytes = msgpack.packb(self._asdict() | {"crowd": self.crowd.plain()})
        return packed

    @classmethod
    def unpacked(cls, packed: bytes) -> "Brief":
        plain: dict[str, Any] = msgpack.unpackb(packed, strict_map_key=False)
        plain.update(crowd=Crowd.from_plain(plain["crowd"]), seats=[Seat(*each) for each in plain["seats"]])
        return cls(**plain)


class Sent(NamedTuple):
    """A user's account of itself, when it has finished."""

    seat: Seat
    ticks: int  # of its timetable, that came due
    chunks_sent: int
    chunks_shed: int
    bytes_sent: int
    clock_uncertainty_ms: float
